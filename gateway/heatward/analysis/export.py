"""The rows as JSON and as CSV, a batch at a time: a million of them never sit in memory as text."""

from collections.abc import Iterator
from dataclasses import asdict
from functools import cache

import orjson

from heatward.analysis.blocks import rows_of
from heatward.analysis.compute import Analysis, Progress
from heatward.analysis.summary import Summary
from heatward.modelling.tables import Results, Rows
from heatward.report.spreadsheet import cells, csv_lines, dump, numbers_apart

_BATCH = 500


def as_json(analysis: Analysis, summary: Summary, progress: Progress) -> Iterator[bytes]:
    yield b'{"rows":['
    yield from _objects(_rows(analysis, progress))
    yield b'],\n"summary":'
    yield from summary_json(analysis, summary)
    yield b"}\n"


def summary_json(analysis: Analysis, summary: Summary) -> Iterator[bytes]:
    log = analysis.log
    yield orjson.dumps(
        {
            "asset": analysis.asset,
            "kind": analysis.spec.kind,
            "rows": len(log.lines),
            "ok_rows": summary.ok_rows,
            "steady_rows": summary.steady_rows,
            **summary.mean,
            "fouling": summary.fouling or None,
            "problems": [asdict(problem) for problem in summary.problems],
            "assumed": analysis.assumed,
            "hints": analysis.hints,
            "notes": [note.encode(errors="replace").decode() for note in log.notes],
        }
    ).removesuffix(b"}")
    yield b',"periods":['
    yield from _objects(_periods(analysis, summary))
    yield b"]}"


def as_csv(analysis: Analysis, progress: Progress) -> Iterator[bytes]:
    return csv_lines(_rows(analysis, progress))


def _rows(analysis: Analysis, progress: Progress) -> Iterator[Results]:
    for block in analysis.rows.by_line():
        for start in range(0, len(block.rows), _BATCH):
            batch = rows_of(block, slice(start, start + _BATCH))
            progress(f"writing, {batch.rows[0] / analysis.rows.size:.0%}")
            yield _places(analysis, batch.rows) | batch.results


def _periods(analysis: Analysis, summary: Summary) -> Iterator[Results]:
    for start in range(0, len(summary.first_rows), _BATCH):
        some = slice(start, start + _BATCH)
        yield (
            _places(analysis, summary.first_rows[some], "from_")
            | _places(analysis, summary.last_rows[some], "to_")
            | {name: values[some] for name, values in summary.periods.items()}
        )


def _places(analysis: Analysis, rows: Rows, prefix: str = "") -> Results:
    times = analysis.log.times
    places: Results = {"line": analysis.log.lines[rows]}
    if times and times.dated:
        places["time"] = times.spell(times.seconds[rows])
    if times:
        places["time_s"] = times.seconds[rows]
    return {prefix + name: values for name, values in places.items()}


def _objects(batches: Iterator[Results]) -> Iterator[bytes]:
    """The numbers are spelled in one call, and then each comma gives way to the next key."""
    for index, batch in enumerate(batches):
        others, names, numbers = numbers_apart(batch)
        first, *keys = [b"," + orjson.dumps(name) + b":" for name in names]
        opening = b"},\n{" + b",".join(orjson.dumps(name) + b":%b" for name in others) + first
        columns = [cells(column, _json_text, quote=b'"') for column in others.values()]
        between = [b"", *keys] * len(numbers)
        between[:: len(names)] = [opening % row for row in zip(*columns, strict=True)]
        between[0] = between[0][1 if index else 2 :]
        yield (b"," + dump(numbers.ravel()) + b"}").replace(b",", b"%b") % tuple(between)


@cache
def _json_text(text: str) -> bytes:
    return orjson.dumps(text or None)
