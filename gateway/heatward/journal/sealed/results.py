"""Sealed results of the assets. An asset's blocks never overlap in time.

A row in the table `results` is newer than a sealed row of the same time, and stands in its place.
"""

import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from functools import lru_cache
from itertools import takewhile

import msgspec
import numpy as np

from heatward.journal.database import Connection
from heatward.journal.sealed import columns, floats

Stored = tuple[int, int, bytes, str]  # time_ms, layout, numbers, words

# A block also holds some of its rows unpacked, so that a chart of a month opens no block.
_PREVIEW_EVERY = 64
_MOST_OPENED = 20


def pack(rows: Sequence[Stored]) -> bytes:
    words: dict[str, int] = {}
    groups: dict[tuple[int, int], list[Stored]] = defaultdict(list)
    for row in rows:
        groups[row[1], len(row[2])].append(row)
    heads, tables = [], []
    for (layout, size), group in groups.items():
        numbers = np.frombuffer(b"".join(row[2] for row in group), "<f4")
        weights, *parts = floats.to_integers(numbers.reshape(len(group), size // 4).T.copy())
        keys = [(row[0], words.setdefault(row[3], len(words))) for row in group]
        heads.append((layout, weights))
        tables += [np.array(keys, np.int64).T, *parts]
    return columns.pack((heads, list(words)), tables)


@lru_cache(maxsize=_MOST_OPENED)
def unpack(body: bytes) -> list[Stored]:
    """In the order of time."""
    (heads, words), tables = columns.unpack(body)
    rows = []
    for at, (layout, weights) in enumerate(heads):
        keys, present, distances = tables[3 * at : 3 * at + 3]
        numbers = floats.from_integers(weights, present, distances).T.astype("<f4").tobytes()
        size = 4 * len(present)
        rows += [
            (time_ms, layout, numbers[row * size : (row + 1) * size], words[word])
            for row, (time_ms, word) in enumerate(keys.T.tolist())
        ]
    return sorted(rows)


def merged(older: Iterable[Stored], newer: list[Stored]) -> list[Stored]:
    """Where both have a row of one time, the newer stands."""
    by_time = {row[0]: row for row in older}
    return sorted((by_time | {row[0]: row for row in newer}).values()) if by_time else newer


def store(db: Connection, asset: str, rows: Sequence[Stored], body: bytes) -> None:
    preview = zlib.compress(msgspec.msgpack.encode(rows[::_PREVIEW_EVERY]))
    db.execute(
        "INSERT INTO sealed_results VALUES (?, ?, ?, ?, ?)",
        (asset, rows[0][0], rows[-1][0], preview, body),
    )


def between(db: Connection, asset: str, since_ms: int, until_ms: int) -> Iterator[Stored]:
    """The oldest first. A block is opened only when its turn comes."""
    query = """SELECT first_ms, body FROM sealed_results
               WHERE asset = ? AND last_ms >= ? ORDER BY last_ms"""
    with closing(db.execute(query, (asset, since_ms))) as blocks:
        for first_ms, body in blocks:
            if first_ms > until_ms:
                return
            yield from (row for row in unpack(body) if since_ms <= row[0] <= until_ms)


def backwards(db: Connection, asset: str, since_ms: int, until_ms: int) -> Iterator[Stored]:
    query = """SELECT body FROM sealed_results
               WHERE asset = ? AND last_ms >= ? AND first_ms <= ? ORDER BY last_ms DESC"""
    with closing(db.execute(query, (asset, since_ms, until_ms))) as blocks:
        for (body,) in blocks:
            yield from (row for row in unpack(body)[::-1] if since_ms <= row[0] <= until_ms)


def near(db: Connection, asset: str, marks_json: str) -> list[Stored]:
    """Rows of the blocks that hold these times: all of them, or if there are many, a few each."""
    chosen = """FROM sealed_results WHERE rowid IN (
        SELECT (SELECT rowid FROM sealed_results WHERE asset = ?1 AND last_ms >= value
                ORDER BY last_ms LIMIT 1) FROM json_each(?2))"""
    previews = db.execute(f"SELECT preview {chosen}", (asset, marks_json)).fetchall()
    if len(previews) <= _MOST_OPENED:
        bodies = db.execute(f"SELECT body {chosen}", (asset, marks_json)).fetchall()
        return [row for (body,) in bodies for row in unpack(body)]
    decode = msgspec.msgpack.Decoder(list[Stored]).decode
    return [row for (preview,) in previews for row in decode(columns.inflate(preview))]


def remove(
    db: Connection, asset: str, since_ms: int, until_ms: int, only: Callable[[int], bool] | None
) -> None:
    """The rows in that time, or `only` some of them."""
    given, where = (asset, since_ms, until_ms), "FROM sealed_results WHERE asset = ?1"
    if only is None:
        db.execute(f"DELETE {where} AND last_ms BETWEEN ?2 AND ?3 AND first_ms >= ?2", given)
    query = f"SELECT rowid, first_ms {where} AND last_ms >= ?2 ORDER BY last_ms"
    with closing(db.execute(query, given[:2])) as blocks:
        touched = [block for block, _ in takewhile(lambda found: found[1] <= until_ms, blocks)]
    for block in touched:
        (body,) = db.execute("SELECT body FROM sealed_results WHERE rowid = ?", (block,)).fetchone()
        rows = unpack(body)
        left = [r for r in rows if not (since_ms <= r[0] <= until_ms and (not only or only(r[0])))]
        if len(left) < len(rows):
            db.execute("DELETE FROM sealed_results WHERE rowid = ?", (block,))
            if left:
                store(db, asset, left, pack(left))
