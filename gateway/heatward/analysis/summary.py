"""What a log comes to: its steady periods, the state it ends in, and what went wrong."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heatward.analysis.blocks import Block, marks_the_point, moved
from heatward.analysis.compute import Analysis
from heatward.kinds import display_of, kind_of
from heatward.modelling.reason import Reason
from heatward.modelling.tables import OK, Results, Rows
from heatward.physics.ranges import Mask


@dataclass(frozen=True)
class Problem:
    quality: str
    input: str | None  # the sensor that it blames, if it blames one
    column: str | None
    rows: int
    first_line: int


@dataclass(frozen=True)
class Summary:
    """An uncertainty is the mean of the rows': a sensor's error does not average away."""

    first_rows: Rows  # of each period, and its last
    last_rows: Rows
    periods: Results  # their means, with "rows" and "quality"
    ok_rows: int
    steady_rows: int
    mean: dict[str, float]  # over all the periods' rows
    fouling: dict[str, Any]  # at the last row that has a baseline, with its "time_s"
    problems: list[Problem]


def summarize(analysis: Analysis) -> Summary:
    known, averaged = analysis.history.results, display_of(analysis.spec).averaged
    names = [prefix + name for name in averaged if name in known for prefix in ("", "u_")]
    cutter, problems, pieces = _Cutter(analysis), _Problems(analysis), []
    for block in analysis.rows.by_time([*names, *filter(marks_the_point, known)]):
        used = np.flatnonzero(block.results["steady"] & np.isfinite(block.results[averaged[0]]))
        pieces.append(_pieces(block, used, cutter.starts(block, used), names))
        problems.add(block)
    parts = {key: np.concatenate([each.pop(key) for each in pieces]) for key in list(pieces[0])}
    starts = np.flatnonzero(parts["starts"])
    periods: Results = {"rows": np.add.reduceat(parts["rows"], starts)}
    mean = {}
    for name in names:
        sums, counts = (np.add.reduceat(parts.pop(f"{key} {name}"), starts) for key in ("sum", "n"))
        with np.errstate(invalid="ignore"):
            periods[name] = sums / counts
        mean[name] = float(sums.sum() / counts.sum()) if counts.any() else math.nan
    periods["quality"] = _first_warnings(parts["quality"], starts)
    return Summary(
        first_rows=parts["first"][starts],
        last_rows=np.append(parts["last"][starts[1:] - 1], parts["last"][-1:]),
        periods=periods,
        ok_rows=analysis.rows.size - problems.counts.total(),
        steady_rows=int(periods["rows"].sum()),
        mean=mean,
        fouling=kind_of(analysis.spec).fouling(analysis.spec, analysis.history),
        problems=problems.listed(),
    )


def _pieces(block: Block, used: Rows, begins: Mask, names: list[str]) -> Results:
    """The block's part of each period. The first may continue the period before it."""
    starts = np.flatnonzero(begins | (np.arange(len(used)) == 0))
    counts = np.diff(starts, append=len(used))
    pieces = {
        "starts": begins[starts],
        "rows": counts,
        "first": block.rows[used[starts]],
        "last": block.rows[used[starts + counts - 1]],
        "quality": _first_warnings(block.results["quality"][used], starts),
    }
    for name in names:
        values = block.results[name][used]
        known = np.isfinite(values)
        pieces[f"sum {name}"] = np.add.reduceat(np.where(known, values, 0), starts)
        pieces[f"n {name}"] = np.add.reduceat(known, starts, dtype=np.int32)
    return pieces


def _first_warnings(quality: NDArray[np.object_], starts: Rows) -> NDArray[np.object_]:
    """A period bears the first warning that any of its rows does."""
    flagged = np.where(quality != OK, np.arange(len(quality)), len(quality))
    return np.asarray(np.append(quality, OK)[np.minimum.reduceat(flagged, starts)])


class _Cutter:
    """Finds where the periods begin. It remembers the last used row of the blocks before."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._window_s = getattr(analysis.spec, "steady_window_s", 60.0)
        self._unsteady = 0
        self._last: Results = {}

    def starts(self, block: Block, used: Rows) -> Mask:
        starts, times = np.ones(len(used), dtype=bool), self._analysis.log.times
        unsteady = self._unsteady + np.cumsum(~block.results["steady"])
        self._unsteady = int(unsteady[-1])
        if times is None or not len(used):
            return starts
        x = {name: each[used] for name, each in block.results.items() if marks_the_point(name)}
        x |= {"time_s": times.seconds[block.rows[used]], "unsteady": unsteady[used]}
        if self._last:
            x = {name: np.append(self._last[name], each) for name, each in x.items()}
        self._last = {name: each[-1:] for name, each in x.items()}
        time_s, places = x["time_s"], np.arange(len(x["time_s"]))
        steps_s = np.diff(time_s)
        starts[len(used) - len(steps_s) :] = (
            (np.diff(x["unsteady"]) != 0)
            | (steps_s < 0)
            | (steps_s > max(self._window_s, 3.5 * times.period_s))
            | (moved(x, places[:-1], places[1:]) & (steps_s > self._window_s / 6))
            | (np.diff(np.searchsorted(self._analysis.cleanings_s, time_s, side="right")) != 0)
        )
        return starts


class _Problems:
    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self.counts: Counter[Reason] = Counter()
        self._first_rows: dict[Reason, int] = {}

    def add(self, block: Block) -> None:
        troubled = np.flatnonzero(block.results["quality"] != OK)
        troubled = troubled[np.argsort(block.rows[troubled])]
        reasons = block.results["quality"][troubled].tolist()
        counts = Counter(reasons)
        self.counts.update(counts)
        for reason in counts:
            row = int(block.rows[troubled[reasons.index(reason)]])
            self._first_rows[reason] = min(row, self._first_rows.get(reason, row))

    def listed(self) -> list[Problem]:
        problems = []
        for reason, count in self.counts.items():
            column = self._analysis.columns.get(reason.input or "")
            first_line = int(self._analysis.log.lines[self._first_rows[reason]])
            problems.append(
                Problem(str(reason), column and reason.input, column, count, first_line)
            )
        return sorted(problems, key=lambda problem: (-problem.rows, problem.first_line))
