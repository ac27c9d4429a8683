"""Dates that are read without trouble, and yet are unlikely to be true."""

import re
import time

import numpy as np
from numpy.typing import NDArray

from heatward.modelling.times import Times

_DAY_S = 86_400.0


def doubts(found: Times) -> list[str]:
    """Notes on the dates of a log."""
    if not found.dated:
        return []
    ends = np.array([np.nanmin(found.seconds), np.nanmax(found.seconds)])
    notes = []
    if ends[1] > time.time() + 2 * _DAY_S:
        latest = found.in_words(ends)[1]
        notes.append(f"the dates reach {latest}, which is in the future; check the logger's clock")
    if np.ptp(_swapped(ends)) < 12 * _DAY_S < np.ptp(ends):
        steps_s = np.diff(_swapped(found.seconds[np.isfinite(found.seconds)]))
        if np.abs(steps_s).max() <= _DAY_S / 2:
            notes.append(
                "the log jumps a month at each midnight, so a spreadsheet may have swapped day "
                "and month; use the logger's own file"
            )
    return notes


def _swapped(seconds: NDArray[np.float64]) -> NDArray[np.float64]:
    """With day and month exchanged; NaN where the day is above 12."""
    days = (seconds // _DAY_S).astype("datetime64[D]")
    months, years = days.astype("datetime64[M]"), days.astype("datetime64[Y]")
    day, month = (days - months).astype(int), (months - years).astype(int)
    other = (years.astype("datetime64[M]") + day).astype("datetime64[D]") + month
    return np.where(day < 12, other.astype(float) * _DAY_S + seconds % _DAY_S, np.nan)


def unswapped(
    seconds: NDArray[np.float64], texts: list[str], date_of: NDArray[np.int32]
) -> tuple[NDArray[np.float64], str]:
    """A spreadsheet of another country swaps the days up to 12, and leaves the rest as text."""
    year_first = [bool(re.match(r"\s*\d{4}-", text)) for text in texts]
    if not any(year_first):
        return seconds, ""
    known = np.isfinite(seconds)
    converted = np.array(year_first)[date_of] & known
    if not converted.any() or converted[known].all():
        return seconds, ""
    mended = seconds.copy()
    mended[converted] = _swapped(seconds[converted])
    if not np.abs(np.diff(mended[known])).sum() < np.abs(np.diff(seconds[known])).sum():
        return seconds, ""
    return mended, (
        f"some dates are text and {converted.sum():,} are date cells, in which a spreadsheet "
        "swapped day and month; they are swapped back"
    )
