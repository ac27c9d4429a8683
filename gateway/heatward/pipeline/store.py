"""The running gateway's journal: its writer, its delivery to InfluxDB, and its repair."""

import logging
import shutil
import sqlite3
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, nullcontext, suppress
from pathlib import Path
from typing import Self

from heatward.errors import InputError, JobError
from heatward.influx.client import Influx
from heatward.influx.delivery import Delivery, Progress
from heatward.journal import Journal, backup, chain
from heatward.journal.database import (
    Connection,
    claim,
    is_damage,
    journal_path,
    open_database,
    transaction,
)
from heatward.journal.salvage import salvage
from heatward.pipeline.compute import build_models
from heatward.pipeline.intake import Taken
from heatward.pipeline.recorder import JournalFullError, Recorder
from heatward.pipeline.refusals import INFLUXDB, MODEL, Refusal, Refusals
from heatward.sources.mqtt.bulk import Message
from heatward.sources.partition import Partition

LAST_DELIVERY_S = 5.0
REPAIR_PERIOD_S = 60.0  # a failing disk must not be filled with damaged copies at once

_FULL = (
    "The journal is full of data that may not be pruned, so no message is "
    "acknowledged; let InfluxDB take the backlog, or raise site.journal_limit."
)
_OVERGROWN = (
    "The records that are never pruned fill the journal, so it has grown past its limit and "
    "keeps only the newest readings; raise site.journal_limit."
)
_LOCKED = (
    "Another program is writing to {path}, so no message is acknowledged; "
    "close that program, or end its transaction."
)
_REMOVED = (
    "{path} was deleted, moved or replaced while the gateway ran, so what it stores there will be "
    "gone at its next start. Put the file back, or stop the gateway and restore a backup."
)

log = logging.getLogger(__name__)


class Store:
    """One thread calls `commit`. Any thread may use the rest."""

    journal: Journal
    recorder: Recorder

    def __init__(
        self, partition: Partition, influx: Influx | None, report: Callable[[], bytes]
    ) -> None:
        self._partition, self._influx, self._report = partition, influx, report
        self.path = journal_path(partition.site, partition.gateway_name)
        self.delivery: Delivery | None = None
        self.trouble: str | None = None  # why nothing can be stored
        self.failed = False  # by a fault of the gateway's own
        self._writers = ExitStack()
        self._damaged = threading.Event()
        self._repaired_s = -REPAIR_PERIOD_S
        self._refused_points = Refusals(
            "InfluxDB refused points ({count:,} lately), the last with: {reason}. "
            "`heatward rejects` lists them."
        )
        self._failures = Refusals(
            "The gateway failed to compute {reason}. The readings are kept; see its log."
        )
        self._refused_messages = Refusals(
            "Messages were set aside ({count:,} lately), the last on {source}: {reason}. "
            "`heatward rejects` lists them."
        )

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(closing(claim(self.path)))
            self._models = build_models(self._partition)
            stack.callback(self._writers.close)
            try:
                self._open()
            except (InputError, sqlite3.DatabaseError) as error:
                if not is_damage(error):
                    raise
                self._repair(None)
            self.journal = stack.enter_context(Journal(self.path, self._damaged))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._stack.close()

    def start(self) -> None:
        """Starts the delivery, and a search of the whole file for damage."""
        checked = self._writers.enter_context(closing(open_database(self.path)))
        checker = self._thread("journal-check", lambda: self._check(checked))
        self._writers.callback(_interrupt, checked, checker)
        if delivery := self.delivery:
            queued, recorded = self.recorder.queued, threading.Event()
            sender = self._thread("delivery", lambda: delivery.run(queued, recorded))
            self._writers.callback(self._finish_delivery, delivery, sender, recorded)

    def stop(self) -> None:
        """Delivers what it can in a few seconds. The journal can still be read."""
        self._writers.close()

    def commit(self, messages: list[Message]) -> list[Taken] | None:
        """None if they are not on the disk, and must be offered again; `trouble` says why."""
        outcomes = None
        try:
            if not self._damaged.is_set() or self._try_repair():
                outcomes, self.trouble = self._store(messages), None
        except JournalFullError:
            self.trouble = _FULL
        except sqlite3.DatabaseError as error:
            if is_damage(error):
                self._damaged.set()
                return None
            self.trouble = (
                _LOCKED.format(path=self.path)
                if getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_BUSY
                else f"The journal cannot be written ({error}), so no message is acknowledged; "
                f"check the disk of {self.path}."
            )
        finally:
            self._refused_points.log_news()
            self._refused_messages.log_news()
        return outcomes

    def problems(self) -> list[str]:
        found = self.trouble, self.risk, self._refused_points.sentence(), self._failures.sentence()
        return [each for each in found if each]

    def warnings(self) -> list[str]:
        found = [self._refused_messages.sentence()] + [
            f"The journal was damaged, and is set aside as {path}. What could be read was kept. "
            "Check the disk, and then delete that file or move it away."
            for path in backup.damaged_files(self.path)[-1:]
        ]
        return [each for each in found if each]

    @property
    def risk(self) -> str | None:
        """What is wrong with a journal that still takes messages."""
        if not self._damaged.is_set() and self._file != _identity(self.path):
            return _REMOVED.format(path=self.path)
        return _OVERGROWN if self.recorder.overgrown else None

    def _open(self) -> None:
        db = open_database(self.path)
        self._writers.callback(db.close)
        if chain.unentered(db):  # after a repair, or if an older gateway outlived the migration
            with transaction(db):
                chain.catch_up(db)
        self._file = _identity(self.path)
        self.recorder = Recorder(db, self._partition, self._models, self._on_refusal)
        self._writers.callback(self.recorder.close)
        if self._influx:
            db = self._writers.enter_context(closing(open_database(self.path)))
            self.delivery = Delivery(db, self._influx, self._report)

    def _thread(self, name: str, work: Callable[[], None]) -> threading.Thread:
        def run() -> None:
            try:
                work()
            except Exception as error:
                if not is_damage(error):
                    self.failed = True
                    raise
                self._damaged.set()

        thread = threading.Thread(target=run, name=name, daemon=True)
        thread.start()
        return thread

    def _check(self, db: Connection) -> None:
        with suppress(sqlite3.OperationalError):  # it was interrupted, or the disk is in trouble
            if backup.first_fault(db):
                self._damaged.set()

    def _finish_delivery(
        self, delivery: Delivery, sender: threading.Thread, recorded: threading.Event
    ) -> None:
        recorded.set()
        self.recorder.queued.set()
        sender.join(LAST_DELIVERY_S)
        delivery.abandon()
        try:
            self.recorder.settle(delivery.progress(self.recorder.delivered()))
        except sqlite3.Error as error:
            log.warning(
                "cannot record what InfluxDB has received (%s); the last points will be sent again",
                error,
            )

    def _try_repair(self) -> bool:
        """The first call only announces it, so that the console can say why nothing comes in."""
        if self.trouble is None:
            self.trouble = "The journal is damaged; the gateway will recover what can be read."
            return False
        if time.monotonic() < self._repaired_s + REPAIR_PERIOD_S:
            return False
        try:
            self._repair(self.journal)
            self.start()
        except (InputError, JobError) as error:
            self.trouble = f"{error}."
            self._damaged.set()
            return False
        return True

    def _repair(self, reader: Journal | None) -> None:
        self._repaired_s = time.monotonic()
        self._writers.close()
        folder = self.path.with_suffix(".repair")
        try:
            shutil.rmtree(folder, ignore_errors=True)  # a crash may have left it
            folder.mkdir()
            kept = salvage(self.path, folder / self.path.name, self._partition.feeds)
            with reader.closed() if reader else nullcontext():
                aside = backup.replace(self.path, folder / self.path.name, "damaged")
                self._file = _identity(self.path)
                self._damaged.clear()
            self._open()
        except (OSError, sqlite3.Error) as error:
            raise JobError(
                f"{self.path}: is damaged, and cannot be recovered ({error}); "
                "make room on its disk, or restore a backup"
            ) from None
        finally:
            shutil.rmtree(folder, ignore_errors=True)
        log.error(
            "the journal was damaged, and is set aside as %s; the %d rows that could be read are "
            "kept. Check the disk. To send InfluxDB any results that it lacks, run "
            "`heatward recompute`; to go back to a backup, `heatward restore`",
            aside,
            kept,
        )

    def _store(self, messages: list[Message]) -> list[Taken]:
        """If the gateway fails on a batch, splits it to find the message that causes this."""
        try:
            return [self.recorder.record(messages, self._progress())]
        except (JournalFullError, sqlite3.DatabaseError):
            raise
        except Exception as error:
            if len(messages) == 1:
                self.recorder.record([], self._progress())  # raises if the message is not to blame
                log.exception(
                    "the gateway failed on a message on %r; `heatward rejects` shows it",
                    messages[0].topic,
                )
                self.recorder.set_aside(messages[0], f"the gateway failed on it: {error!r}")
                return []
            if not messages:
                raise
        middle = len(messages) // 2
        return self._store(messages[:middle]) + self._store(messages[middle:])

    def _progress(self) -> Progress | None:
        return self.delivery.progress(self.recorder.delivered()) if self.delivery else None

    def _on_refusal(self, refusal: Refusal) -> None:
        sorts = {INFLUXDB: self._refused_points, MODEL: self._failures}
        sorts.get(refusal.source, self._refused_messages).add(refusal)


def _identity(path: Path) -> int | None:
    """A file that is open can be written after its name has gone, and SQLite does not notice."""
    try:
        return path.stat().st_ino
    except OSError:
        return None


def _interrupt(db: Connection, thread: threading.Thread) -> None:
    while thread.is_alive():
        db.interrupt()
        thread.join(0.02)
