"""Stores results and trends, and keeps InfluxDB's copy of them the same."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from msgspec import Struct

from heatward.influx import lines
from heatward.journal.database import Connection
from heatward.journal.outbox import Erasure, Outbox
from heatward.journal.point_table import Comparison, PointTable
from heatward.journal.points import Points
from heatward.sources.partition import Partition
from heatward.sources.series import Series, Times, unbroken


class Span(Struct, frozen=True, gc=False):
    """All `rows` that an asset has between two times, both included."""

    asset: str
    since_ms: int
    until_ms: int
    rows: int


@dataclass
class Tally:
    """What has become of an asset's rows where it already had some."""

    changed: int = 0
    withdrawn: int = 0
    kept: int = 0


# Of an asset's stored rows, the times of those that the new rows have no grounds to replace.
Spare = Callable[[str, Comparison], set[int]]


class Publisher:
    def __init__(self, db: Connection, partition: Partition, outbox: Outbox) -> None:
        self._partition = partition
        self._outbox = outbox
        self.results = PointTable(db, "results")
        self.trend = PointTable(db, "trend")
        self._heads = {
            asset: lines.head(
                partition.site.assets[asset].kind, site=partition.site.name, asset=asset
            )
            for asset in partition.feeds
        }
        self._newest_ms: dict[str, int] = {}
        self.tallies: dict[str, Tally] = defaultdict(Tally)

    def newest_ms(self, asset: str) -> int:
        if asset not in self._newest_ms:
            self._newest_ms[asset] = int(self.results.last(asset).time_ms.max(initial=0))
        return self._newest_ms[asset]

    def put_results(
        self, spans: Sequence[Span], points: Points, resend: bool, spare: Spare
    ) -> list[Span]:
        """Replaces the spans, whose rows stand end to end. Returns the stretches that changed."""
        write = np.ones(len(points), bool)
        owners: list[str] = []
        changed, withdrawn = [], []
        for span in spans:
            rows = slice(len(owners), len(owners) + span.rows)
            owners += [span.asset] * span.rows
            time_ms = points.time_ms[rows]
            lost: list[int] = []
            if span.since_ms <= self.newest_ms(span.asset):
                new = points.rows(np.arange(rows.start, rows.stop))
                found = self.results.compare(span.asset, span.since_ms, span.until_ms, new)
                kept = spare(span.asset, found) if found.spoilt or found.orphans else set()
                lost = [lost_ms for lost_ms in found.lost if lost_ms not in kept]
                replaced = ~np.isin(time_ms, list(kept))
                write[rows] = (found.differs | resend) & replaced
                tally = self.tallies[span.asset]
                tally.changed += int((found.differs & replaced).sum())
                tally.withdrawn += len(lost)
                tally.kept += len(kept)
                time_ms = np.union1d(time_ms[write[rows]], lost)
            if lost:
                self.results.delete_rows(span.asset, lost)
                withdrawn += self._around(span.asset, lost, points.time_ms[rows])
            if len(time_ms):
                changed.append(Span(span.asset, int(time_ms[0]), int(time_ms[-1]), len(time_ms)))
                self._newest_ms[span.asset] = max(self._newest_ms[span.asset], int(time_ms[-1]))
        if not write.all():
            chosen = np.flatnonzero(write)
            owners, points = [owners[at] for at in chosen], points.rows(chosen)
        self.results.put(owners, points)
        self._send(owners, points)
        for stretch in withdrawn:
            self._withdraw(*stretch)
        return changed

    def put_trend(self, span: Span, points: Points, resend: bool) -> None:
        differs, lost, *_ = self.trend.compare(span.asset, span.since_ms, span.until_ms, points)
        self.trend.delete_rows(span.asset, lost)
        points = points.rows(np.flatnonzero(differs | resend))
        self.trend.put([span.asset] * len(points), points)
        self._send([span.asset] * len(points), points)
        # One by one: between them InfluxDB has results that the journal may have pruned.
        for lost_ms in lost:
            self._withdraw(span.asset, lost_ms, lost_ms)

    def put_inputs(self, asset: str, source: str, series: Series) -> None:
        """What an asset took from someone else's topic, under the names of its inputs."""
        if self._outbox.wanted:
            bindings = self._partition.feeds[asset].bindings
            signals = {
                name: binding.signal
                for name, binding in bindings.items()
                if binding.source == source
            }
            picked = series.select(tuple(signals.values()))
            named = Series(tuple(signals), picked.time_ms, picked.values, picked.faults)
            start = lines.head("input", site=self._partition.site.name, asset=asset)
            self._outbox.write(lines.of_series([start] * len(named), named))

    def _around(self, asset: str, lost: list[int], new_ms: Times) -> list[tuple[str, int, int]]:
        """The stretches to erase. In a gap, InfluxDB may have what a restored journal lacks."""
        lost_ms = np.array(lost)
        parts = [
            lost_ms[(first_ms <= lost_ms) & (lost_ms <= last_ms)]
            for first_ms, last_ms in unbroken(np.union1d(new_ms, lost_ms))
        ]
        return [(asset, int(part[0]), int(part[-1])) for part in parts if len(part)]

    def _withdraw(self, asset: str, since_ms: int, until_ms: int) -> None:
        site = self._partition.site
        self._outbox.erase(Erasure(site.assets[asset].kind, site.name, asset, since_ms, until_ms))
        for table in self.results, self.trend:
            points = table.get(asset, since_ms, until_ms)
            self._send([asset] * len(points), points)

    def _send(self, owners: list[str], points: Points) -> None:
        if self._outbox.wanted:
            self._outbox.write(lines.of_points([self._heads[asset] for asset in owners], points))
