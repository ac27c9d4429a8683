"""From a log file and a site file to a result for every row."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from heatward import kinds
from heatward.analysis.blocks import LogResults, joined
from heatward.errors import InputError
from heatward.modelling.tables import OK, History, Results
from heatward.physics import Array
from heatward.schema.inputs import Input
from heatward.schema.quantities import parse_quantity
from heatward.schema.tables import suggest
from heatward.site import Asset, Site
from heatward.sources.logs import Column, DateOrder, Log, Origin, Times, parse_stamp, read_log
from heatward.sources.logs.titles import conversion, words

Progress = Callable[[str], None]


@dataclass(frozen=True)
class Analysis:
    asset: str
    spec: Asset
    log: Log  # without its columns, which a long log has no room to keep
    columns: dict[str, str]  # their titles, by input
    rows: LogResults
    cleanings_s: list[float]
    hints: list[str]
    assumed: Sequence[str] = ()  # in place of a site file

    @property
    def history(self) -> History:
        return self.rows.history

    @cached_property
    def results(self) -> Results:
        """A row for each of the log's, in its order. For a long log this takes much memory."""
        return joined(list(self.rows.by_line())).results


def analyze(
    origins: Path | Sequence[Origin],
    site: Site,
    asset: str | None = None,
    cleanings: Sequence[str] = (),
    dates: DateOrder | None = None,
    progress: Progress = lambda stage: None,
) -> Analysis:
    asset = _choose_asset(site, asset)
    spec, place = site.assets[asset], f"{site.path}: assets.{asset}"
    inputs, clock = spec.inputs.given(), spec.inputs.time
    for name, source in inputs.items():
        if source.channel or source.topic or source.device:
            raise InputError(
                f"{place}.inputs.{name}: a log has no channels, topics or devices; "
                "give a column or a value"
            )
    wanted = {name: source.column for name, source in inputs.items() if source.column}
    log = read_log(
        origins,
        wanted | ({"time": clock.column} if clock and clock.column else {}),
        clock.unit if clock else None,
        dates,
        lambda fraction: progress(f"reading, {fraction:.0%}"),
        {name: each.stale_after_s for name, each in inputs.items() if each.stale_after_s},
    )
    titles = {name: column.title for name, column in log.columns.items()}
    spec = _with_held(spec, [name for name, column in log.columns.items() if column.held])
    whole = [name for name, column in log.columns.items() if _lacks_its_point(column, inputs[name])]
    unit_hints = _unit_hints(log, inputs)
    for name, column in log.columns.items():
        _check_unit(column, inputs[name], f"{place}.inputs.{name}", log.place)
    read = {name: log.columns.pop(name).values for name in titles}

    def in_si(rows: slice) -> dict[str, Array]:
        with np.errstate(over="ignore"):
            return {
                name: source.to_si(read[name][rows])
                if source.column
                else np.full(rows.stop - rows.start, source.constant, dtype=float)
                for name, source in inputs.items()
            }

    cleanings_s = sorted(_cleaning_s(text, log.times, dates) for text in cleanings)
    if cleanings and not kinds.kind_of(spec).fouls:
        raise InputError(f"--cleaned: {asset} is a {spec.kind}, which does not foul")
    try:
        model = kinds.build(spec, log.times.period_s if log.times else 0.0)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    display = kinds.display_of(spec)
    rows = LogResults(model, display, log.times, in_si, len(log.lines), cleanings_s, progress)
    results = rows.history.results
    hints = [*kinds.hints(spec, results), *_time_hints(log), *unit_hints]
    hints += [
        f'column "{titles[name]}" has only large whole numbers; if they are tenths of a degree, '
        f"add scale = 0.1 to inputs.{name}"
        for name in whole
        if (results["quality"] != OK).all()
    ]
    if not rows.whole and rows.has_trend:
        log.notes.append(
            f"the log is long, so the fouling and the other slow results come from one row in "
            f"{rows.group}; the rows around it share them"
        )
    return Analysis(asset, spec, log, titles, rows, cleanings_s, hints)


def _choose_asset(site: Site, name: str | None) -> str:
    logged = [
        each
        for each, spec in site.assets.items()
        if any(source.column for source in spec.inputs.given().values())
    ]
    if name is not None and name not in site.assets:
        raise InputError(f'{site.path}: there is no asset "{name}"; {suggest(name, site.assets)}')
    if not logged or (name and name not in logged):
        raise InputError(
            f"{site.path}: {name or 'no asset'} reads {'no' if name else 'a'} column; "
            'give inputs such as { column = "T1", unit = "degC" }'
        )
    if name is None and len(logged) > 1:
        raise InputError(f"{site.path}: choose one of {', '.join(logged)} with --asset")
    return name or logged[0]


def _with_held(spec: Asset, names: list[str]) -> Asset:
    """A reading that is held until the next stands still, and must not be called stuck for that."""
    sources = spec.inputs.given()
    held = {name: sources[name].model_copy(update={"stale_after_s": math.inf}) for name in names}
    return spec.model_copy(update={"inputs": spec.inputs.model_copy(update=held)})


def _check_unit(column: Column, source: Input, place: str, file: str) -> None:
    stated = column.to(source.si_unit)
    # A scale may be the density by which the user turns one kind of flow into the other.
    other_flow = {"kg/s": "m^3/s", "m^3/s": "kg/s"}.get(source.si_unit) if source.scale == 1 else ""
    if (stated and not np.allclose(stated, source.unit_map, 1e-9, 0)) or (
        other_flow and column.to(other_flow)
    ):
        raise InputError(
            f'{place}: the unit is "{source.unit}", but {file} says that "{column.title}" is '
            f"in {column.unit}; correct whichever is wrong"
        )
    if column.divisor != 1 and math.isclose(column.divisor * source.scale, 1, rel_tol=0.2):
        raise InputError(
            f'{place}: {file} says to divide "{column.title}" by {column.divisor:g}, '
            "and heatward does; remove scale"
        )


def _unit_hints(log: Log, inputs: dict[str, Input]) -> list[str]:
    """The F of "T1_F" may name a probe. At the end of every temperature's title, it is a unit."""
    unstated = [
        name
        for name, column in log.columns.items()
        if inputs[name].si_unit == "degC" and not column.to("degC")
    ]
    letters = {"".join(words(log.columns[name].title)[-1:]).upper() for name in unstated}
    if len(unstated) < 2 or letters not in ({"C"}, {"F"}):
        return []
    unit = f"deg{letters.pop()}"
    return [
        f'column "{log.columns[name].title}" seems to be in {unit}, like the other temperatures, '
        f'but inputs.{name} has the unit "{inputs[name].unit}"'
        for name in unstated
        if conversion(unit, "degC") != inputs[name].unit_map
    ][:1]


def _lacks_its_point(column: Column, source: Input) -> bool:
    """Controllers often log a temperature in tenths of a degree, as 720 for 72.0."""
    known = column.values[:1000][np.isfinite(column.values[:1000])]
    if source.si_unit != "degC" or source.scale != 1 or not len(known):
        return False
    return bool((known % 1 == 0).all() and source.to_si(np.median(known)) > 100)


def _cleaning_s(text: str, times: Times | None, dates: DateOrder | None) -> float:
    try:
        if times is None:
            raise ValueError("the asset's inputs need a time")
        if times.dated:
            seconds = parse_stamp(text, dates)
        else:
            seconds = parse_quantity(text, "s", "the time since the log's zero")
        ends = np.array([np.nanmin(times.seconds), np.nanmax(times.seconds)])
        if not ends[0] <= seconds <= ends[1]:
            raise ValueError(f'"{text}" is outside the log, {" to ".join(times.in_words(ends))}')
    except ValueError as error:
        raise InputError(f"--cleaned: {error}") from None
    return seconds


def _time_hints(log: Log) -> list[str]:
    if log.times is None:
        return [
            f'each row counts as a steady point; for a trace, add time = {{ column = "{title}" }} '
            "to the inputs"
            for title in log.titles
            if title.lower().startswith(("time", "date", "zeit", "datum"))
        ][:1]
    before, after = log.times.seconds[:-1], log.times.seconds[1:]
    if (back := after > before if log.times.newest_first else after < before).any():
        line = log.lines[back.argmax() + 1]
        return [f"the time jumps back at line {line}, so steadiness is judged afresh from there"]
    return []
