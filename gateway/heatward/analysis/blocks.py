"""A log's results, computed and kept a block of rows at a time, so that they take little memory.

The trend needs the whole history at once. In a long log it gets one row from each group of rows,
and the group's other rows share that row's slow results, unless those follow the flows and the
operating point differs.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from heatward.kinds.display import Display
from heatward.modelling.quality import CLEANING, enters_trend
from heatward.modelling.reason import Reason
from heatward.modelling.tables import Array, History, Model, Readings, Results, Rows
from heatward.modelling.times import Times
from heatward.physics.ranges import Mask
from heatward.report.charts import extremes
from heatward.sources.logs import scratch

BLOCK_ROWS = 2**15  # a group's size is a power of two as well
MOST_TREND_ROWS = 2**17
_GROUPS_IN_A_STRETCH = 128
# Between rows too far apart to show the change itself, these steps mean a new operating point.
_STEP_K, _STEP_FRACTION = 1.0, 0.05


@dataclass(frozen=True)
class Block:
    rows: Rows  # of the log
    results: Results


class LogResults:
    """`history` has every row of a short log, and of a long one those that the trend saw."""

    def __init__(
        self,
        model: Model,
        display: Display,
        times: Times | None,
        inputs: Callable[[slice], Mapping[str, Array]],
        size: int,
        cleanings_s: Sequence[float],
        progress: Callable[[str], None],
    ) -> None:
        self.size, self._display = size, display
        self._way = -1 if times and times.newest_first else 1
        self.group = 1 << max(0, (size - 1) // MOST_TREND_ROWS).bit_length()
        self._block_rows = max(BLOCK_ROWS, self.group)
        self._times = times
        self._follows_flow = any(name.endswith("_kg_s") for name in model.trend_needs)
        self._spool: scratch.Spool[tuple[Results, Mask]] = scratch.Spool()
        picks: list[Block] = []
        for block in self._evaluate(model, inputs):
            progress(f"computing, {len(picks) * self._block_rows / size:.0%}")
            picks.append(self._keep(block) if self.group > 1 else block)
            scratch.release()
        picked = joined(picks)
        picks.clear()
        progress("fitting the trend")
        order = slice(None, None, self._way)
        results = {name: column[order] for name, column in picked.results.items()}
        self.history_rows = picked.rows[order]
        times = times and replace(times, seconds=times.seconds[self.history_rows])
        scratch.release()
        trend = model.trend(times.seconds if times else None, results, cleanings_s)
        self._trend = {name: column[order] for name, column in trend.items()}
        self.has_trend = bool(trend)
        around = None if self.whole else self._around
        self.history = History(_overlaid(results, trend), times, cleanings_s, around)

    @property
    def whole(self) -> bool:
        """Whether `history` has every row."""
        return self.group == 1

    def by_time(self, names: Collection[str]) -> Iterator[Block]:
        """With at least those results. A log that has its newest row first is read backwards."""
        for start in range(0, self.size, self._block_rows):
            yield self._block(start, names)

    def by_line(self) -> Iterator[Block]:
        order = slice(None, None, self._way)
        for start in range(0, self.size, self._block_rows)[order]:
            yield rows_of(self._block(start, None), order)

    def outline(self, names: Collection[str]) -> Block:
        """Enough rows to draw these results: in each stretch, the lowest and highest of each."""
        if self.whole:
            return Block(self.history_rows, self.history.results)
        parts, width = [], min(self.group * _GROUPS_IN_A_STRETCH, self._block_rows)
        for block in self.by_time(names):
            kept = np.arange(0, len(block.rows), width)
            for name in names:
                kept = np.union1d(kept, extremes(block.results[name], width))
            parts.append(rows_of(Block(block.rows, {n: block.results[n] for n in names}), kept))
        return joined(parts)

    def _around(self, row: int) -> History:
        place = self.group * (row if self._way > 0 else len(self.history_rows) - 1 - row)
        start = place - place % self._block_rows
        starts = range(max(start - self._block_rows, 0), start + 1, self._block_rows)
        near = joined([self._block(each, ()) for each in starts])
        times = self._times and replace(self._times, seconds=self._times.seconds[near.rows])
        return History(near.results, times, self.history.cleanings_s)

    def _rows(self, start: int, stop: int) -> Rows:
        """The log's rows at these places in the order of time."""
        places = np.arange(start, min(stop, self.size))
        return places if self._way > 0 else self.size - 1 - places

    def _evaluate(
        self, model: Model, inputs: Callable[[slice], Mapping[str, Array]]
    ) -> Iterator[Block]:
        times, order = self._times, slice(None, None, self._way)
        time_s = None if times is None else _without_gaps(times.seconds)[order]
        for start in range(0, self.size, self._block_rows):
            rows = self._rows(start, start + self._block_rows)
            first = start if time_s is None else _history_start(time_s, start, model.history_s)
            stop = start + len(rows)
            read = slice(first, stop) if self._way > 0 else slice(rows[-1], self.size - first)
            values = {name: column[order] for name, column in inputs(read).items()}
            readings = Readings(None if time_s is None else time_s[first:stop], values)
            results = model.evaluate(readings, np.arange(start, stop) - first)
            if times is not None:
                untimed = ~np.isfinite(times.seconds[rows])
                results["steady"][untimed] = False
                results["quality"][untimed] = Reason.of_sensor("time", "missing")
            yield Block(rows, results)

    def _keep(self, block: Block) -> Block:
        """Spools it, and returns the row of each group that says the most: the last of its rank."""
        results, group = block.results, self.group
        rank = np.isfinite(results[self._display.averaged[0]]).astype(np.intp)
        rank += rank & results["steady"] & enters_trend(results["quality"])
        if CLEANING in results:
            rank[results[CLEANING] == 1] = 3
        places = np.arange(len(rank))
        picks = np.maximum.reduceat(rank * len(rank) + places, places[::group]) % len(rank)
        own = picks[places // group]
        shares = rank == rank[own]
        if self._follows_flow:
            shares &= ~moved(results, own, places)
        self._spool.append(({name: _thin(column) for name, column in results.items()}, shares))
        return rows_of(block, picks)

    def _block(self, start: int, names: Collection[str] | None) -> Block:
        scratch.release()
        rows = self._rows(start, start + self._block_rows)
        if self.whole:
            return Block(rows, {name: each[rows] for name, each in self.history.results.items()})
        thin, shares = self._spool[start // self._block_rows]
        groups = np.arange(start, start + len(rows)) // self.group
        trend = {}
        for name, column in self._trend.items():
            if names is None or name in names:
                once = name == self._display.just_cleaned
                given = self.history_rows[:: self._way][groups] == rows if once else shares
                trend[name] = np.where(given, column[groups], _absent(column))
        own = {name: np.broadcast_to(column, len(rows)) for name, column in thin.items()}
        return Block(rows, _overlaid(own, trend))


def moved(results: Results, before: Rows, after: Rows) -> Mask:
    """Where the one row has another operating point than the other."""
    found = np.zeros(len(after), dtype=bool)
    for name in filter(marks_the_point, results):
        values = results[name][after]
        allowed = _STEP_K if name.endswith("_c") else _STEP_FRACTION * np.abs(values)
        found |= np.abs(values - results[name][before]) > allowed
    return found


def marks_the_point(name: str) -> bool:
    return name.endswith(("_c", "_kg_s", "_m3_s", "power_w")) and not name.startswith("u_")


def rows_of(block: Block, which: Rows | slice) -> Block:
    return Block(block.rows[which], {name: each[which] for name, each in block.results.items()})


def joined(blocks: Sequence[Block]) -> Block:
    names = blocks[0].results
    results = {name: np.concatenate([each.results[name] for each in blocks]) for name in names}
    return Block(np.concatenate([each.rows for each in blocks]), results)


def _overlaid(results: Results, trend: Results) -> Results:
    """Where the trend has a result it takes the place of the row's own."""
    return results | {
        name: np.where(slow == "" if slow.dtype == object else np.isnan(slow), results[name], slow)
        if name in results
        else slow
        for name, slow in trend.items()
    }


def _absent(column: NDArray[np.generic]) -> str | float:
    return "" if column.dtype == object else np.nan


def _thin(column: NDArray[np.generic]) -> NDArray[np.generic]:
    return column[:1] if column.dtype == float and np.isnan(column).all() else column


def _without_gaps(time_s: Array) -> Array:
    """A row without a time stays among its neighbours."""
    timed = np.isfinite(time_s)
    if timed.all():
        return time_s
    filled, untimed = time_s.copy(), np.flatnonzero(~timed)
    starts = np.diff(untimed, prepend=-2) > 1
    before = np.maximum.accumulate(np.where(starts, untimed, 0)) - 1
    filled[untimed] = time_s[np.where(before < 0, timed.argmax(), before)]
    return scratch.parked(filled)


def _history_start(time_s: Array, start: int, history_s: float) -> int:
    """No row from `start` on depends on a row before this one."""
    rows = 64
    while rows < start:
        before_s = time_s[start - rows : start + 1]
        if before_s[-1] - before_s[0] > 2 * history_s or (np.diff(before_s) < 0).any():
            break
        rows *= 2
    return max(start - rows, 0)
