"""The times of a log's rows, and how times are written."""

from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

_LAST_DATE_MS = 2.5e14  # in the year 9892


def local(time_ms: float, zone: tzinfo | None) -> datetime:
    """To the second, on the clock of that zone. None is this machine's own."""
    return datetime.fromtimestamp(min(max(time_ms, 0), _LAST_DATE_MS) // 1000, UTC).astimezone(zone)


@dataclass(frozen=True)
class Times:
    """Seconds, NaN where unreadable. Stamps without a zone are taken as written, like UTC."""

    seconds: NDArray[np.float64]
    dated: bool  # since 1970, rather than since the start of something
    zoned: bool = False
    remark: str = ""

    @cached_property
    def period_s(self) -> float:
        """The usual step between rows; 0 if there is none."""
        steps = np.diff(self.seconds)  # all in place, for the sake of a long log
        np.fmax(np.abs(steps, out=steps), 0, out=steps)
        zeros = len(steps) - np.count_nonzero(steps)
        if zeros == len(steps):
            return 0.0
        steps.partition(zeros)
        return float(np.median(steps[zeros:], overwrite_input=True))

    @cached_property
    def newest_first(self) -> bool:
        before, after = self.seconds[:-1], self.seconds[1:]
        return bool((after < before).sum() > (after > before).sum())

    def spell(self, seconds: NDArray[np.float64]) -> NDArray[np.str_]:
        """Dated times in ISO 8601, and "" for NaN."""
        known = np.isfinite(seconds)
        ms = np.round(np.where(known, seconds, 0) * 1000).astype("datetime64[ms]")
        stamps = np.datetime_as_string(ms, timezone="UTC" if self.zoned else "naive")
        return np.where(known, stamps, "")

    def in_words(self, seconds: NDArray[np.float64]) -> list[str]:
        if not self.dated:
            return [f"{value:,.10g} s" for value in seconds.round(1)]
        zone = " UTC" if self.zoned else ""
        return [stamp[:19].replace("T", " ") + zone for stamp in self.spell(seconds)]
