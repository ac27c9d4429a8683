"""The plots of a log's report: each of its kind's charts for which the log has data."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray

from heatward.analysis.compute import Analysis
from heatward.kinds import display_of, kind_of, limits_of
from heatward.kinds.marks import Forecast, cleanings_of, forecast_of
from heatward.modelling.labels import describe, shown
from heatward.physics import Array
from heatward.report import COVERAGE, chart

_DAY_S = 86_400


def plots(analysis: Analysis) -> Iterator[Markup]:
    history, times, spec = analysis.history, analysis.log.times, analysis.spec
    # Charts with a forecast come first, since the advice rests on them.
    charts = sorted(display_of(spec).charts.values(), key=lambda each: not each.forecast)
    named = {name for each in charts for name in (*each.names, each.against)}
    named |= {f"u_{name}" for name in named}
    drawn_rows = analysis.rows.outline([name for name in history.results if name in named])
    results, order = drawn_rows.results, np.arange(len(drawn_rows.rows))
    x: NDArray[Any] = analysis.log.lines[drawn_rows.rows]
    x_label = "Line of the file"
    found_s = [time_s for each in charts for time_s in cleanings_of(each, history.results)]
    cleanings = np.array(found_s or analysis.cleanings_s)
    if times:
        time_s = times.seconds[drawn_rows.rows]
        order = np.argsort(time_s, kind="stable")[: np.isfinite(time_s).sum()]
        x, x_label = time_s[order], "Time, s"
    if times and times.dated:
        x, cleanings = _as_dates(x), _as_dates(cleanings)
        x_label = "Time, UTC" if times.zoned else "Time"
    known = {name for name, y in results.items() if y.dtype == float and np.isfinite(y).any()}
    known -= set(kind_of(spec).unproven(spec, history))
    for drawn in charts:
        present = [name for name in drawn.names if name in known]
        if not present or (drawn.against and drawn.against not in known):
            continue
        first = present[0]
        factor, unit = (1 / _DAY_S, "days") if describe(first).unit == "s" else shown(first)
        series = {describe(name).title: factor * results[name][order] for name in present}
        y_label = ", ".join(filter(None, (drawn.title, unit)))
        if drawn.against:
            against = ", ".join(filter(None, describe(drawn.against)))
            yield chart(results[drawn.against][order], series, against, y_label, dots=series)
            continue
        bands = {}
        if f"u_{first}" in results and len(present) == 1 and times:
            y, u = results[first][order], COVERAGE * results[f"u_{first}"][order]
            bands["± two standard uncertainties"] = (factor * (y - u), factor * (y + u))
        limit, fans = limits_of(spec).get(first), {}
        forecast = history.times and forecast_of(drawn, history.times.seconds, history.results)
        if times and limit and forecast:
            ahead, values = _fan(forecast, limit.value, np.nanmin(times.seconds))
            fans["Forecast, 95 %"] = (_as_dates(ahead) if times.dated else ahead, factor * values)
        yield chart(
            x,
            series,
            x_label,
            y_label,
            bands=bands,
            marks={"Cleaned": list(cleanings)},
            levels={"Limit": factor * limit.value} if limit else {},
            dots=() if times and len(x) > 1 else series,
            fans=fans,
        )


def _as_dates(seconds: Array) -> NDArray[np.datetime64]:
    return (seconds * 1000).astype("datetime64[ms]")


def _fan(forecast: Forecast, limit: float, start_s: float) -> tuple[Array, Array]:
    """The corners that `chart` needs, cut off where the chart should end."""
    until_s = forecast.shown_until(start_s)

    def towards(time_s: float | None) -> tuple[float, float]:
        fraction = min(
            1, (until_s - forecast.time_s) / max((time_s or np.inf) - forecast.time_s, 1)
        )
        return min(time_s or until_s, until_s), forecast.value + fraction * (limit - forecast.value)

    earliest, latest = towards(forecast.earliest_s), towards(forecast.latest_s)
    corners = [towards(forecast.likely_s), forecast[:2], earliest, (latest[0], earliest[1]), latest]
    times_s, values = np.array(corners).T
    return times_s, values
