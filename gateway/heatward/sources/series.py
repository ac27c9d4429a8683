"""Raw readings of one source, a node or a topic, as arrays."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

Times = NDArray[np.int64]

FOREVER_MS = 2**62
# In place of a fault: the source said nothing of this signal, so its last value is only older.
UNSENT = "unsent"
SHORTEST_GAP_MS = 5_000


class Series(Struct, frozen=True, eq=False, gc=False):
    """A row for each time and a column for each name. NaN is absent; `faults` may say why."""

    names: tuple[str, ...]
    time_ms: Times
    values: NDArray[np.float64]
    faults: NDArray[np.object_] | None = None

    def __len__(self) -> int:
        return len(self.time_ms)

    def rows(self, which: slice | NDArray[Any]) -> "Series":
        faults = None if self.faults is None else self.faults[which]
        return Series(self.names, self.time_ms[which], self.values[which], faults)

    def between(self, since_ms: int, until_ms: int) -> "Series":
        """Both ends included."""
        find = self.time_ms.searchsorted
        return self.rows(slice(find(since_ms), find(until_ms + 1)))

    def select(self, names: tuple[str, ...]) -> "Series":
        """These columns; one that the source did not send is absent."""
        if names == self.names:
            return self
        wanted, found = _columns(names, self.names)
        if len(found) == len(names) and self.faults is None:
            return Series(names, self.time_ms, self.values.take(found, axis=1))
        values = np.full((len(self), len(names)), np.nan)
        values[:, wanted] = self.values[:, found]
        faults = None
        if self.faults is not None:
            faults = no_faults(values)
            faults[:, wanted] = self.faults[:, found]
        return Series(names, self.time_ms, values, faults)


@lru_cache(maxsize=1024)
def _columns(wanted: tuple[str, ...], had: tuple[str, ...]) -> NDArray[np.intp]:
    """Of the names that are in both, their places in the one and in the other."""
    pairs = [(at, had.index(name)) for at, name in enumerate(wanted) if name in had]
    return np.array(pairs, np.intp).reshape(-1, 2).T


def no_faults(values: NDArray[np.float64]) -> NDArray[np.object_]:
    return np.full(values.shape, "", dtype=object)


def join(names: tuple[str, ...], parts: Sequence[Series]) -> Series:
    """One series in the order of time. Rows of the same time merge, later numbers winning."""
    if not parts:
        return Series(names, np.empty(0, np.int64), np.empty((0, len(names))))
    parts = [part.select(names) for part in parts]
    whole = parts[0] if len(parts) == 1 else stack(parts)
    if len(whole) == 1 or (whole.time_ms[1:] > whole.time_ms[:-1]).all():
        return whole
    whole = whole.rows(np.argsort(whole.time_ms, kind="stable"))
    repeated = whole.time_ms[1:] == whole.time_ms[:-1]
    for row in np.flatnonzero(repeated):
        np.copyto(whole.values[row + 1], whole.values[row], where=np.isnan(whole.values[row + 1]))
        if (faults := whole.faults) is not None:
            np.copyto(faults[row + 1], faults[row], where=faults[row + 1] == UNSENT)
    if whole.faults is not None:
        whole.faults[~np.isnan(whole.values)] = ""
    return whole.rows(np.append(~repeated, True))


def unbroken(time_ms: Times) -> list[tuple[int, int]]:
    """The first and last of each stretch of these times that has no gap. They are in order.

    >>> unbroken(np.array([0, 1000, 2000, 60_000, 61_000]))
    [(0, 2000), (60000, 61000)]
    """
    if not len(time_ms):
        return []
    steps_ms = np.diff(time_ms)
    usual_ms = np.quantile(steps_ms, 0.9, method="lower") if len(steps_ms) > 1 else 0
    gaps = np.flatnonzero(steps_ms > max(SHORTEST_GAP_MS, 2.5 * usual_ms))
    firsts, lasts = time_ms[np.append(0, gaps + 1)], time_ms[np.append(gaps, -1)]
    return list(zip(firsts.tolist(), lasts.tolist(), strict=True))


def stack(parts: Sequence[Series]) -> Series:
    """Series with the same columns, end to end."""
    faults = None
    if [part for part in parts if part.faults is not None and part.faults.any()]:
        faults = np.concatenate(
            [no_faults(part.values) if part.faults is None else part.faults for part in parts]
        )
    return Series(
        parts[0].names,
        np.concatenate([part.time_ms for part in parts]),
        np.concatenate([part.values for part in parts]),
        faults,
    )
