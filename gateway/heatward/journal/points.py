"""Results as the journal keeps them: a row for each asset and time, its numbers packed."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import repeat
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from heatward.modelling.reason import Reason, Severity
from heatward.modelling.tables import OK, Results
from heatward.sources.series import Times

# Seven digits are three more than any sensor gives, and hide how a sum happened to be ordered.
NUMBER = np.dtype("<f4")

# Among a row's words: what its `quality` text does not say of its Reason.
_REASON = "_reason"


@dataclass(frozen=True)
class Points:
    """`numbers` has a column for each name; `words` is each row's flags and texts, as JSON."""

    time_ms: Times
    names: tuple[str, ...]
    numbers: NDArray[np.float32]
    words: list[str]

    @classmethod
    def of(cls, time_ms: Times, results: Results) -> "Points":
        names = tuple(name for name, column in results.items() if column.dtype.kind in "fiu")
        numbers = np.empty((len(names), len(time_ms)), NUMBER)
        with np.errstate(over="ignore"):
            for at, name in enumerate(names):
                numbers[at] = results[name]
        numbers[~np.isfinite(numbers)] = np.nan
        others = tuple(name for name in results if name not in names)
        columns = [results[name].tolist() for name in others]
        # Two reasons with one text are equal, so the cache must be told how serious each is.
        reasons = columns[others.index("quality")] if "quality" in others else [OK] * len(time_ms)
        severities = map(getattr, reasons, repeat("severity"), repeat(None))
        words = list(map(_words, repeat(others), severities, *columns))
        return cls(time_ms, names, np.ascontiguousarray(numbers.T), words)

    def __len__(self) -> int:
        return len(self.time_ms)

    def rows(self, which: NDArray[np.intp]) -> "Points":
        words = [self.words[at] for at in which.tolist()]
        return Points(self.time_ms[which], self.names, self.numbers[which], words)

    def column(self, name: str) -> NDArray[Any]:
        """One result as a model gave it; all NaN if there is none of that name."""
        if name in self.names:
            return self.numbers[:, self.names.index(name)].astype(float)
        cells = [read_words(words).get(name) for words in self.words]
        if any(isinstance(cell, bool) for cell in cells):
            return np.array(cells, bool)
        if any(isinstance(cell, str) for cell in cells):
            return np.array([cell or "" for cell in cells], object)
        return np.full(len(self), np.nan)

    def texts(self, name: str) -> list[str]:
        """A flag or a text, as a table's cells have it."""
        cells = (read_words(words).get(name, "") for words in self.words)
        return [str(cell).lower() if isinstance(cell, bool) else str(cell) for cell in cells]

    def joined(self, other: "Points") -> "Points":
        """The numbers of both, at the times of either. Where both have one, it is `other`'s."""
        time_ms = np.union1d(self.time_ms, other.time_ms)
        names = tuple(dict.fromkeys(self.names + other.names))
        numbers = np.full((len(time_ms), len(names)), np.nan, NUMBER)
        for each in self, other:
            columns = np.array([names.index(name) for name in each.names], np.intp)
            numbers[np.ix_(time_ms.searchsorted(each.time_ms), columns)] = each.numbers
        return Points(time_ms, names, numbers, ["{}"] * len(time_ms))

    def values(self, row: int) -> dict[str, Any]:
        # By way of its shortest decimal, so that 80.1 does not come back as 80.0999984741211.
        numbers = zip(self.names, self.numbers[row], strict=True)
        present = {name: float(str(number)) for name, number in numbers if not np.isnan(number)}
        return present | read_words(self.words[row])

    def blobs(self) -> list[bytes]:
        if not self.names:
            return [b""] * len(self)
        packed: list[bytes] = self.numbers.view(f"V{self.numbers[0].nbytes}").ravel().tolist()
        return packed


@lru_cache(maxsize=1024)
def read_words(words: str) -> dict[str, Any]:
    decoded: dict[str, Any] = orjson.loads(words)
    if typed := decoded.pop(_REASON, None):
        severity, input = typed
        cause = decoded["quality"].removeprefix(f"{input}: " if input else "")
        decoded["quality"] = Reason(cause, Severity(severity), input)
    return decoded


@lru_cache(maxsize=1024, typed=True)
def _words(names: tuple[str, ...], severity: Severity | None, *cells: Any) -> str:
    """An empty text is an absent result."""
    pairs = zip(names, cells, strict=True)
    words = {name: cell for name, cell in pairs if cell not in ("", None)}
    if isinstance(reason := words.get("quality"), Reason):
        words[_REASON] = [severity, reason.input]
    return orjson.dumps(words).decode()
