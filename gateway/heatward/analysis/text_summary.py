"""An analysis for people: the same sections in a terminal and, with plots, on a page."""

import math
from collections.abc import Iterator

import numpy as np

from heatward.analysis.compute import Analysis
from heatward.analysis.plots import plots
from heatward.analysis.summary import Summary
from heatward.kinds import display_of, kind_of
from heatward.modelling.labels import describe, shown
from heatward.modelling.tables import OK
from heatward.report import PLUS_MINUS, interval, render
from heatward.report.sections import Section, as_text, result_rows

_MOST_PERIODS_PRINTED, _MOST_POINTS_PRINTED, _MOST_PERIODS_ON_A_PAGE = 10, 30, 200


def text(analysis: Analysis, summary: Summary) -> str:
    most = _MOST_PERIODS_PRINTED if analysis.log.times else _MOST_POINTS_PRINTED
    sections = [*_findings(analysis, summary), *_period_table(analysis, summary, most)]
    return as_text(_title(analysis), [Section("", [_overview(analysis, summary)]), *sections])


def page(analysis: Analysis, summary: Summary) -> str:
    return render(
        "analysis.html",
        title=_title(analysis),
        overview=_overview(analysis, summary),
        findings=list(_findings(analysis, summary)),
        plots=list(plots(analysis)),
        periods=list(_period_table(analysis, summary, _MOST_PERIODS_ON_A_PAGE)),
    )


def _title(analysis: Analysis) -> str:
    return f"{analysis.asset}, from {analysis.log.place}"


def _overview(analysis: Analysis, summary: Summary) -> str:
    times, span = analysis.log.times, ", each a steady point"
    if times:
        ends = times.in_words(np.array([np.nanmin(times.seconds), np.nanmax(times.seconds)]))
        span = f" from {ends[0]} to {ends[1]}"
    rows = len(analysis.log.lines)
    return (
        f"{rows:,} row{'s' * (rows > 1)}{span}; {summary.steady_rows:,} steady and with a result. "
        + PLUS_MINUS
    )


def _findings(analysis: Analysis, summary: Summary) -> Iterator[Section]:
    kind = kind_of(analysis.spec)
    if analysis.assumed:
        yield Section("Assumed, since there is no site file", analysis.assumed)
    if summary.steady_rows:
        means = result_rows(summary.mean, display_of(analysis.spec).averaged)
        methods = kind.methods(analysis.history)
        sections = [Section("Mean of the steady rows", methods, means, numbers=(1,))]
        sections += kind.findings(analysis.spec, analysis.history)
        yield from sorted(sections, key=lambda section: not section.leads)
    else:
        yield from _last_result(analysis)
    if summary.problems:
        rows = [
            [
                f"{problem.rows:,}",
                str(problem.first_line),
                problem.quality + (f' (column "{problem.column}")' if problem.column else ""),
            ]
            for problem in summary.problems
        ]
        heads = ["Rows", "From line", "Reason"]
        yield Section("Rows that are not ok", [], rows, heads, numbers=(0, 1), tone="warning")
    if analysis.hints:
        yield Section("Hints", analysis.hints, tone="warning")
    if analysis.log.notes:
        yield Section("Notes on reading the file", analysis.log.notes)


def _last_result(analysis: Analysis) -> Iterator[Section]:
    """For a log that never settles, or is too short to show that it has."""
    names, results = display_of(analysis.spec).averaged, analysis.history.results
    for row in np.flatnonzero(np.isfinite(results[names[0]]))[-1:]:
        values = {n: c[row] for n, c in results.items() if c.dtype == float}
        line = analysis.log.lines[analysis.rows.history_rows[row]]
        title = f"No row is steady; the last with a result is line {line}"
        yield Section(title, [], result_rows(values, names), numbers=(1,), tone="warning")


def _period_table(analysis: Analysis, summary: Summary, most: int) -> Iterator[Section]:
    periods, log, count = summary.periods, analysis.log, len(summary.first_rows)
    if not count or not display_of(analysis.spec).tabulated:
        return
    listed = np.sort(np.argsort(-periods["rows"], kind="stable")[:most])
    columns: dict[str, list[str]] = {}
    if log.times:
        columns["From"] = log.times.in_words(log.times.seconds[summary.first_rows[listed]])
        columns["To"] = log.times.in_words(log.times.seconds[summary.last_rows[listed]])
        columns["Rows"] = [f"{rows:,}" for rows in periods["rows"][listed]]
    else:
        columns["Line"] = [str(line) for line in log.lines[summary.first_rows[listed]]]
    for group in display_of(analysis.spec).tabulated:
        for name in [n for n in group if math.isfinite(summary.mean.get(n, math.nan))][:1]:
            factor, unit = shown(name)
            pairs = zip(periods[name][listed], periods[f"u_{name}"][listed], strict=True)
            head = ", ".join(filter(None, (describe(name).title, unit)))
            columns[head] = [interval(factor * value, factor * u) for value, u in pairs]
    numbers = tuple(range(2 if log.times else 0, len(columns)))
    if (periods["quality"][listed] != OK).any():
        columns["Quality"] = periods["quality"][listed].tolist()
    title = "Steady periods" if log.times else "Steady points"
    lines = [f"The {most} {'longest' if log.times else 'first'} of {count:,}; --json lists all."]
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    yield Section(title, lines if count > most else [], rows, list(columns), numbers)
