"""Charts as inline SVG."""

import io
import threading
import warnings
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from markupsafe import Markup, escape
from numpy.typing import ArrayLike, NDArray

# Okabe and Ito's palette, which survives colour blindness.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "heatward",
    "text.parse_math": False,  # a "$" in a user's label is a dollar sign
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e4e7eb",
    "date.converter": "concise",
}
_SLICES = 600
_OVERLOAD = 1e30  # instruments write 9.9e37 for an open input
# matplotlib's style is global, and the console draws from several threads.
_drawing = threading.Lock()


def chart(
    x: ArrayLike,
    series: Mapping[str, ArrayLike],
    x_label: str,
    y_label: str,
    *,
    bands: Mapping[str, tuple[ArrayLike, ArrayLike]] | None = None,
    spans: Mapping[str, Sequence[tuple[Any, Any]]] | None = None,
    marks: Mapping[str, Sequence[Any]] | None = None,
    levels: Mapping[str, float] | None = None,
    dots: Collection[str] = (),
    fans: Mapping[str, tuple[ArrayLike, ArrayLike]] | None = None,
    inches: tuple[float, float] = (8.5, 3.0),
) -> Markup:
    """Series against `x` (numbers or datetime64), with a gap at each NaN.

    The options are by label too. `bands` shade from a low to a high y, in the colour of the series
    of that name if there is one. `spans` shade stretches of x, `marks` are vertical lines and
    `levels` horizontal ones. The series named in `dots` are drawn as points. Each of `fans`
    is the x and y of a dashed line's end and start, and then the other corners of a shaded area.
    """
    import matplotlib
    from matplotlib.figure import Figure

    x = np.asarray(x)
    colours = {label: _COLOURS[i % len(_COLOURS)] for i, label in enumerate(series)}
    legend: dict[str, Any] = {}
    with _drawing, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # The browser draws the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        drawing = Figure(figsize=inches, layout="constrained")
        axes = drawing.subplots()
        for label, values in series.items():
            y = np.asarray(values, dtype=float)
            y = np.where(np.abs(y) < _OVERLOAD, y, np.nan)
            rows = _outline(y)
            style = "." if label in dots else "-"
            (legend[label],) = axes.plot(
                x[rows], y[rows], style, color=colours[label], linewidth=1.2, markersize=4
            )
        for label, edges in (bands or {}).items():
            low, high = (np.broadcast_to(np.asarray(edge, dtype=float), x.shape) for edge in edges)
            rows = _outline(high)
            colour = colours.get(label, _COLOURS[2])
            band = axes.fill_between(x[rows], low[rows], high[rows], color=colour, alpha=0.15, lw=0)
            legend.setdefault(label, band)
        for label, stretches in (spans or {}).items():
            for start, end in stretches:
                legend[label] = axes.axvspan(start, end, color="#7b8794", alpha=0.13, lw=0)
        for label, places in (marks or {}).items():
            for place in places:
                legend[label] = axes.axvline(place, color="#52606d", linestyle=":", linewidth=1.2)
        for label, level in (levels or {}).items():
            legend[label] = axes.axhline(level, color="#b42318", linestyle="--", linewidth=1)
        for label, corners in (fans or {}).items():
            across, up = map(np.asarray, corners)
            (legend[label],) = axes.plot(across[:2], up[:2], "--", color=_COLOURS[0], linewidth=1.2)
            axes.fill(across[1:], up[1:], color=_COLOURS[0], alpha=0.12, lw=0)
        axes.set(xlabel=x_label, ylabel=y_label)
        if len(legend) > 1:
            drawing.legend(
                legend.values(), legend.keys(), loc="outside upper right", ncols=5, frameon=False
            )
        svg = io.StringIO()
        no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        drawing.savefig(svg, format="svg", metadata=no_metadata)
    rest = svg.getvalue().partition("<svg ")[2]
    description = escape(f"{y_label} against {x_label}")
    return Markup(f'<svg class="chart" role="img" aria-label="{description}" {rest}')


def _outline(y: NDArray[np.float64]) -> NDArray[np.intp]:
    """The rows to draw: of a long series, each slice's lowest and highest, so no peak is lost."""
    if len(y) <= 2 * _SLICES:
        return np.arange(len(y))
    return extremes(y, -(-len(y) // _SLICES))


def extremes(y: NDArray[np.float64], width: int) -> NDArray[np.intp]:
    """The rows of the lowest and the highest value in each slice of that many."""
    slices = np.append(y, np.full(-len(y) % width, np.nan)).reshape(-1, width)
    absent = np.isnan(slices)
    lowest = np.where(absent, np.inf, slices).argmin(axis=1)
    highest = np.where(absent, -np.inf, slices).argmax(axis=1)
    starts = np.arange(0, len(y), width)
    return np.union1d(starts + lowest, starts + highest)
