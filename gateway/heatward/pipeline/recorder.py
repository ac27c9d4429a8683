"""The journal's one writer. A batch, its results and its lines are committed as one."""

import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import msgspec

from heatward.influx.delivery import Progress
from heatward.journal.database import Connection, counter, transaction, used_bytes
from heatward.journal.outbox import Outbox
from heatward.journal.prune import START_AT, Pruner
from heatward.journal.raw import Windows
from heatward.journal.sealed.sealer import Sealer
from heatward.kinds.additions import Addition
from heatward.kinds.commands import Args
from heatward.kinds.events import Cleaned
from heatward.modelling.tables import Model
from heatward.pipeline.compute import Computer
from heatward.pipeline.events import GATEWAY, EventLog
from heatward.pipeline.intake import Intake, Taken
from heatward.pipeline.publish import Publisher, Span
from heatward.pipeline.refusals import INFLUXDB, MODEL, Refusal
from heatward.pipeline.trends import Trends
from heatward.sources.mqtt.bulk import Message
from heatward.sources.partition import Partition

CHORE_S = 0.05
CHORE_PERIOD_S = 0.5
BURST_BYTES = 500_000  # a larger batch shows that the gateway is behind, and sealing waits


class JournalFullError(Exception):
    """The journal is at its limit, and what could make room still waits for InfluxDB."""


class Stages:
    """The steps from a message to its results. What they remember is a copy of the journal."""

    def __init__(self, db: Connection, partition: Partition, models: Mapping[str, Model]) -> None:
        self.outbox = Outbox(db, wanted=partition.site.influxdb is not None)
        self.pruner = Pruner(db, partition, self.outbox)
        self.sealer = Sealer(db)
        self.log = EventLog(db, partition, self.outbox)
        self.intake = Intake(db, partition, self.outbox, self.log)
        self.publisher = Publisher(db, partition, self.outbox)
        windows = Windows(db, partition)
        self.computer = Computer(partition, models, windows, self.publisher, self._failed)
        self.trends = Trends(db, partition, models, self.computer, self.publisher, self._failed)

    def note(self, changed: list[Span]) -> None:
        """Tells the chores where results have changed."""
        self.trends.note(changed)
        self.sealer.note("results", ((span.asset, span.rows) for span in changed))

    def _failed(self, what: str) -> None:
        self.log.refusals.append(Refusal(MODEL, what, 1))


class Recorder:
    """Any thread may call it. A method that raises has changed nothing."""

    def __init__(
        self,
        db: Connection,
        partition: Partition,
        models: Mapping[str, Model],
        on_refusal: Callable[[Refusal], None] = lambda _: None,
    ) -> None:
        self._db = db
        self._on_refusal = on_refusal
        db.execute("PRAGMA cache_size = -16000")  # kB
        # Another program may hold the file for hours, and neither a `stop` nor a trip may wait.
        db.execute("PRAGMA busy_timeout = 500")  # ms
        self._partition = partition
        self._models = models
        self._lock = threading.RLock()
        self._stages: Stages | None = None
        self._chores_s = 0.0
        self.overgrown = False  # by what is never pruned
        self.queued = threading.Event()  # set when the outbox gains something

    @contextmanager
    def writing(self) -> Iterator[Stages]:
        with self._lock:
            stages, self._stages = self._current(), None  # after a rollback they are made anew
            with transaction(self._db):
                query = "SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = 'samples'"
                (last_sample,) = self._db.execute(query).fetchone()
                yield stages
                queued = stages.outbox.flush(last_sample)
            self._stages = stages
            for refusal in stages.log.refusals:
                self._on_refusal(refusal)
            stages.log.refusals.clear()
        if queued:
            self.queued.set()

    def record(self, batch: list[Message], progress: Progress | None = None) -> Taken:
        """Stores a batch, which may be empty, and what has become of the outbox."""
        with self._lock:
            if self._used_fraction() >= 1:
                self._make_room(progress)
            else:
                self.overgrown = False
            with self.writing() as stages:
                self._settle(stages, progress)
                taken = stages.intake.take(batch)
                changed = stages.computer.follow(taken.readings, taken.repeated, taken.delayed)
                stages.note(changed)
                stages.sealer.note("samples", taken.stored.items())
                self._do_chores(stages, sum(len(each.payload) for each in batch) > BURST_BYTES)
            return taken

    def close(self) -> None:
        """Waits for a write that is under way. Later ones raise sqlite3.Error."""
        with self._lock:
            self._db.close()

    def delivered(self) -> int:
        with self._lock:
            return counter(self._db, "delivered")

    def settle(self, progress: Progress) -> None:
        with self.writing() as stages:
            self._settle(stages, progress)

    def set_aside(self, message: Message, reason: str) -> None:
        with self.writing() as stages:
            stages.log.set_aside(message.received_ms, message.topic, reason, message.payload)

    def mark_cleaned(self, asset: str, by: str, time_ms: int) -> None:
        with self.writing() as stages:
            stages.log.event(time_ms, GATEWAY, Cleaned.kind, {"asset": asset, "by": by}, asset)
            self._db.execute(
                "INSERT INTO commands VALUES (NULL, ?, ?, ?, 'cleaned', ?, 1, NULL)",
                (time_ms, by, GATEWAY, msgspec.json.encode({"asset": asset}).decode()),
            )
            stages.trends.fit(asset)

    def add_to_record(self, node: str, cycle: str, addition: Addition, by: str) -> None:
        with self.writing() as stages:
            stages.log.addition(now_ms(), node, cycle, addition, by)

    @contextmanager
    def turn(self, wait_s: float) -> Iterator[bool]:
        """Keeps other threads from writing. False if one of them does not finish in that time."""
        free = self._lock.acquire(timeout=wait_s)
        try:
            yield free
        finally:
            if free:
                self._lock.release()

    def log_command(self, time_ms: int, node: str, name: str, args: Args, by: str) -> int | None:
        with self.writing():
            return self._db.execute(
                "INSERT INTO commands VALUES (NULL, ?, ?, ?, ?, ?, NULL, NULL)",
                (time_ms, by, node, name, msgspec.json.encode(args).decode()),
            ).lastrowid

    def log_reply(self, command: int, ok: bool, reason: str | None) -> None:
        with self.writing():
            query = "UPDATE commands SET ok = ?, reason = ? WHERE id = ?"
            self._db.execute(query, (ok, reason, command))

    def _current(self) -> Stages:
        return self._stages or Stages(self._db, self._partition, self._models)

    def _used_fraction(self) -> float:
        return used_bytes(self._db) / self._partition.site.site.journal_limit

    def _make_room(self, progress: Progress | None) -> None:
        with self.writing() as stages:
            self._settle(stages, progress)
            while self._used_fraction() >= 1 and (stages.sealer.step() or stages.pruner.step()):
                pass
            over = self._used_fraction() >= 1
            full = over and stages.pruner.backlog_fills_reserve()
        if full:
            raise JournalFullError
        self.overgrown = over

    def _settle(self, stages: Stages, progress: Progress | None) -> None:
        if progress is not None and stages.outbox.remove(progress.delivered):
            for line, reason in progress.refused:
                stages.log.set_aside(now_ms(), INFLUXDB, reason, line)
        while progress is not None and progress.stuck and stages.outbox.pack():
            pass

    def _do_chores(self, stages: Stages, behind: bool) -> None:
        crowded, sealing = self._used_fraction() > START_AT, True
        deadline_s = time.monotonic() + CHORE_S
        while (crowded or not behind) and sealing and time.monotonic() < deadline_s:
            sealing = stages.sealer.step()
        if not sealing and self._used_fraction() > START_AT:
            stages.pruner.step()
        if time.monotonic() >= self._chores_s:
            ripe = stages.trends.ripe(now_ms())
            stages.trends.work(ripe, CHORE_S)
            busy = ripe or stages.trends.behind
            self._chores_s = time.monotonic() + (CHORE_S if busy else CHORE_PERIOD_S)


def now_ms() -> int:
    return time.time_ns() // 1_000_000
