"""Keeps the journal under its size limit by dropping the oldest data that has been delivered."""

import time
from collections import defaultdict
from itertools import accumulate
from statistics import median_low

import numpy as np

from heatward.journal import raw
from heatward.journal.database import Connection, counter, used_bytes
from heatward.journal.outbox import Outbox
from heatward.journal.point_table import PointTable
from heatward.journal.sealed import messages as sealed
from heatward.kinds import event_types
from heatward.sources.partition import Partition
from heatward.sources.series import FOREVER_MS

START_AT = 0.9  # of the limit
LARGEST_STEP_BYTES = 1_000_000
# Of the limit. The newest samples, and a backlog, may take this much whatever else the file holds.
RESERVE = 0.05
ROW_BYTES = 200  # roughly what a row of results takes, and a sample besides its payload
SEALED_RESULTS = 2  # roughly what an asset's sealed results take, over its sealed samples
BLOCKS_IN_A_STEP = 8

# The samples in the order of their arrival. A sealed block stands where its latest one did.
_ARRIVALS = """
    SELECT id, source, last_ms, length(payload), 0 FROM samples WHERE id <= :last UNION ALL
    SELECT id, source, last_ms, length(body), 1 FROM sealed_samples WHERE id <= :last ORDER BY id"""


class Pruner:
    def __init__(self, db: Connection, partition: Partition, outbox: Outbox) -> None:
        self._db = db
        self._partition = partition
        self._outbox = outbox
        limit = partition.site.site.journal_limit
        self._step_bytes = min(LARGEST_STEP_BYTES, limit / 100)
        self._reserve_bytes = RESERVE * limit
        self._reserve_after = 0  # the samples after this id are the reserve
        self._measured_at_bytes = 0

    def step(self) -> bool:
        """One short step. False if nothing may go."""
        if not self._outbox.wanted:  # left from when the site file named an InfluxDB
            self._outbox.remove(counter(self._db, "queued"))
        times_ms: dict[str, list[int]] = defaultdict(list)
        last_id, size = 0, 0.0
        last = min(self._delivered_to(), self._reserve_start())
        rows = self._db.execute(_ARRIVALS, {"last": last})
        for sample, source, time_ms, length, is_block in rows:
            last_id, size = sample, size + length
            if is_block:
                size += self._step_bytes / BLOCKS_IN_A_STEP
                query = "SELECT body FROM sealed_samples WHERE id = ?"
                (body,) = self._db.execute(query, (sample,)).fetchone()
                times_ms[source] += sealed.times_of(body)[1].tolist()
            else:
                times_ms[source].append(time_ms)
            if size >= self._step_bytes:
                break
        rows.close()
        if not times_ms:
            return False
        self._keep_peaks(last_id, times_ms.keys() & self._partition.nodes)
        self._db.execute("DELETE FROM samples WHERE id <= ?", (last_id,))
        self._db.execute("DELETE FROM sealed_samples WHERE id <= ?", (last_id,))
        oldest_ms = min(self._mark_pruned(source, times) for source, times in times_ms.items())
        self._prune_results(oldest_ms)
        kept = [kind for kind, event in event_types().items() if event.permanent]
        self._db.execute(
            f"DELETE FROM events WHERE time_ms < ? AND kind NOT IN ({', '.join('?' * len(kept))})",
            (oldest_ms, *kept),
        )
        self._db.execute(
            """DELETE FROM delays WHERE until_ms <
                   (SELECT pruned_ms FROM sources WHERE sources.source = delays.source)"""
        )
        self._measured_at_bytes = 0
        return True

    def backlog_fills_reserve(self) -> bool:
        """Whether delivering to InfluxDB would make room. If not, waiting for it is of no use."""
        if self._delivered_to() < self._reserve_after:
            return True
        rows = self._db.execute("SELECT length(body) FROM outbox")
        try:
            sizes = accumulate(size + ROW_BYTES for (size,) in rows)
            return any(size >= self._reserve_bytes for size in sizes)
        finally:
            rows.close()

    def _delivered_to(self) -> int:
        """InfluxDB has all that stems from the samples up to this id."""
        waiting = self._db.execute("SELECT after_sample FROM outbox ORDER BY id LIMIT 1").fetchone()
        return int(waiting[0]) if waiting else FOREVER_MS

    def _reserve_start(self) -> int:
        """Measuring it is slow, so that waits until pruning has got there and the file grows."""
        first = self._db.execute(f"{_ARRIVALS} LIMIT 1", {"last": FOREVER_MS}).fetchone()
        oldest, size = first[0] if first else 0, used_bytes(self._db)
        if oldest > self._reserve_after and size >= self._measured_at_bytes + self._step_bytes:
            self._measured_at_bytes, left = size, self._reserve_bytes
            rows = self._db.execute(f"{_ARRIVALS} DESC", {"last": FOREVER_MS})
            for sample, source, _, length, is_block in rows:
                assets = len(self._partition.assets_of.get(source, ()))
                left -= length
                left -= length * SEALED_RESULTS * assets if is_block else ROW_BYTES * (1 + assets)
                if left <= 0:
                    self._reserve_after = sample - 1
                    break
            rows.close()
        return self._reserve_after

    def _mark_pruned(self, source: str, times_ms: list[int]) -> int:
        """Returns the time from which its record is whole. No single wrong clock decides that."""
        after_ms = raw.pruned_ms(self._db, [source])
        if len(times_ms) > 2:
            after_ms = max(after_ms, median_low(times_ms))
        query = "SELECT min(last_ms) FROM samples WHERE source = ? AND last_ms > ?"
        (next_ms,) = self._db.execute(query, (source, after_ms)).fetchone()
        next_ms = min(next_ms or FOREVER_MS, sealed.next_ms(self._db, source, after_ms))
        if next_ms == FOREVER_MS:
            next_ms = time.time_ns() // 1_000_000
        whole_from_ms: int = min(max(times_ms), max(next_ms, after_ms)) + 1
        self._db.execute(
            """INSERT INTO sources (source, pruned_ms) VALUES (?, ?)
               ON CONFLICT (source) DO UPDATE SET pruned_ms = max(pruned_ms, excluded.pruned_ms)""",
            (source, whole_from_ms),
        )
        return whole_from_ms

    def _prune_results(self, oldest_ms: int) -> None:
        """Results go with their raw data, but for each asset's last. Means and trends stay."""
        results = PointTable(self._db, "results")
        asset = ""
        while asset := self._db.execute(
            """SELECT min(asset) FROM (
                   SELECT min(asset) AS asset FROM results WHERE asset > ?1 UNION ALL
                   SELECT min(asset) FROM sealed_results WHERE asset > ?1)""",
            (asset,),
        ).fetchone()[0]:
            feed = self._partition.feeds.get(asset)
            before_ms = raw.pruned_ms(self._db, feed.sources) if feed else oldest_ms
            newest_ms = min(results.last(asset).time_ms.tolist(), default=FOREVER_MS)
            results.delete(asset, 0, min(before_ms, newest_ms) - 1)

    def _keep_peaks(self, last_id: int, nodes: set[str]) -> None:
        """Adds to each event that has a `peak_of` what the samples up to that id say of it."""
        for kind, event in event_types().items():
            if event.peak_of:
                senders = self._db.execute(
                    "SELECT DISTINCT node FROM events WHERE kind = ?", (kind,)
                )
                for node in nodes & {node for (node,) in senders}:
                    self._keep_peak(last_id, node, kind, event.peak_of)

    def _keep_peak(self, last_id: int, node: str, kind: str, channel: str) -> None:
        query = "SELECT first_ms, payload FROM samples WHERE id <= ? AND +source = ?"
        rows = self._db.execute(query, (last_id, node)).fetchall()
        query = "SELECT body FROM sealed_samples WHERE id <= ? AND +source = ?"
        for (body,) in self._db.execute(query, (last_id, node)):
            rows += [row[2:] for row in sealed.unpack(body)]
        series = raw.decode(rows, (channel,), None)
        series = series.rows(np.isfinite(series.values[:, 0]))
        query = "SELECT time_ms, id FROM events WHERE kind = ? AND node = ? ORDER BY time_ms, id"
        events = np.array(self._db.execute(query, (kind, node)).fetchall(), np.int64)
        latest = events[:, 0].searchsorted(series.time_ms, side="right") - 1
        for at in np.unique(latest[latest >= 0]):
            self._db.execute(
                """UPDATE events SET data = json_set(data, '$.peak',
                       max(:peak, coalesce(json_extract(data, '$.peak'), :peak))) WHERE id = :id""",
                {"peak": float(series.values[latest == at].max()), "id": int(events[at, 1])},
            )
