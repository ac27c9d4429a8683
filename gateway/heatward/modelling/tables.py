"""What goes into an asset's model and what comes out."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from heatward.modelling.times import Times
from heatward.physics import Array

__all__ = ["OK", "Array", "History", "Model", "Readings", "Results", "Rows"]

OK = "ok"

Rows = NDArray[np.intp]

# Floats with NaN where absent, u_<name> beside them, "steady" (bool), and text as object arrays.
Results = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Readings:
    """An asset's inputs by name, in SI and °C, constants included. NaN is absent."""

    # Epoch seconds, rising within a run. None: a list of steady points.
    time_s: Array | None
    values: Mapping[str, Array]
    # By input: why it is NaN ("open", "stale"), and "" elsewhere.
    faults: Mapping[str, NDArray[np.object_]] = field(default_factory=dict)
    # Rows of different runs stand end to end and never see each other.
    run: NDArray[np.integer[Any]] | None = None
    # For a model that `joined` has made: each row's place among the models that it was given.
    member: Rows | None = None

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))


@dataclass(frozen=True)
class History:
    """An asset's results over a whole log. Without `times`, each row is a steady point."""

    results: Results
    times: Times | None
    cleanings_s: Sequence[float]
    # Of a long log, which has only some of its rows here: all those around one of them.
    around: "Callable[[int], History] | None" = None

    def texts(self, name: str) -> list[str]:
        """The different values of a result that is text."""
        return sorted(set(self.results.get(name, ())) - {""})


class Model(Protocol):
    """The computation of one kind of asset, the same for live data and for log files."""

    @property
    def history_s(self) -> float:
        """A row's results depend on no row older than this, and on no later row."""

    @property
    def trend_needs(self) -> tuple[str, ...]:
        """The results that `trend` reads."""

    def evaluate(self, readings: Readings, rows: Rows | None = None) -> Results:
        """The results of `rows`, or of all; the other rows are history."""

    def trend(
        self, time_s: Array | None, results: Results, cleanings_s: Sequence[float]
    ) -> Results:
        """The slow results, row for row, from an asset's whole history; {} if it has none."""


@runtime_checkable
class Joinable(Protocol):
    """A model that can evaluate other assets in the same call, though their numbers differ."""

    def family(self) -> Hashable:
        """The same for models that can be joined."""

    def joined(self, models: Sequence[Any]) -> Model:
        """From models of its family. `evaluate` gives each row the results of its `member`."""


@runtime_checkable
class Incremental(Protocol):
    """A model that need not compute years of its trend again for each new row."""

    def trend_since(
        self, time_s: Array | None, results: Results, cleanings_s: Sequence[float], changed_s: float
    ) -> tuple[float, Results]:
        """The earliest time that a change at `changed_s` can affect, and the trend from then."""
