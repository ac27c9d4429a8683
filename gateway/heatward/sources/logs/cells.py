"""A column of text, kept compactly until all of it is there to be judged."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from heatward.sources.logs.scratch import Spool

BATCH = 250
_BETWEEN = "\n"


class Cells:
    """Each batch is one string, which takes a tenth of the memory of a string for each cell."""

    def __init__(self, batches: Iterable[Sequence[str]] = ()) -> None:
        self._texts: Spool[str] = Spool()
        self._starts = [0]
        for batch in batches:
            self.extend(batch)

    def extend(self, batch: Sequence[str]) -> None:
        text = _BETWEEN.join(batch)
        if text.count(_BETWEEN) >= len(batch):
            text = _BETWEEN.join(cell.replace(_BETWEEN, " ") for cell in batch)
        self._texts.append(text)
        self._starts.append(self._starts[-1] + len(batch))

    def texts(self) -> Iterator[str]:
        """Each batch, a line for each cell."""
        return iter(self._texts)

    def batches(self, holding: str = "") -> Iterator[list[str]]:
        return (text.split(_BETWEEN) for text in self._texts if holding in text)

    def split(self, groups: NDArray[np.intp], wanted: Iterable[int]) -> dict[int, "Cells"]:
        """The cells of each wanted group, given the group of each row."""
        parts = {group: Cells() for group in wanted}
        waiting: dict[int, list[str]] = {group: [] for group in parts}
        for start, batch in zip(self._starts, self.batches(), strict=False):
            for group, cell in zip(groups[start : start + len(batch)].tolist(), batch, strict=True):
                if group in waiting:
                    waiting[group].append(cell)
                    if len(waiting[group]) == BATCH:
                        parts[group].extend(waiting[group])
                        waiting[group].clear()
        for group, batch in waiting.items():
            if batch:
                parts[group].extend(batch)
        return parts

    def __len__(self) -> int:
        return self._starts[-1]

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(self.batches())

    def __getitem__(self, row: int) -> str:
        """For a message; this is slow."""
        batch = bisect_right(self._starts, row) - 1
        return self._texts[batch].split(_BETWEEN)[row - self._starts[batch]]
