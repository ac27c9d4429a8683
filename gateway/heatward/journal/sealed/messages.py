"""Sealed messages of one source. They come back byte for byte, whatever their form.

A message is split into its numbers and the text around them. Messages with the same text share
it, and their numbers form columns. A source's blocks may overlap in time.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from itertools import islice

import numpy as np

from heatward.journal.database import Connection
from heatward.journal.sealed import columns
from heatward.journal.sealed.columns import Integers
from heatward.sources.series import FOREVER_MS, Times

Kept = tuple[int, int, int, bytes]  # last_ms, mark, first_ms, payload; they sort in that order

_MOST_DIGITS = 18
# A longer run of digits counts as several numbers. Beginning with a set makes the search fast.
_NUMBER = re.compile(rb"([-0-9](?:(?<=\d)|\d)(?:\d{0,2}\.\d{1,15}|\d{0,12}(?:\.\d{1,5})?))")
# The text has no digit left in it, so a zero can mark a number's place. "-00.0" is a spelling.
_TO_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)


def between(db: Connection, source: str, since_ms: int, until_ms: int) -> list[Kept]:
    """The messages that reach into that time, the earlier arrivals first."""
    bodies = db.execute(
        """SELECT body FROM sealed_samples
           WHERE source = ? AND last_ms >= ? AND first_ms <= ? ORDER BY +id""",
        (source, since_ms, until_ms),
    )
    found = (each for (body,) in bodies.fetchall() for each in unpack(body))
    return [each for each in found if each[0] >= since_ms and each[2] <= until_ms]


def next_ms(db: Connection, source: str, after_ms: int) -> int:
    """The earliest start of a message that ends after that time."""
    earliest_ms = FOREVER_MS
    query = "SELECT min(first_ms) FROM sealed_samples WHERE source = ?1 AND last_ms > ?2"
    (found_ms,) = db.execute(f"{query} AND first_ms > ?2", (source, after_ms)).fetchone()
    query = "SELECT body FROM sealed_samples WHERE source = ?1 AND last_ms > ?2 AND first_ms <= ?2"
    for (body,) in db.execute(query, (source, after_ms)).fetchall():
        first_ms, last_ms = times_of(body)
        earliest_ms = min(earliest_ms, int(first_ms[last_ms > after_ms].min()))
    return earliest_ms if found_ms is None else min(earliest_ms, int(found_ms))


def pack(messages: Sequence[Kept]) -> bytes:
    texts: dict[bytes, int] = {}
    numbers: dict[int, list[bytes]] = defaultdict(list)
    keys = []
    for last_ms, mark, first_ms, payload in messages:
        parts = _NUMBER.split(payload)
        at = texts.setdefault(b"0".join(parts[::2]), len(texts))
        numbers[at] += parts[1::2]
        keys.append((last_ms, mark, first_ms, at))
    spellings: dict[bytes, int] = {}
    tables = [np.array(keys, np.int64).T]
    for text, at in texts.items():
        joined, shape = b" ".join(numbers[at]), (-1 if numbers[at] else 0, text.count(b"0"))
        spelt = joined.translate(_TO_ZEROS).split()
        for spelling in dict.fromkeys(spelt):
            spellings.setdefault(spelling, len(spellings))
        codes = np.array(list(map(spellings.__getitem__, spelt)), np.int64).reshape(shape).T
        digits = np.array(list(map(int, joined.replace(b".", b"").split())), np.int64)
        tables += [codes, digits.reshape(shape).T * _factors(list(spellings), codes)]
    return columns.pack((list(texts), list(spellings)), tables)


@lru_cache(maxsize=8)
def unpack(body: bytes) -> list[Kept]:
    (texts, spellings), (keys, *tables) = columns.unpack(body)
    formats = [_format(spelling) for spelling in spellings]
    units = 10 ** _lengths(spellings)[1]
    payloads = []
    for text, codes, values in zip(texts, tables[::2], tables[1::2], strict=True):
        whole, fraction = np.divmod(np.abs(values) // _factors(spellings, codes), units[codes])
        pairs = zip(whole.T.ravel().tolist(), fraction.T.ravel().tolist(), strict=True)
        chosen = map(formats.__getitem__, codes.T.ravel().tolist())
        payloads.append((text.replace(b"%", b"%%").replace(b"0", b"%b"), len(codes), chosen, pairs))
    kept = []
    for last_ms, mark, first_ms, at in keys.T.tolist():
        text, count, chosen, pairs = payloads[at]
        numbers = tuple(map(bytes.__mod__, islice(chosen, count), pairs))
        kept.append((last_ms, mark, first_ms, text % numbers))
    return kept


def times_of(body: bytes) -> tuple[Times, Times]:
    """The first and the last time of each message."""
    last_ms, _, first_ms, _ = columns.unpack(body)[1][0]
    return first_ms, last_ms


def _lengths(spellings: list[bytes]) -> Integers:
    """The digits before the point of each, and those after it."""
    halves = (spelling.lstrip(b"-").partition(b".")[::2] for spelling in spellings)
    return np.array([list(map(len, each)) for each in halves], np.int64).reshape(-1, 2).T


def _factors(spellings: list[bytes], codes: Integers) -> Integers:
    """Gives a column's numbers the same count of decimals, so that 80.1 lies beside 80.095."""
    before, after = _lengths(spellings)[:, codes]
    most = after.max(axis=1, keepdims=True, initial=0)
    fits = before.max(axis=1, keepdims=True, initial=0) + most <= _MOST_DIGITS
    return np.asarray(10 ** np.where(fits, most - after, 0))


def _format(spelling: bytes) -> bytes:
    before, after = _lengths([spelling])[:, 0]
    fraction = b".%%0%dd" % after if after else b"%.0a"  # which prints nothing
    return b"-" * spelling.startswith(b"-") + b"%%0%dd" % before + fraction
