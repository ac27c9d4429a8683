"""Copies what can still be read of a damaged journal into a new one."""

import shutil
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from heatward.journal.database import Connection, open_database, transaction
from heatward.sources.series import FOREVER_MS

_POINTS = ("results", "means", "raw_means", "trend")
_BY_ASSET = (*_POINTS, "means_due")
_BY_NAME = {"sources": "source", "boots": "node", "counters": "name", "delays": "source"}
_BULKY = ("samples", "results", "sealed_samples", "sealed_results")
_JSON = {
    "events": "data",
    "commands": "args",
    "nodes": "status",
    "layouts": "names",
    "boots": "seen",
} | dict.fromkeys(_POINTS, "words")

Row = tuple[Any, ...]


def salvage(damaged: Path, new: Path, assets: Iterable[str]) -> int:
    """Returns the number of rows kept. Without room for a whole copy, the raw data stays behind."""
    roomy = shutil.disk_usage(new.parent).free > 1.2 * damaged.stat().st_size
    with closing(sqlite3.connect(damaged)) as old, closing(open_database(new)) as db:
        with suppress(sqlite3.Error):
            old.execute("PRAGMA writable_schema = ON")  # or a file that was cut short gives nothing
        db.execute("PRAGMA journal_mode = OFF")  # a log would be as large again
        query = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'"
        tables = [name for (name,) in db.execute(query) if roomy or name not in _BULKY]
        kept = 0
        with transaction(db):
            db.execute("DELETE FROM counters")
            for table in tables:
                width = len(db.execute(f"PRAGMA table_info({table})").fetchall())
                insert = f"INSERT OR IGNORE INTO {table} VALUES ({', '.join('?' * width)})"
                kept += db.executemany(insert, _readable(old, table, assets)).rowcount
            _drop_garbled(db)
            _reconcile(db)
    return kept


def _readable(old: Connection, table: str, assets: Iterable[str]) -> Iterator[Row]:
    if table in _BY_NAME:
        for order in "ASC", "DESC":
            yield from _until_error(
                old, f"SELECT * FROM {table} ORDER BY {_BY_NAME[table]} {order}"
            )
    elif table in _BY_ASSET:
        query = f"SELECT DISTINCT asset FROM {table} ORDER BY asset"
        found = [*_until_error(old, query), *_until_error(old, f"{query} DESC")]
        for asset in {*assets, *(name for (name,) in found)}:
            yield from _Keyed(old, table, "time_ms", asset).rows()
    else:
        yield from _Keyed(old, table, "rowid").rows()


def _until_error(old: Connection, query: str) -> Iterator[Row]:
    with suppress(sqlite3.Error):
        yield from old.execute(query)


class _Keyed:
    """Rows with a whole number for a key, so that a search can step over a damaged page."""

    def __init__(self, db: Connection, table: str, key: str, asset: str | None = None) -> None:
        self._db, self._asset = db, asset
        owner = "" if asset is None else "asset = :asset AND"
        self._query = f"""SELECT {key}, * FROM {table}
                          WHERE {owner} {key} BETWEEN :low AND :high ORDER BY {key}"""

    def rows(self) -> Iterator[Row]:
        """Reads a stretch from each end up to the damage, and then looks between the two places."""
        stretches = [(0, FOREVER_MS)]
        while stretches:
            low, high = stretches.pop()
            for order in "ASC", "DESC":
                with suppress(sqlite3.Error):
                    for row in self._scan(low, high, order):
                        low, high = (row[0] + 1, high) if order == "ASC" else (low, row[0] - 1)
                        yield row[1:]
                    break
            else:
                if (sound := self._sound_key(low, high)) is not None:
                    stretches += [(low, sound - 1), (sound, high)]

    def _sound_key(self, low: int, high: int) -> int | None:
        """Tries ever further from both ends, since the width of a page is not known."""
        step = 1
        while step < high - low:
            for key in low + step, high - step:
                with suppress(sqlite3.Error):
                    if row := next(self._scan(key, high, "ASC"), None):
                        return int(row[0])
            step += 1 + step // 4
        return None

    def _scan(self, low: int, high: int, order: str) -> Iterator[Row]:
        given = {"asset": self._asset, "low": low, "high": high}
        for row in self._db.execute(f"{self._query} {order}", given):
            # The rows of a page that belongs elsewhere could lead the search in a circle.
            if not isinstance(row[0], int) or not low <= row[0] <= high:
                raise sqlite3.DatabaseError("a key is out of order")
            yield row


def _drop_garbled(db: Connection) -> None:
    """SQLite cannot tell when the damage begins in the middle of a value."""
    for table, column in _JSON.items():
        db.execute(f"DELETE FROM {table} WHERE NOT json_valid({column})")
    db.execute("DELETE FROM outbox WHERE form = 'erase' AND NOT json_valid(CAST(body AS TEXT))")
    db.create_function("inflates", 1, _inflates)
    db.execute("DELETE FROM outbox WHERE form = 'deflated' AND NOT inflates(body)")
    db.execute("DELETE FROM sealed_samples WHERE NOT inflates(body)")
    db.execute("DELETE FROM sealed_results WHERE NOT (inflates(preview) AND inflates(body))")


def _inflates(body: bytes) -> bool:
    try:
        zlib.decompress(body)
    except (zlib.error, TypeError):
        return False
    return True


def _reconcile(db: Connection) -> None:
    """Makes the counts agree with the rows that are left."""
    counters = dict(db.execute("SELECT name, value FROM counters"))
    first, last = db.execute("SELECT min(id), max(id) FROM outbox").fetchone()
    delivered = counters.setdefault("delivered", first - 1 if first else 0)
    counters |= {"queued": max(delivered, last or 0), "rejects": counters.get("rejects", 0)}
    counters.setdefault("heard_ms", 0)
    db.executemany("INSERT OR REPLACE INTO counters VALUES (?, ?)", counters.items())
    db.execute(
        """INSERT OR IGNORE INTO sources (source, span_ms)
           SELECT source, max(last_ms - first_ms) FROM samples GROUP BY source"""
    )
    (last_id,) = db.execute(
        """SELECT max((SELECT coalesce(max(id), 0) FROM samples),
                      (SELECT coalesce(max(id), 0) FROM sealed_samples))"""
    ).fetchone()
    db.execute("DELETE FROM sqlite_sequence WHERE name = 'samples'")
    db.execute("INSERT INTO sqlite_sequence VALUES ('samples', ?)", (last_id,))
