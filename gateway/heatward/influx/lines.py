"""InfluxDB's line protocol. Tags and field names are checked names; any text is escaped."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from heatward.journal.points import Points, read_words
from heatward.sources.mqtt.messages import NAME
from heatward.sources.series import UNSENT, Series, Times

FORMAT = 1  # of the measurements, their tags and their fields
LONGEST_TEXT = 2_000
_ROWS = 500  # printed at once; more would not fit in the processor's cache

# InfluxDB keeps "time" for itself, and version 3 refuses a field that is named like a tag.
_TAKEN = {"time", "site", "node", "kind", "_field", "_measurement"}
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f\ud800-\udfff]")


def head(measurement: str, **tags: str) -> bytes:
    return ",".join([measurement, *(f"{key}={tags[key]}" for key in sorted(tags))]).encode()


def line(start: bytes, fields: Mapping[str, Any], time_ms: int) -> bytes:
    return b"%b %b %d\n" % (start, _fields(fields)[1:], time_ms)


def of_points(heads: Sequence[bytes], points: Points) -> bytes:
    tails = list(map(_tail, points.words))
    return _table(heads, points.names, points.numbers, tails, points.time_ms)


def of_series(heads: Sequence[bytes], series: Series) -> bytes:
    tails = [b""] * len(series)
    if series.faults is not None:
        for row, column in np.argwhere((series.faults != "") & (series.faults != UNSENT)).tolist():
            tails[row] += _fields({series.names[column] + "_fault": series.faults[row, column]})
    return _table(heads, series.names, series.values, tails, series.time_ms)


def _table(
    heads: Sequence[bytes],
    names: tuple[str, ...],
    numbers: NDArray[np.floating[Any]],
    tails: Sequence[bytes],
    time_ms: Times,
) -> bytes:
    """Rows that lack the same numbers share a template, which is filled in one step."""
    if not len(time_ms):
        return b""
    present = np.isfinite(numbers)
    if (present == present[0]).all():
        groups = [np.arange(len(time_ms))]
    else:
        packed = np.ascontiguousarray(np.packbits(present, axis=1))
        _, pattern = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)
        order = np.argsort(pattern, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(pattern[order])) + 1)
    text = []
    for rows in (group[at : at + _ROWS] for group in groups for at in range(0, len(group), _ROWS)):
        columns = np.flatnonzero(present[rows[0]])
        chosen = rows.tolist()
        if not columns.size:
            text += [
                b"%b %b %d\n" % (heads[at], tails[at][1:], time_ms[at])
                for at in chosen
                if tails[at]
            ]
            continue
        # Three spare columns make room for the head, the tail and the time.
        width = len(columns) + 3
        padded = np.zeros((len(rows), width), numbers.dtype)
        padded[:, 1:-2] = numbers[rows][:, columns]
        printed = orjson.dumps(padded.ravel(), option=orjson.OPT_SERIALIZE_NUMPY)
        cells: list[Any] = printed[1:-1].split(b",")
        cells[::width] = [heads[at] for at in chosen]
        cells[width - 2 :: width] = [tails[at] for at in chosen]
        cells[width - 1 :: width] = time_ms[rows].tolist()
        template = ",".join(f"{_key(names[at])}=%b" for at in columns.tolist()).encode()
        text.append((b"%b " + template + b"%b %d\n") * len(rows) % tuple(cells))
    return b"".join(text)


@lru_cache(maxsize=1024)
def _tail(words: str) -> bytes:
    return _fields(read_words(words))


def _fields(fields: Mapping[str, Any]) -> bytes:
    """Each after a comma. What InfluxDB cannot hold is left out."""
    text = ""
    for name, value in fields.items():
        if _is_name(name) and (written := _value(value)):
            text += f",{_key(name)}={written}"
    return text.encode()


@lru_cache(maxsize=1024)
def _is_name(name: str) -> bool:
    return bool(NAME.match(name.removesuffix("_fault")))


def _key(name: str) -> str:
    return name + "_" if name in _TAKEN else name


def _value(value: Any) -> str | None:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, str):
        text = _UNPRINTABLE.sub(" ", value[:LONGEST_TEXT])
        return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
    if isinstance(value, int | float) and abs(value) < 1e308 and math.isfinite(value):
        return repr(float(value))
    return None
