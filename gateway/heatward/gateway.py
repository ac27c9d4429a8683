"""The running gateway: from the broker and the devices into the journal, and on to InfluxDB."""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Self

from heatward.commands import Commander, Reply, seal
from heatward.errors import InputError, JobError
from heatward.influx import lines
from heatward.influx.client import Influx
from heatward.journal import Journal
from heatward.journal.records import Health
from heatward.kinds.additions import Addition
from heatward.kinds.commands import Args
from heatward.pipeline.intake import Taken
from heatward.pipeline.recorder import now_ms
from heatward.pipeline.store import Store
from heatward.schema.tables import suggest
from heatward.site import Site
from heatward.sources.devices.poller import Poller
from heatward.sources.mqtt.limits import EARLIEST_MS
from heatward.sources.mqtt.statuses import StatusWatch
from heatward.sources.mqtt.subscriber import Batch, NoBroker, Subscriber
from heatward.sources.partition import Partition

IDLE_S = 0.25
RETRY_S = 1.0
FIRST_CONNECTION_S = 5.0
CATCHING_UP_S = 30.0
LONG_QUEUE_S = 2.0
COMMAND_WAIT_S = 0.5  # for the journal, which takes minutes to shrink to a lowered limit
SEQS_IN_A_CONFIRMATION = 90  # a node reads packets of 4 kB

log = logging.getLogger(__name__)


class Gateway:
    """Runs in its own threads from `__enter__` to `__exit__`. Any thread may call its methods."""

    journal: Journal
    _subscriber: Subscriber | NoBroker

    def __init__(self, site: Site, gateway_name: str | None = None) -> None:
        self.site = site
        self.partition = Partition(site, gateway_name)
        self._stopping = threading.Event()
        self._recording = threading.Thread(target=self._record, name="recording", daemon=True)
        self._watch: StatusWatch | None = None
        self._behind_s = 0.0
        self._queue_began_s: float | None = None
        self._more_problems: list[Callable[[], list[str]]] = []
        self._logged: list[str] = []
        self._messages = 0
        self._committed_s: float | None = None

    def __enter__(self) -> Self:
        site = self.site
        if now_ms() < EARLIEST_MS:  # nodes would learn this time, and date their data by it
            raise JobError("This machine's clock is not set; set it, and start the gateway again.")
        with ExitStack() as stack:
            has_broker = site.mqtt is not None or self.partition.needs_broker
            self._commander = Commander(site)
            if has_broker:
                stack.enter_context(self._commander)
            influx = stack.enter_context(closing(Influx(site.influxdb))) if site.influxdb else None
            self._keys = {
                node: site.command_key(node) for node in self.partition.nodes & {*site.nodes}
            }
            self._store = stack.enter_context(Store(self.partition, influx, self._health_line))
            self.journal = self._store.journal
            self._subscriber = NoBroker()
            if has_broker:
                subscriber = Subscriber(site, self.partition.name, self.partition.subscriptions())
                self._subscriber = stack.enter_context(closing(subscriber))
            self._poller = stack.enter_context(closing(Poller(site, self.partition.devices)))
            self._subscriber.tried.wait(FIRST_CONNECTION_S)
            stack.callback(self._store.stop)
            self._store.start()
            stack.callback(self._end_watch)
            self._recording.start()
            stack.callback(self._recording.join)
            stack.callback(self._stopping.set)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def running(self) -> bool:
        """False if one of its threads has ended, which only a fault of the gateway's own does."""
        return self._recording.is_alive() and not self._store.failed

    def add_problems(self, ask: Callable[[], list[str]]) -> None:
        """Lets a part that runs beside the gateway have a say in its health."""
        self._more_problems.append(ask)

    def health(self) -> Health:
        site, delivery = self.site, self._store.delivery
        problems = []
        if trouble := self._subscriber.trouble:
            problems.append(f"The broker at {site.mqtt and site.mqtt.url}: {trouble}.")
        for name, trouble in self._poller.troubles().items():
            problems.append(f"The device {name} at {site.devices[name].url}: {trouble}.")
        problems += self._store.problems()
        if site.influxdb and delivery and (trouble := delivery.trouble):
            problems.append(
                f"InfluxDB at {site.influxdb.url}: {trouble}. The journal keeps the data."
            )
        problems += [problem for ask in self._more_problems for problem in ask()]
        if not self.running:
            problems.append("The gateway has stopped working; see its log, and restart it.")
        written_s = delivery.written_s if delivery else self._committed_s
        return Health(
            ok=not problems,
            problems=problems,
            gateway=self.partition.name,
            broker_connected=site.mqtt is not None and self._subscriber.trouble is None,
            store="influxdb" if delivery else "sqlite",
            messages=self._messages,
            backlog=max(0, self.journal.counter("queued") - delivery.delivered) if delivery else 0,
            rejects=self.journal.counter("rejects"),
            journal_bytes=self.journal.used_bytes(),
            last_write_age_s=None if written_s is None else time.monotonic() - written_s,
            warnings=self._store.warnings(),
        )

    def command(self, node: str, name: str, args: Args, by: str) -> Reply:
        """Sends it and logs it. A busy or unwritable journal never holds up a `stop`."""
        self.site.node(node)
        command = now_ms(), node, name, args, by
        with self._store.recorder.turn(COMMAND_WAIT_S) as free:
            entry = self._log_command(*command) if free else None
        reply = self._commander.send(node, name, args)
        if not free:
            entry = self._log_command(*command)
        try:
            if entry is not None:
                self._store.recorder.log_reply(entry, reply.ok, reply.reason)
        except sqlite3.Error as error:
            log.error("cannot write the reply of %s to %r to the journal: %s", node, name, error)
        return reply

    def add_to_record(self, node: str, cycle: str, addition: Addition, by: str) -> None:
        try:
            self._store.recorder.add_to_record(node, cycle, addition, by)
        except sqlite3.Error as error:
            raise JobError(f"{self.journal.path}: cannot write to the journal: {error}") from None

    def mark_cleaned(self, asset: str, by: str) -> None:
        """Starts a new baseline for the asset's fouling."""
        if asset not in self.partition.feeds:
            hint = suggest(asset, self.partition.feeds)
            raise InputError(f'{self.site.path}: this gateway has no asset "{asset}"; {hint}')
        # The source's clock may be ahead, and no row from before the cleaning may count as clean.
        latest = self.journal.latest(asset)
        try:
            time_ms = max(now_ms(), latest.time_ms if latest else 0)
            self._store.recorder.mark_cleaned(asset, by, time_ms)
        except sqlite3.Error as error:
            raise JobError(f"{self.journal.path}: cannot record the cleaning: {error}") from None

    def _log_command(self, time_ms: int, node: str, name: str, args: Args, by: str) -> int | None:
        try:
            return self._store.recorder.log_command(time_ms, node, name, args, by)
        except sqlite3.Error as error:
            log.error(
                "cannot write the command %r to %s by %r to the journal: %s", name, node, by, error
            )
            return None

    def _record(self) -> None:
        last_round = False
        while not last_round:
            last_round = self._stopping.is_set()
            batch = self._subscriber.take(0 if last_round else IDLE_S)
            batch.messages += self._poller.take()
            while not self._commit(batch):
                self._log_changes()
                if self._stopping.wait(RETRY_S):
                    return  # nothing of it was acknowledged, so it will come again
            self._log_changes()

    def _commit(self, batch: Batch) -> bool:
        """A message is acknowledged and confirmed only after it is on the disk."""
        outcomes = self._store.commit(batch.messages)
        self._watch_statuses(behind=outcomes is None or self._in_long_queue(batch))
        if outcomes is None:
            return False
        self._subscriber.acknowledge(batch)
        for taken in outcomes:
            self._answer(taken)
        if batch.messages:
            self._messages += len(batch.messages)
            self._committed_s = time.monotonic()
        return True

    def _in_long_queue(self, batch: Batch) -> bool:
        """Whether what happens now still waits in the broker, behind what happened before."""
        if not any(message.queued for message in batch.messages):
            self._queue_began_s = None
            return False
        self._queue_began_s = self._queue_began_s or batch.taken_s
        return time.monotonic() - self._queue_began_s >= LONG_QUEUE_S

    def _watch_statuses(self, behind: bool) -> None:
        """While the journal takes nothing, and until it has caught up, trips come another way."""
        partition = self.partition
        if behind:
            self._behind_s = time.monotonic()
            if self._watch is None and partition.nodes:
                self._watch = StatusWatch(
                    self.site, partition.name, partition.prefix, partition.nodes
                )
                self.journal.overheard = self._watch.heard
        elif time.monotonic() > self._behind_s + CATCHING_UP_S:
            self._end_watch()

    def _end_watch(self) -> None:
        if self._watch:
            self._watch.close()
            self._watch, self.journal.overheard = None, {}

    def _answer(self, taken: Taken) -> None:
        confirmations = []
        for (node, boot), seqs in taken.seqs.items():
            if key := self._keys.get(node):
                topic = f"{self.partition.prefix}{node}/confirm"
                for at in range(0, len(seqs), SEQS_IN_A_CONFIRMATION):
                    some = seqs[at : at + SEQS_IN_A_CONFIRMATION]
                    body = {"boot": boot, "seqs": some, "epoch": taken.epochs[node, boot]}
                    confirmations.append((topic, seal(key, topic, body)))
        self._subscriber.publish(confirmations)
        for topic in taken.unwanted:
            self._subscriber.unsubscribe(topic)

    def _log_changes(self) -> None:
        troubles = {
            "broker": self._subscriber.trouble,
            "journal": self._store.trouble or self._store.risk,
            "InfluxDB": self._store.delivery and self._store.delivery.trouble,
        } | {f"device {name}": trouble for name, trouble in self._poller.troubles().items()}
        current = [f"{service}: {trouble}" for service, trouble in troubles.items() if trouble]
        for trouble in current:
            if trouble not in self._logged:
                log.warning("%s", trouble)
        if self._logged and not current:
            log.info("the problems above have ended")
        self._logged = current

    def _health_line(self) -> bytes:
        health = self.health()
        fields = {
            "backlog": health.backlog,
            "rejects": health.rejects,
            "journal_bytes": health.journal_bytes,
            "last_write_age_s": health.last_write_age_s,
            "format": lines.FORMAT,
        }
        start = lines.head("gateway", site=self.site.name, gateway=self.partition.name)
        return lines.line(start, fields, now_ms())
