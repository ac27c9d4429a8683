"""The record: each message with readings, as it came, under its source and time."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from heatward.journal.database import Connection
from heatward.journal.sealed import messages as sealed
from heatward.sources.mqtt import messages
from heatward.sources.mqtt.limits import BadMessageError
from heatward.sources.mqtt.topics import Topic
from heatward.sources.partition import Partition
from heatward.sources.series import FOREVER_MS, Series, Times, join, stack


def read_series(
    db: Connection,
    source: str,
    names: tuple[str, ...],
    since_ms: int,
    until_ms: int,
    topic: Topic | None = None,
) -> Series:
    """Decodes the stored messages of a node, or of a `topic`. Both ends are included."""
    rows = db.execute(
        """SELECT last_ms, mark, first_ms, payload FROM samples
           WHERE source = :source AND first_ms <= :until AND last_ms BETWEEN :since
               AND :until + coalesce((SELECT span_ms FROM sources WHERE source = :source), 0)
           ORDER BY last_ms, mark""",
        {"source": source, "since": since_ms, "until": until_ms},
    ).fetchall()
    # The blocks are read second, so a message that is being sealed is found twice and not never.
    if older := sealed.between(db, source, since_ms, until_ms):
        rows = sorted({row[:2]: row for row in rows + older[::-1]}.values())
    return decode((row[2:] for row in rows), names, topic).between(since_ms, until_ms)


def decode(
    rows: Iterable[tuple[int, bytes]], names: tuple[str, ...], topic: Topic | None
) -> Series:
    """Stored messages, each with its first time. One that the disk has garbled is passed over."""
    if topic is None:
        batches = []
        for first_ms, payload in rows:
            with suppress(BadMessageError):
                batches.append((first_ms, messages.decode_samples(payload)))
        parts = messages.to_series([(first_ms - each.t[0], each) for first_ms, each in batches])
    else:
        documents = []
        for time_ms, payload in rows:
            with suppress(BadMessageError, ValueError):  # or it was a bare value when it came
                documents.append((time_ms, topic.parse(payload)))
        parts = [topic.to_series(documents)]
    return join(names, parts)


def next_sample_ms(db: Connection, source: str, after_ms: int) -> int:
    """No sample of the source lies between `after_ms` and this time."""
    found = db.execute(
        """SELECT min(first_ms) FROM samples WHERE source = :source AND last_ms > :after
           AND last_ms <= coalesce((SELECT span_ms FROM sources WHERE source = :source), 0)
               + (SELECT min(last_ms) FROM samples WHERE source = :source AND last_ms > :after)""",
        {"source": source, "after": after_ms},
    ).fetchone()[0]
    next_ms = min(FOREVER_MS if found is None else int(found), sealed.next_ms(db, source, after_ms))
    return max(next_ms, after_ms + 1)


def pruned_ms(db: Connection, sources: list[str]) -> int:
    """From this time on the record of these sources is whole; 0 if none was ever pruned."""
    query = "SELECT pruned_ms FROM sources WHERE source = ?"
    return max((row[0] for source in sources for row in db.execute(query, (source,))), default=0)


@dataclass(slots=True)
class _Kept:
    """All that the record holds between two times."""

    since_ms: int
    until_ms: int
    series: Series


class Windows:
    """Stretches of the record. The one around each source's live data is kept decoded."""

    def __init__(self, db: Connection, partition: Partition) -> None:
        self._db = db
        self._partition = partition
        self._kept: dict[str, _Kept] = {}
        self._delays: dict[str, Times] = {}

    def add(self, source: str, new: Series, keep_ms: int) -> None:
        """Follows the record, which has just gained `new`. The last `keep_ms` before it stay."""
        kept = self._kept.get(source)
        if kept is None:
            return
        old, first_ms = kept.series, new.time_ms.item(0)
        if first_ms < kept.since_ms or new.time_ms.item(-1) > kept.until_ms:
            new = new.between(kept.since_ms, kept.until_ms)
            if not len(new):
                return
            first_ms = new.time_ms.item(0)
        kept.since_ms = max(kept.since_ms, first_ms - keep_ms)
        old = old.rows(slice(old.time_ms.searchsorted(kept.since_ms), None))
        if not len(old.time_ms) or old.time_ms.item(-1) < first_ms:
            kept.series = stack([old, new])
            return
        kept.series = join(old.names, [old, new])
        if len(kept.series) < len(old) + len(new):
            del self._kept[source]  # two rows for one time: the record's order decides

    def forget(self, source: str) -> None:
        self._kept.pop(source, None)
        self._delays.pop(source, None)

    def delays(self, source: str) -> Times:
        """The first and last time of each stretch in which its readings waited in the broker."""
        if source not in self._delays:
            query = "SELECT since_ms, until_ms FROM delays WHERE source = ? ORDER BY until_ms"
            rows = self._db.execute(query, (source,)).fetchall()
            self._delays[source] = np.array(rows, np.int64).reshape(-1, 2)
        return self._delays[source]

    def get(self, source: str, since_ms: int, until_ms: int, keep: bool = False) -> Series:
        """At least that stretch. With `keep`, it is where more data is expected."""
        kept = self._kept.get(source)
        if kept and kept.since_ms <= since_ms and until_ms <= kept.until_ms:
            return kept.series
        names, topic = self._partition.signals[source], self._partition.topics.get(source)
        series = read_series(self._db, source, names, since_ms, until_ms, topic)
        if keep:
            whole_until_ms = next_sample_ms(self._db, source, until_ms) - 1
            self._kept[source] = _Kept(since_ms, whole_until_ms, series)
        return series
