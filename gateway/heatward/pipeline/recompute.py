"""Computes the stored results again from the raw data, after the site file has been corrected."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from heatward.influx import lines
from heatward.influx.client import Influx, UnavailableError
from heatward.influx.delivery import Delivery
from heatward.journal import backup, raw
from heatward.journal.database import (
    Connection,
    claim,
    counter,
    journal_path,
    open_database,
)
from heatward.journal.outbox import Erasure
from heatward.pipeline.compute import build_models
from heatward.pipeline.recorder import Recorder, Stages, now_ms
from heatward.site import Site
from heatward.sources.partition import Partition
from heatward.sources.series import FOREVER_MS, unbroken

CHUNK_MS = 3_600_000


@dataclass
class AssetOutcome:
    rows: int = 0
    # Before this the raw data is pruned, and InfluxDB keeps the results that it has.
    whole_from_ms: int | None = None
    periods_dropped: int = 0
    rows_changed: int = 0
    rows_withdrawn: int = 0  # they lose some or all of their results
    rows_kept: int = 0  # left as they are, since the record lacks today's inputs there


@dataclass
class Outcome:
    assets: dict[str, AssetOutcome] = field(default_factory=dict)
    backlog: int = 0
    influxdb_trouble: str | None = None
    set_aside: int = 0


def recompute(site: Site, gateway_name: str | None, on_rows: Callable[[str, int], None]) -> Outcome:
    """Can be interrupted and run again. `on_rows` hears of each asset's progress."""
    return _recompute(Partition(site, gateway_name), journal_path(site, gateway_name), on_rows)


def rehearse(site: Site, gateway_name: str | None, on_rows: Callable[[str, int], None]) -> Outcome:
    """Does the same to a copy of the journal, without InfluxDB. The gateway may be running."""
    path = journal_path(site, gateway_name)
    partition = Partition(site.model_copy(update={"influxdb": None}), gateway_name)
    with TemporaryDirectory(prefix="dry-run-", dir=path.parent) as folder:
        copy = Path(folder, path.name)
        backup.snapshot(path, copy)
        return _recompute(partition, copy, on_rows)


def _recompute(partition: Partition, path: Path, on_rows: Callable[[str, int], None]) -> Outcome:
    site = partition.site
    with ExitStack() as stack:
        stack.enter_context(closing(claim(path)))
        db = stack.enter_context(closing(open_database(path)))
        delivery = None
        if site.influxdb:
            influx = stack.enter_context(closing(Influx(site.influxdb)))
            start = lines.head("gateway", site=site.name, gateway=partition.name)
            delivery = Delivery(
                db, influx, lambda: lines.line(start, {"format": lines.FORMAT}, now_ms())
            )
        job = _Job(db, partition, delivery, on_rows)
        rejects = counter(db, "rejects")
        for asset in partition.feeds:
            job.redo(asset)
        if delivery:
            job.outcome.backlog = counter(db, "queued") - delivery.delivered
        job.outcome.set_aside = counter(db, "rejects") - rejects
        return job.outcome


class _Job:
    def __init__(
        self,
        db: Connection,
        partition: Partition,
        delivery: Delivery | None,
        on_rows: Callable[[str, int], None],
    ) -> None:
        self._db = db
        self._partition = partition
        self._delivery = delivery
        self._on_rows = on_rows
        self._recorder = Recorder(db, partition, build_models(partition))
        self.outcome = Outcome()

    def redo(self, asset: str) -> None:
        outcome = self.outcome.assets[asset] = AssetOutcome()
        feed = self._partition.feeds[asset]
        since_ms = raw.pruned_ms(self._db, feed.sources)
        if since_ms:
            with self._recorder.writing() as stages:
                since_ms = outcome.whole_from_ms = since_ms + stages.computer.reach_ms(asset)
        cursor_ms = since_ms
        while (cursor_ms := self._redo_next(asset, cursor_ms, outcome)) < FOREVER_MS:
            self._on_rows(asset, outcome.rows)
            self._deliver()
        with self._recorder.writing() as stages:
            ends_ms = stages.trends.ripe(now_ms(), quiet_s=0).get(asset, [])
            for end_ms in ends_ms:
                stages.trends.average(asset, end_ms)
            if since_ms:
                outcome.periods_dropped = stages.trends.redo_pruned(asset, since_ms)
            stages.trends.fit(asset, resend=True)
            tally = stages.publisher.tallies[asset]
        outcome.rows_changed, outcome.rows_withdrawn = tally.changed, tally.withdrawn
        outcome.rows_kept = tally.kept
        self._deliver()

    def _redo_next(self, asset: str, since_ms: int, outcome: AssetOutcome) -> int:
        """Does the next stretch that has raw data or old results, and returns its end."""
        sources = self._partition.feeds[asset].sources
        with self._recorder.writing() as stages:
            since_ms = min(
                stages.publisher.results.next_ms(asset, since_ms) or FOREVER_MS,
                *(raw.next_sample_ms(self._db, source, since_ms - 1) for source in sources),
            )
            if since_ms == FOREVER_MS:
                return since_ms
            until_ms = since_ms + CHUNK_MS - 1
            tally = stages.publisher.tallies[asset]
            kept = tally.kept
            changed = stages.computer.redo(asset, since_ms, until_ms)
            stages.note(changed)
            while stages.sealer.step():  # or a year of new rows would stand loose
                pass
            outcome.rows += sum(span.rows for span in changed)
            self._resend_inputs(stages, asset, since_ms, until_ms, erase=tally.kept == kept)
        return until_ms + 1

    def _resend_inputs(
        self, stages: Stages, asset: str, since_ms: int, until_ms: int, erase: bool
    ) -> None:
        """The old points stay where the journal lacks them, or today's topics had none."""
        partition = self._partition
        found = {
            source: raw.read_series(
                self._db, source, partition.signals[source], since_ms, until_ms, topic
            )
            for source in partition.feeds[asset].sources
            if (topic := partition.topics.get(source))
        }
        if erase and found and all(found.values()):
            time_ms = np.unique(np.concatenate([series.time_ms for series in found.values()]))
            for stretch in unbroken(time_ms):
                stages.outbox.erase(Erasure("input", partition.site.name, asset, *stretch))
        for source, series in found.items():
            stages.publisher.put_inputs(asset, source, series)

    def _deliver(self) -> None:
        """Without InfluxDB the lines wait in the journal, for the gateway to send."""
        if self._delivery is None:
            return
        try:
            while self.outcome.influxdb_trouble is None and self._delivery.step():
                pass
        except UnavailableError as error:
            self._delivery.trouble = self.outcome.influxdb_trouble = str(error)
        self._recorder.settle(self._delivery.progress(counter(self._db, "delivered")))
