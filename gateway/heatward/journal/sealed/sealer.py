"""Moves the older messages and results into blocks, one block in a step."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import Literal, TypeVar

from heatward.journal.database import Connection
from heatward.journal.sealed import messages, results

BLOCK_ROWS = 2048
BLOCK_BYTES = 250_000  # of messages
# The newest stay as they are, since late data changes them and the console reads them.
LOOSE_ROWS = 128

Table = Literal["samples", "results"]
Row = TypeVar("Row")

log = logging.getLogger(__name__)


class Sealer:
    """A step belongs in a transaction, so that a row is either loose or sealed."""

    def __init__(self, db: Connection) -> None:
        self._db = db
        self._added: Counter[tuple[Table, str]] = Counter()
        self._due: dict[tuple[Table, str], None] = dict.fromkeys(self._owners())
        self._failed: set[tuple[Table, str]] = set()

    def note(self, table: Table, added: Iterable[tuple[str, int]]) -> None:
        """Counts the new rows of some sources, or of some assets."""
        for name, rows in added:
            key = table, name
            self._added[key] += rows
            if self._added[key] >= LOOSE_ROWS and key not in self._failed:
                self._due[key] = None
                del self._added[key]

    def step(self) -> bool:
        """False if nothing is left to do."""
        if (key := next(iter(self._due), None)) is None:
            return False
        del self._due[key]
        table, name = key
        try:
            if self._seal_samples(name) if table == "samples" else self._seal_results(name):
                self._due[key] = None
        except _UnpackableError:
            log.exception("cannot seal the %s of %s; they stay as they are", table, name)
            self._failed.add(key)
        return True

    def _owners(self) -> Iterator[tuple[Table, str]]:
        """Those that have left the site file too."""
        columns: dict[Table, str] = {"samples": "source", "results": "asset"}
        for table, column in columns.items():
            query, name = f"SELECT min({column}) FROM {table} WHERE {column} > ?", ""
            while name := self._db.execute(query, (name,)).fetchone()[0]:
                yield table, name

    def _seal_samples(self, source: str) -> bool:
        """Late and misdated messages get blocks of their own, or each block would span years."""
        query = "SELECT coalesce(max(last_ms), 0) FROM sealed_samples WHERE source = ?"
        (sealed_ms,) = self._db.execute(query, (source,)).fetchone()
        return any(self._seal_oldest(source, f"last_ms {way} {sealed_ms:d}") for way in (">", "<="))

    def _seal_oldest(self, source: str, condition: str) -> bool:
        oldest = f"FROM samples WHERE source = ? AND {condition} ORDER BY last_ms, mark"
        first = self._db.execute(f"SELECT length(payload) {oldest} LIMIT 1", (source,)).fetchone()
        wanted = min(BLOCK_ROWS, BLOCK_BYTES // (first[0] + 1) + 1) if first else 0
        beyond = self._db.execute(
            f"SELECT 1 {oldest} LIMIT 1 OFFSET ?", (source, wanted + LOOSE_ROWS - 1)
        )
        if not beyond.fetchone():
            return False
        ids, rows, size = [], [], 0
        query = f"SELECT id, last_ms, mark, first_ms, payload {oldest} LIMIT ?"
        with closing(self._db.execute(query, (source, wanted))) as found:
            for row in found:
                ids.append(row[:1])
                rows.append(row[1:])
                if (size := size + len(row[4])) > 2 * BLOCK_BYTES:
                    break
        body = _checked(rows, messages.pack, messages.unpack)
        self._db.executemany("DELETE FROM samples WHERE id = ?", ids)
        # A block has the id of its latest arrival, by which it takes its turn to be pruned.
        self._db.execute(
            "INSERT INTO sealed_samples VALUES (?, ?, ?, ?, ?)",
            (max(ids)[0], source, min(row[2] for row in rows), rows[-1][0], body),
        )
        return True

    def _seal_results(self, asset: str) -> bool:
        """Rows that came late, or were computed again, join the block that holds their time."""
        oldest = "FROM results WHERE asset = ? ORDER BY time_ms LIMIT ?"
        beyond = f"SELECT 1 {oldest} OFFSET {BLOCK_ROWS + LOOSE_ROWS - 1}"
        if not self._db.execute(beyond, (asset, 1)).fetchone():
            return False
        query = f"SELECT time_ms, layout, numbers, words {oldest}"
        loose: list[results.Stored] = self._db.execute(query, (asset, BLOCK_ROWS)).fetchall()
        query = """SELECT rowid, last_ms, body FROM sealed_results
                   WHERE asset = ? AND last_ms >= ? ORDER BY last_ms LIMIT 1"""
        rows, block = loose, None
        if found := self._db.execute(query, (asset, loose[0][0])).fetchone():
            block, last_ms, body = found
            loose = [row for row in loose if row[0] <= last_ms]
            rows = results.merged(results.unpack(body), loose)
        size = -(-len(rows) // max(1, round(len(rows) / BLOCK_ROWS)))
        pieces = [rows[at : at + size] for at in range(0, len(rows), size)]
        bodies = [_checked(piece, results.pack, results.unpack) for piece in pieces]
        self._db.execute("DELETE FROM sealed_results WHERE rowid = ?", (block,))
        self._db.execute(
            "DELETE FROM results WHERE asset = ? AND time_ms <= ?", (asset, loose[-1][0])
        )
        for piece, body in zip(pieces, bodies, strict=True):
            results.store(self._db, asset, piece, body)
        return True


class _UnpackableError(Exception):
    """As when the disk has garbled a row."""


def _checked(
    rows: list[Row], pack: Callable[[list[Row]], bytes], unpack: Callable[[bytes], list[Row]]
) -> bytes:
    """No row is deleted before its block has given it back."""
    try:
        if unpack(body := pack(rows)) == rows:
            return body
    except Exception as error:
        raise _UnpackableError from error
    raise _UnpackableError
