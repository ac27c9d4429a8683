"""Columns of whole numbers as bytes. A column that changes little from row to row packs small.

A column is kept as its values or as its steps, whichever scatter less about their median. The low
bits of that scatter are noise, and stay as they are. The rest is small, and goes to zlib.
"""

import sqlite3
import zlib
from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike, NDArray

Integers = NDArray[np.int64]

_OUTLIER = 255  # in place of high bits that a byte cannot hold


def pack(head: object, tables: Sequence[ArrayLike]) -> bytes:
    """Each table has a row for each of its columns. `head` is anything that MessagePack holds.

    >>> head, (table,) = unpack(pack("times", [[[1000, 2000, 2999]]]))
    >>> head, table.tolist()
    ('times', [[1000, 2000, 2999]])
    """
    packed = [_split(np.asarray(table, np.int64)) for table in tables]
    described = msgspec.msgpack.encode((head, [each[0] for each in packed]))
    deflater, body = zlib.compressobj(strategy=zlib.Z_FILTERED), b""
    # Each sort of bytes gets a code of its own.
    for part in described, *(b"".join(each[at] for each in packed) for at in (1, 2)):
        body += deflater.compress(part) + deflater.flush(zlib.Z_BLOCK)
    return body + deflater.compress(len(described).to_bytes(4)) + deflater.flush()


def unpack(body: bytes) -> tuple[Any, list[Integers]]:
    data = inflate(body)
    high_at = int.from_bytes(data[-4:])
    head, described = msgspec.msgpack.decode(data[:high_at])
    low_at = high_at + sum(rows * len(widths) for rows, _, _, widths, _ in described)
    tables = []
    for rows, stepped, centres, widths, outliers in described:
        width = np.array(widths, np.uint64)[:, None]
        folded = np.frombuffer(data, np.uint8, rows * len(width), high_at).astype(np.uint64)
        high_at += len(folded)
        folded[folded == _OUTLIER] = outliers
        folded = folded.reshape(len(width), rows) << width
        for bit in range(max(widths, default=0)):
            wide = width[:, 0] > bit
            count = int(wide.sum()) * rows
            plane = np.unpackbits(np.frombuffer(data, np.uint8, -(-count // 8), low_at))
            folded[wide] |= plane[:count].reshape(-1, rows).astype(np.uint64) << bit
            low_at += -(-count // 8)
        table = (folded >> 1).astype(np.int64) ^ -(folded & 1).astype(np.int64)
        table += np.array(centres, np.int64)[:, None]
        tables.append(np.where(np.array(stepped, bool)[:, None], table.cumsum(axis=1), table))
    return head, tables


def inflate(body: bytes) -> bytes:
    """SQLite cannot tell when the disk has garbled a value, but zlib's checksum can."""
    try:
        return zlib.decompress(body)
    except (zlib.error, TypeError):
        damage = sqlite3.DatabaseError("a sealed block is garbled")
        damage.sqlite_errorcode = sqlite3.SQLITE_CORRUPT
        raise damage from None


def _split(table: Integers) -> tuple[Any, bytes, bytes]:
    """What describes the columns, their high bits, and their low bits."""
    rows, each = table.shape[1], np.arange(len(table))
    if not table.size:
        return (rows, [], [], [], []), b"", b""
    forms = np.array([table, np.diff(table, prepend=0)])
    centres = np.partition(forms, rows // 2)[:, :, rows // 2]
    forms -= centres[:, :, None]
    folded = ((forms << 1) ^ (forms >> 63)).view(np.uint64)  # the sign goes into the lowest bit
    usual = np.partition(folded, rows * 9 // 10)[:, :, rows * 9 // 10]
    stepped = usual.argmin(axis=0)
    folded, widths = folded[stepped, each], np.maximum(np.frexp(usual.min(axis=0))[1] - 3, 0)
    high = folded >> widths.astype(np.uint64)[:, None]
    planes = (
        np.packbits((folded[widths > bit] >> bit).astype(np.uint8) & 1).tobytes()
        for bit in range(widths.max())
    )
    parts = stepped, centres[stepped, each], widths, high[high >= _OUTLIER]
    described = rows, *(part.tolist() for part in parts)
    return described, np.minimum(high, _OUTLIER).astype(np.uint8).tobytes(), b"".join(planes)
