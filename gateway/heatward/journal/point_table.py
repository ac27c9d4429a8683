"""A table of points in the journal. Results are read alike, whether they are sealed or not."""

import hashlib
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import groupby, islice, repeat
from typing import Literal, NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from heatward.journal.database import Connection
from heatward.journal.points import NUMBER, Points, read_words
from heatward.journal.sealed import results as sealed
from heatward.journal.sealed.results import Stored
from heatward.modelling.tables import OK
from heatward.sources.series import FOREVER_MS


class Comparison(NamedTuple):
    """Which new rows differ from the stored ones. The lists are the times of stored rows."""

    differs: NDArray[np.bool_]
    lost: list[int]  # they would lose some or all of their results
    spoilt: list[int]  # they would get another quality, and lose a result or their "ok"
    orphans: list[int]  # no new row has their time


class PointTable:
    """Both ends of a span of time are included.

    Blocks are read after the loose rows, so that a row which is being sealed is not missed.
    """

    def __init__(
        self, db: Connection, table: Literal["results", "means", "raw_means", "trend"]
    ) -> None:
        self._db = db
        self._table = table
        self._seals = table == "results"
        # A layout that damage has taken comes back with the next row that has the same names.
        self._select = f"""SELECT time_ms, layout, numbers, words FROM {table}
                           WHERE asset = :asset AND layout IN (SELECT id FROM layouts)"""
        self._layouts: dict[int, tuple[str, ...]] = {}

    def put(self, assets: Sequence[str], points: Points) -> None:
        """`assets` names the owner of each row."""
        if not len(points):
            return
        layout = _layout_id(points.names)
        self._db.execute(
            "INSERT OR IGNORE INTO layouts VALUES (?, ?)",
            (layout, orjson.dumps(points.names).decode()),
        )
        self._db.executemany(
            f"INSERT OR REPLACE INTO {self._table} VALUES (?, ?, {layout}, ?, ?)",
            zip(assets, points.time_ms.tolist(), points.blobs(), points.words, strict=True),
        )

    def delete(self, asset: str, since_ms: int, until_ms: int) -> None:
        self._db.execute(
            f"DELETE FROM {self._table} WHERE asset = ? AND time_ms BETWEEN ? AND ?",
            (asset, since_ms, until_ms),
        )
        if self._seals:
            sealed.remove(self._db, asset, since_ms, until_ms, None)

    def delete_rows(self, asset: str, times_ms: Sequence[int]) -> None:
        query = f"DELETE FROM {self._table} WHERE asset = ? AND time_ms = ?"
        self._db.executemany(query, zip(repeat(asset), times_ms))
        if self._seals and times_ms:
            sealed.remove(self._db, asset, min(times_ms), max(times_ms), set(times_ms).__contains__)

    def get(
        self, asset: str, since_ms: int = 0, until_ms: int = FOREVER_MS, limit: int = -1
    ) -> Points:
        return self._unpack(self._between(asset, since_ms, until_ms, limit))

    def last(self, asset: str, until_ms: int = FOREVER_MS, rows: int = 1) -> Points:
        return self._unpack(self._last(asset, until_ms, rows))

    def next_ms(self, asset: str, since_ms: int) -> int | None:
        query = f"SELECT min(time_ms) FROM {self._table} WHERE asset = ? AND time_ms >= ?"
        found: int | None = self._db.execute(query, (asset, since_ms)).fetchone()[0]
        if self._seals:
            until_ms = FOREVER_MS if found is None else found
            found = next(sealed.between(self._db, asset, since_ms, until_ms), (found,))[0]
        return found

    def thinned(self, asset: str, since_ms: int, until_ms: int, most: int) -> Points:
        """At most `most` rows, evenly spread, ending with the last. The others are not read."""
        rows = self._between(asset, since_ms, until_ms, limit=most + 1)
        if len(rows) <= most:
            return self._unpack(rows)
        ends = [rows[0], *self._last(asset, until_ms, 1)]
        marks = np.linspace(ends[-1][0], ends[0][0], most).round().astype(np.int64).tolist()
        query = f"""{self._select} AND time_ms IN (
            SELECT (SELECT max(time_ms) FROM {self._table}
                    WHERE asset = :asset AND time_ms <= value)
            FROM json_each(:marks)) ORDER BY time_ms"""
        arguments = {"asset": asset, "marks": orjson.dumps(marks).decode()}
        rows = self._db.execute(query, arguments).fetchall()
        if self._seals and (older := sealed.near(self._db, asset, arguments["marks"])):
            rows = sealed.merged(self._legible(older), rows + ends)
            times_ms = [row[0] for row in rows]
            rows = [rows[at - 1] for at in sorted({bisect_right(times_ms, at) for at in marks})]
        return self._unpack(rows)

    def compare(self, asset: str, since_ms: int, until_ms: int, new: Points) -> Comparison:
        """What it would mean to replace the span's stored rows with the new ones."""
        stored = {row[0]: row for row in self._between(asset, since_ms, until_ms)}
        layout = _layout_id(new.names)
        differs = np.ones(len(new), bool)
        lost, spoilt = [], []
        blobs = new.blobs() if len(new) else []
        for at, row in enumerate(zip(new.time_ms.tolist(), repeat(layout), blobs, new.words)):
            if (old := stored.pop(row[0], None)) is None:
                continue
            if old == row or (old[:3] == row[:3] and _same_words(old[3], row[3])):
                differs[at] = False
                continue
            if loses := not self._present(old) <= _present(new.names, row):
                lost.append(row[0])
            was, becomes = (read_words(each[3]).get("quality") for each in (old, row))
            if was != becomes and (loses or was == OK):
                spoilt.append(row[0])
        return Comparison(differs, sorted(lost + list(stored)), spoilt, list(stored))

    def _present(self, row: Stored) -> set[str]:
        return _present(self._names(row[1]), row)

    def _between(self, asset: str, since_ms: int, until_ms: int, limit: int = -1) -> list[Stored]:
        rows: list[Stored] = self._db.execute(
            f"{self._select} AND time_ms BETWEEN :since AND :until ORDER BY time_ms LIMIT :limit",
            {"asset": asset, "since": since_ms, "until": until_ms, "limit": limit},
        ).fetchall()
        if not self._seals:
            return rows
        most = None if limit < 0 else limit
        older = self._legible(sealed.between(self._db, asset, since_ms, until_ms))
        return sealed.merged(islice(older, most), rows)[:most]

    def _last(self, asset: str, until_ms: int, count: int) -> list[Stored]:
        query = f"{self._select} AND time_ms <= :until ORDER BY time_ms DESC LIMIT :rows"
        arguments = {"asset": asset, "until": until_ms, "rows": count}
        rows: list[Stored] = self._db.execute(query, arguments).fetchall()[::-1]
        if not self._seals:
            return rows
        since_ms = rows[0][0] if len(rows) == count else 0
        older = self._legible(sealed.backwards(self._db, asset, since_ms, until_ms))
        return sealed.merged(islice(older, count), rows)[-count:]

    def _legible(self, rows: Iterable[Stored]) -> Iterator[Stored]:
        query = "SELECT 1 FROM layouts WHERE id = ?"
        for layout, stretch in groupby(rows, key=lambda row: row[1]):
            if layout in self._layouts or self._db.execute(query, (layout,)).fetchone():
                yield from stretch

    def _names(self, layout: int) -> tuple[str, ...]:
        if layout not in self._layouts:
            (text,) = self._db.execute(
                "SELECT names FROM layouts WHERE id = ?", (layout,)
            ).fetchone()
            self._layouts[layout] = tuple(orjson.loads(text))
        return self._layouts[layout]

    def _unpack(self, rows: list[Stored]) -> Points:
        layouts = dict.fromkeys(row[1] for row in rows)
        names = tuple(dict.fromkeys(name for layout in layouts for name in self._names(layout)))
        numbers = np.full((len(rows), len(names)), np.nan, NUMBER)
        start = 0
        for layout, stretch in groupby(rows, key=lambda row: row[1]):
            blobs = [row[2] for row in stretch]
            columns = [names.index(name) for name in self._names(layout)]
            block = np.frombuffer(b"".join(blobs), NUMBER).reshape(len(blobs), len(columns))
            numbers[start : start + len(blobs), columns] = block
            start += len(blobs)
        time_ms = np.array([row[0] for row in rows], np.int64)
        return Points(time_ms, names, numbers, [row[3] for row in rows])


def _same_words(old: str, new: str) -> bool:
    """A row may hold its reason as text alone, and is then no different."""
    return read_words(old) == read_words(new)


def _present(names: tuple[str, ...], row: Stored) -> set[str]:
    absent = np.isnan(np.frombuffer(row[2], NUMBER)).tolist()
    numbers = {name for name, gone in zip(names, absent, strict=True) if not gone}
    return numbers | read_words(row[3]).keys()


@cache
def _layout_id(names: tuple[str, ...]) -> int:
    """Made from the names themselves, so that it holds even if a transaction is rolled back."""
    return int.from_bytes(hashlib.sha256(orjson.dumps(names)).digest()[:5])
