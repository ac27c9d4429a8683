"""How the benchmarks print what they measured."""

from collections.abc import Iterable
from statistics import median

RUNS = 3


def spread(values: Iterable[float], form: str = ",.0f") -> str:
    """The median of some runs, and their range."""
    ordered = sorted(values)
    middle, low, high = (f"{each:{form}}" for each in (median(ordered), ordered[0], ordered[-1]))
    return middle if low == high else f"{middle} ({low} to {high})"


def heads(*titles: str) -> None:
    print()
    row(*titles)
    print("|---" * len(titles) + "|")


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
