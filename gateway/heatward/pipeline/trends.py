"""The slow results: ten-minute means of an asset's good rows, and its model's trend over them."""

import logging
import math
import time
from collections.abc import Callable, Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from heatward.journal import raw
from heatward.journal.database import Connection
from heatward.journal.point_table import PointTable
from heatward.journal.points import Points
from heatward.kinds import display_of
from heatward.modelling.quality import CLEANING, enters_trend
from heatward.modelling.tables import Incremental, Model, Readings, Results
from heatward.pipeline.compute import Computer
from heatward.pipeline.publish import Publisher, Span
from heatward.sources.partition import Partition
from heatward.sources.series import FOREVER_MS

PERIOD_MS = 600_000
QUIET_S = 2.0  # a period is left until its late data has stopped coming
OVER_MS = 60_000
# A fit takes a good part of a second. After so long, the assets take turns in a fraction of the
# time, so that the trends of a large site are renewed less often and its readings do not wait.
FITS_AT_ONCE_S, FITS_FRACTION = 5.0, 0.05

log = logging.getLogger(__name__)


def period_end_ms(time_ms: int) -> int:
    """A period goes by its last millisecond, where a sample seldom falls."""
    return time_ms - time_ms % PERIOD_MS + PERIOD_MS - 1


class Trends:
    """Works between batches, a little at a time. What is still due survives a restart."""

    def __init__(
        self,
        db: Connection,
        partition: Partition,
        models: Mapping[str, Model],
        computer: Computer,
        publisher: Publisher,
        on_failure: Callable[[str], None],
    ) -> None:
        self._db = db
        self._partition = partition
        self._models = {asset: model for asset, model in models.items() if model.trend_needs}
        self._computer = computer
        self._publisher = publisher
        self._on_failure = on_failure
        self._means = PointTable(db, "means")
        self._raw_means = PointTable(db, "raw_means")
        # The assets that wait for a fit. The table has the earliest changed mean of each.
        self._waiting = dict.fromkeys(row[0] for row in db.execute("SELECT asset FROM fits_due"))
        self._rested_s = -math.inf  # when the fits so far have been made up for
        self._touched_s: dict[tuple[str, int], float] = {
            (asset, end_ms): 0.0
            for asset, end_ms in db.execute("SELECT asset, time_ms FROM means_due")
            if asset in self._models
        }

    @property
    def behind(self) -> bool:
        return bool(self._waiting)

    def note(self, changed: Iterable[Span]) -> None:
        now_s = time.monotonic()
        for span in changed:
            if span.asset in self._models:
                last_ms = period_end_ms(span.until_ms)
                for end_ms in range(period_end_ms(span.since_ms), last_ms + 1, PERIOD_MS):
                    key = span.asset, end_ms
                    if key not in self._touched_s:
                        self._db.execute("INSERT OR IGNORE INTO means_due VALUES (?, ?)", key)
                    self._touched_s[key] = now_s

    def ripe(self, now_ms: int, quiet_s: float = QUIET_S) -> dict[str, list[int]]:
        """By asset, the changed periods that are over."""
        before_s = time.monotonic() - quiet_s
        found: dict[str, list[int]] = {}
        for (asset, end_ms), touched_s in self._touched_s.items():
            over_ms = max(self._publisher.newest_ms(asset), now_ms - OVER_MS)
            if touched_s <= before_s and end_ms <= over_ms:
                found.setdefault(asset, []).append(end_ms)
        return found

    def work(self, ripe: dict[str, list[int]], budget_s: float) -> None:
        """Without a limit to `budget_s`, no fit is put off."""
        deadline_s = time.monotonic() + budget_s
        for asset, ends_ms in ripe.items():
            for end_ms in ends_ms:
                if time.monotonic() > deadline_s:
                    return
                self.average(asset, end_ms)
        while self._waiting and (budget_s == math.inf or self._rested_s <= time.monotonic()):
            asset, began_s = next(iter(self._waiting)), time.monotonic()
            del self._waiting[asset]
            query = "SELECT time_ms FROM fits_due WHERE asset = ?"
            for (changed_ms,) in self._db.execute(query, (asset,)).fetchall():
                self.fit(asset, changed_ms=changed_ms)
            rested_s = max(self._rested_s, began_s - FITS_AT_ONCE_S / FITS_FRACTION)
            self._rested_s = rested_s + (time.monotonic() - began_s) / FITS_FRACTION
            if time.monotonic() > deadline_s:
                return

    def fit(self, asset: str, resend: bool = False, changed_ms: int = 0) -> None:
        """Computes the trend again, as far back as a change at `changed_ms` can affect it."""
        if (model := self._models.get(asset)) is None:
            return
        means = self._means.get(asset)
        query = "SELECT time_ms FROM events WHERE kind = 'cleaned' AND asset = ? ORDER BY time_ms"
        cleanings_s = [time_ms / 1000 for (time_ms,) in self._db.execute(query, (asset,))]
        needs = {name: means.column(name) for name in model.trend_needs}
        time_s, since_s = means.time_ms / 1000, 0.0
        results: Results = {}
        try:
            if len(means) and isinstance(model, Incremental):
                since_s, results = model.trend_since(time_s, needs, cleanings_s, changed_ms / 1000)
            elif len(means):
                results = model.trend(time_s, needs, cleanings_s)
        except Exception:
            log.exception("the trend of %s failed; its means and its last trend are kept", asset)
            self._on_failure(f"the trend of {asset}")
            return
        self._db.execute("DELETE FROM fits_due WHERE asset = ?", (asset,))
        since_ms = math.ceil(1000 * max(since_s, 0)) + 1
        first = int(np.searchsorted(means.time_ms, since_ms)) if results else len(means)
        points = Points.of(means.time_ms[first:], {n: c[first:] for n, c in results.items()})
        # A period that the model set aside, such as a misdated one, must not pass for the latest.
        points = points.rows(np.flatnonzero(~np.isnan(points.numbers).all(axis=1)))
        self._publisher.put_trend(Span(asset, since_ms, FOREVER_MS, len(points)), points, resend)

    def redo_pruned(self, asset: str, before_ms: int) -> int:
        """Computes old periods from their mean raw values. Returns how many had to be dropped."""
        if (model := self._models.get(asset)) is None:
            return 0
        feed = self._partition.feeds[asset]
        until_ms = period_end_ms(before_ms - 1)
        stored = self._raw_means.get(asset, 0, until_ms)
        columns = np.column_stack([stored.column(name) for name in feed.signals])
        # A period from before an input moved cannot be computed again, and stays as it is.
        known = ~np.isnan(columns).any(axis=1)
        time_ms = stored.time_ms[known]
        if not len(time_ms):
            return 0
        had = np.isin(time_ms, self._means.get(asset, 0, until_ms).time_ms)
        values = feed.to_si(columns[known])
        values |= {name: np.full(len(time_ms), value) for name, value in feed.constants.items()}
        results = model.evaluate(Readings(None, values))
        good = enters_trend(results["quality"])
        for end_ms in time_ms[~good].tolist():
            self._means.delete(asset, end_ms, end_ms)
        kept = [n for n in self._kept(asset) if n in results and results[n].dtype.kind == "f"]
        needs = {name: results[name][good] for name in kept}
        self._means.put([asset] * int(good.sum()), Points.of(time_ms[good], needs))
        return int((had & ~good).sum())

    def average(self, asset: str, end_ms: int) -> None:
        del self._touched_s[asset, end_ms]
        self._db.execute("DELETE FROM means_due WHERE asset = ? AND time_ms = ?", (asset, end_ms))
        feed, since_ms = self._partition.feeds[asset], end_ms - PERIOD_MS + 1
        pruned = since_ms < raw.pruned_ms(self._db, feed.sources)
        if pruned and len(self._means.get(asset, end_ms, end_ms)):
            return  # it was made when the period was whole
        rows = self._publisher.results.get(asset, since_ms, end_ms)
        self._waiting[asset] = None
        self._db.execute(
            """INSERT INTO fits_due VALUES (?, ?)
               ON CONFLICT (asset) DO UPDATE SET time_ms = min(time_ms, excluded.time_ms)""",
            (asset, end_ms),
        )
        at = np.array([end_ms])
        if CLEANING in rows.names and (rows.column(CLEANING) == 1).any():
            self._means.put([asset], Points.of(at, {CLEANING: np.ones(1)}))
            self._raw_means.delete(asset, end_ms, end_ms)
            return
        quality = rows.column("quality").astype(object)
        good = np.equal(rows.column("steady"), 1) & enters_trend(quality)
        if not good.any():
            self._means.delete(asset, end_ms, end_ms)
            self._raw_means.delete(asset, end_ms, end_ms)
            return
        needs = [name for name in self._kept(asset) if name in rows.names]
        means = {name: _mean(rows.column(name)[good]) for name in needs}
        self._means.put([asset], Points.of(at, means))
        inputs = self._computer.line_up(asset, since_ms, end_ms)
        columns = inputs.values[np.isin(inputs.time_ms, rows.time_ms[good])].T
        means = {name: _mean(column) for name, column in zip(feed.signals, columns, strict=True)}
        self._raw_means.put([asset], Points.of(at, means))

    def _kept(self, asset: str) -> list[str]:
        """What the trend needs, and what the console draws once the rows have been pruned."""
        display = display_of(self._partition.site.assets[asset])
        charts = [chart for chart in display.charts.values() if not chart.detail]
        drawn = [name for chart in charts for name in chart.names if name not in display.slow]
        return list(dict.fromkeys([*self._models[asset].trend_needs, *drawn]))


def _mean(column: NDArray[np.float64]) -> NDArray[np.float64]:
    present = column[~np.isnan(column)]
    return np.array([present.mean() if present.size else np.nan])
