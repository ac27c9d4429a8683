"""Reads the journal, from any thread, with or without a running gateway. Times are epoch ms."""

import sqlite3
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from heatward.errors import JobError
from heatward.journal import raw
from heatward.journal.database import counter, is_damage, journal_path, open_database, used_bytes
from heatward.journal.point_table import PointTable
from heatward.journal.points import Points, read_words
from heatward.journal.records import CommandRecord, Event, NodeState, Reject, Row
from heatward.modelling.tables import OK, Results
from heatward.site import Site
from heatward.sources.feeds import LONGEST_HOLD_MS, SHORTEST_HOLD_MS
from heatward.sources.mqtt.messages import Status, stored_status
from heatward.sources.mqtt.statuses import Overheard
from heatward.sources.series import FOREVER_MS, Times, join

SILENT_MS = 30_000  # six missed statuses; a broker that dies announces nobody's last will
AHEAD_MS = 86_400_000
CLOCK_SLACK_MS = 5_000
TREND_AHEAD_MS = 600_000  # a trend's row is dated at the end of its ten minutes
_BLOCK_ROWS = 2000

T = TypeVar("T")


def open_journal(site: Site, gateway_name: str | None = None) -> "Journal":
    return Journal(journal_path(site, gateway_name))


class Journal:
    def __init__(self, path: Path, damaged: threading.Event | None = None) -> None:
        """Given `damaged`, a query that meets damage sets it and finds nothing."""
        self.path = path
        # Statuses that are newer than the file's, while the gateway cannot write to it.
        self.overheard: dict[str, Overheard] = {}
        self._damaged = damaged
        self._lock = threading.Lock()
        self._open()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._lock:
            self._db.close()

    @contextmanager
    def closed(self) -> Iterator[None]:
        """Holds all queries back while the file is replaced."""
        with self._lock:
            self._db.close()
            try:
                yield
            finally:
                self._open()

    def latest(self, asset: str) -> Row | None:
        """The newest results, with those of the trend since the last cleaning."""
        with self._reading():
            points = self._present_row(asset)
            if not len(points):
                return None
            trend = self._trend.last(asset, int(points.time_ms[0]) + TREND_AHEAD_MS)
            query = "SELECT max(time_ms) FROM events WHERE kind = 'cleaned' AND asset = ?"
            cleaned_ms = self._db.execute(query, (asset,)).fetchone()[0] or 0
            values = points.values(0)
            if len(trend) and trend.time_ms[0] > cleaned_ms:
                # Fouling stays while the plant stands still; a film coefficient needs its flow.
                running = values.get("quality") == OK
                slow = trend.values(0).items()
                values |= {k: v for k, v in slow if running or "alpha" not in k}
            time_ms = int(points.time_ms[0])
            steps_ms = np.diff(self._results.last(asset, time_ms, rows=3).time_ms)
            return Row(time_ms, values, float(steps_ms.min()) / 1000 if len(steps_ms) > 1 else 0.0)
        return None

    def results(
        self,
        asset: str,
        names: Sequence[str],
        since_ms: int,
        until_ms: int | None = None,
        most: int | None = None,
    ) -> tuple[Times, Results]:
        """The rows in that time, thinned to `most`. An absent result is NaN."""
        return self._read(self._results, asset, names, since_ms, until_ms, most)

    def history(
        self, asset: str, names: Sequence[str], since_ms: int, until_ms: int, most: int
    ) -> tuple[Times, Results]:
        """Like `results`, with the ten-minute means standing in for rows that were pruned."""
        kept_ms = first_ms = None
        with self._reading():
            kept_ms = self._results.next_ms(asset, 0)
            first_ms = self._means.next_ms(asset, since_ms)
        if kept_ms is None or first_ms is None or first_ms >= min(kept_ms, until_ms):
            return self.results(asset, names, since_ms, until_ms, most)
        kept_ms = min(kept_ms, until_ms)
        older = min(max(round(most * (kept_ms - first_ms) / (until_ms - first_ms)), 2), most - 2)
        before_ms, before = self._read(self._means, asset, names, since_ms, kept_ms - 1, older)
        after_ms, after = self.results(asset, names, kept_ms, until_ms, most - older)
        joined = {name: np.concatenate([before[name], after[name]]) for name in names}
        return np.concatenate([before_ms, after_ms]), joined

    def blocks(self, asset: str, since_ms: int, until_ms: int, slow: bool) -> Iterator[Points]:
        """Every row in that time, a few at a time, so that other queries get their turn.

        The `slow` rows are the ten-minute means with their trend.
        """
        while since_ms <= until_ms:
            points = Points.of(np.empty(0, np.int64), {})
            with self._reading():
                table = self._means if slow else self._results
                points = table.get(asset, since_ms, until_ms, _BLOCK_ROWS)
                if slow and len(points):
                    points = points.joined(
                        self._trend.get(asset, since_ms, int(points.time_ms[-1]))
                    )
            if not len(points):
                return
            yield points
            since_ms = int(points.time_ms[-1]) + 1

    def names(
        self, asset: str, since_ms: int, until_ms: int, slow: bool
    ) -> tuple[list[str], list[str]]:
        """The results that any of those `blocks` has: the numbers, and the flags and texts."""
        numbers: dict[str, None] = {}
        words: set[str] = set()
        for points in self.blocks(asset, since_ms, until_ms, slow):
            numbers |= dict.fromkeys(points.names)
            words.update(*map(read_words, set(points.words)))
        return list(numbers), sorted(words)

    def trend(
        self,
        asset: str,
        names: Sequence[str],
        since_ms: int = 0,
        until_ms: int | None = None,
        most: int | None = None,
    ) -> tuple[Times, Results]:
        """Like `results`, for the slow ones: a row for each ten minutes, never pruned."""
        return self._read(self._trend, asset, names, since_ms, until_ms, most)

    def readings(
        self, node: str, channels: Sequence[str], since_ms: int, until_ms: int | None = None
    ) -> tuple[Times, dict[str, NDArray[np.float64]]]:
        series = join(tuple(channels), [])
        with self._reading():
            series = raw.read_series(self._db, node, tuple(channels), since_ms, _end(until_ms))
        return series.time_ms, dict(zip(series.names, series.values.T, strict=True))

    def events(
        self, node: str | None = None, kinds: Iterable[str] | None = None, limit: int = 100
    ) -> list[Event]:
        """The newest first."""
        conditions, arguments = ["1"], []
        if node is not None:
            conditions.append("node = ?")
            arguments.append(node)
        if kinds is not None:
            conditions.append("kind IN (SELECT value FROM json_each(?))")
            arguments.append(msgspec.json.encode(list(kinds)).decode())
        rest = f"{' AND '.join(conditions)} ORDER BY time_ms DESC, id DESC LIMIT ?"
        return self._events(rest, *arguments, limit)

    def events_after(self, id: int, kinds: Iterable[str]) -> list[Event]:
        """In the order in which they arrived, whatever their times."""
        rest = "id > ? AND +kind IN (SELECT value FROM json_each(?)) ORDER BY id"
        return self._events(rest, id, msgspec.json.encode(list(kinds)).decode())

    def last_event_id(self) -> int:
        return int(self._rows("SELECT coalesce(max(id), 0) FROM events")[0][0])

    def event(self, id: int) -> Event | None:
        return next(iter(self._events("id = ?", id)), None) if 0 <= id < FOREVER_MS else None

    def nodes(self) -> dict[str, NodeState]:
        """Those that were ever heard."""
        states = {
            node: NodeState(seen_ms, bool(online), stored_status(status))
            for node, seen_ms, online, status in self._rows("SELECT * FROM nodes")
        }
        for node, heard in self.overheard.copy().items():
            old = states.get(node, NodeState(None, False, Status(online=False)))
            states[node] = NodeState(
                heard.seen_ms or old.seen_ms, heard.online, heard.status or old.status
            )
        silent_ms = time.time_ns() // 1_000_000 - SILENT_MS
        return {
            node: replace(state, online=state.online and (state.seen_ms or 0) > silent_ms)
            for node, state in sorted(states.items())
        }

    def commands(self, limit: int = 100) -> list[CommandRecord]:
        rows = self._rows("SELECT * FROM commands ORDER BY id DESC LIMIT ?", limit)
        return [
            CommandRecord(id, time_ms, by, node, name, _json(args), _flag(ok), reason)
            for id, time_ms, by, node, name, args, ok, reason in rows
        ]

    def rejects(self, limit: int = 100) -> list[Reject]:
        query = """SELECT id, time_ms, source, reason, payload, count FROM rejects
                   ORDER BY time_ms DESC, id DESC LIMIT ?"""
        return [
            Reject(id, time_ms, source, reason, payload.decode(errors="backslashreplace"), count)
            for id, time_ms, source, reason, payload, count in self._rows(query, limit)
        ]

    def read(self, query: Callable[[sqlite3.Connection], T]) -> T | None:
        """Lets `query` see the file at one moment, whatever is written meanwhile."""
        with self._reading():
            self._db.execute("BEGIN")
            try:
                return query(self._db)
            finally:
                self._db.rollback()
        return None

    def counter(self, name: str) -> int:
        with self._reading():
            return counter(self._db, name)
        return 0

    def used_bytes(self) -> int:
        with self._reading():
            return used_bytes(self._db)
        return 0

    def _open(self) -> None:
        self._db = open_database(self.path)
        self._db.text_factory = lambda text: text.decode(errors="replace")  # damage can garble it
        self._results = PointTable(self._db, "results")
        self._means = PointTable(self._db, "means")
        self._trend = PointTable(self._db, "trend")

    @contextmanager
    def _reading(self) -> Iterator[None]:
        with self._lock:
            try:
                yield
            except (sqlite3.DatabaseError, msgspec.DecodeError) as error:
                if isinstance(error, sqlite3.Error) and not is_damage(error):
                    raise
                if self._damaged is None:
                    raise JobError(
                        f"{self.path}: is damaged ({error}); "
                        "start the gateway, and it will keep what can be read"
                    ) from None
                self._damaged.set()

    def _present_row(self, asset: str) -> Points:
        """A reading that a wrong clock dated ahead must not hide all that follow it.

        But a whole stream may be ahead: a simulation's is, or the gateway's clock is wrong.
        """
        now_ms = time.time_ns() // 1_000_000
        points = self._results.last(asset, now_ms + CLOCK_SLACK_MS)
        if not len(points):
            return self._results.last(asset)
        at_ms = int(points.time_ms[0])
        if (next_ms := self._results.next_ms(asset, at_ms + 1)) is None:
            return points
        interval_ms = at_ms - int(self._results.last(asset, at_ms - 1).time_ms.max(initial=0))
        apart = next_ms - at_ms > np.clip(3 * interval_ms, SHORTEST_HOLD_MS, LONGEST_HOLD_MS)
        if apart and now_ms - at_ms < LONGEST_HOLD_MS:
            return points
        points = self._results.last(asset, now_ms + AHEAD_MS)
        return self._results.last(asset) if points.time_ms[0] > now_ms + AHEAD_MS // 2 else points

    def _read(
        self,
        table: PointTable,
        asset: str,
        names: Sequence[str],
        since_ms: int,
        until_ms: int | None,
        most: int | None,
    ) -> tuple[Times, Results]:
        points = Points.of(np.empty(0, np.int64), {})
        with self._reading():
            if most is None:
                points = table.get(asset, since_ms, _end(until_ms))
            else:
                points = table.thinned(asset, since_ms, _end(until_ms), most)
        return points.time_ms, {name: points.column(name) for name in names}

    def _events(self, rest: str, *arguments: Any) -> list[Event]:
        rows = self._rows(f"SELECT * FROM events WHERE {rest}", *arguments)
        with self._reading():
            return [
                Event(id, time_ms, node, asset, kind, _json(data))
                for id, time_ms, node, asset, kind, data in rows
            ]
        return []

    def _rows(self, query: str, *arguments: Any) -> list[Any]:
        with self._reading():
            return self._db.execute(query, arguments).fetchall()
        return []


def _end(until_ms: int | None) -> int:
    return FOREVER_MS if until_ms is None else until_ms


def _json(text: str) -> dict[str, object]:
    return msgspec.json.decode(text, type=dict[str, object])


def _flag(stored: int | None) -> bool | None:
    return None if stored is None else bool(stored)
