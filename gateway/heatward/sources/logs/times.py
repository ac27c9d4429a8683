"""Times as loggers write them: stamps in any common spelling, clock times, and numbers."""

import contextlib
import datetime
import enum
import math
import re
import time
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from heatward.modelling.times import Times
from heatward.sources.logs import calendar_words
from heatward.sources.logs.cells import Cells
from heatward.sources.logs.false_dates import unswapped
from heatward.sources.logs.numbers import UnclearCellError, tidy

NOT_A_TIME = "is not a time; write times as seconds, or like 2025-03-31 14:05:00"
_DAY_S = 86_400.0
_EPOCH = datetime.date(1970, 1, 1)
_SPREADSHEET_EPOCH_DAYS = 25_569
_LABVIEW_EPOCH_S = -2_082_844_800  # 1904-01-01
_LONGEST_STAMP = 100
_CLOCK = re.compile(
    r"(?<!\d)(\d{1,6}):(\d\d|\d(?=:\d))(?::(\d\d?))?(?:[.,:](\d+))?"
    r"\s*(?:([AaPp])(?:\. ?)?[Mm]\b(?:\.(\d*))?)?"  # one logger writes 2:55:38 PM.69
    r"\s*(?:(Z\b|UTC|GMT)?\s*(?:([-+])(\d\d|(?<=[TC].)\d):?(\d\d)?(?![-/.\d]))?)"
)
# After a whole date: 09.00.00, 09-00-00, 09h00, 090000 or 09时00分00秒.
_ODD_CLOCK = re.compile(
    r"\s*(\d+[-/.年] ?\w+[-/.月] ?\d+[日.]?|\d{8})[ _T,]+(?:klo?\.? )?"
    r"(?:(\d\d?)[-.h时時](\d\d)(?:[-.m分](\d\d)[s秒]?|分)?|(\d\d)(\d\d)(\d\d))(?!\d)"
)
_ELAPSED_DAYS = re.compile(r"\s*(\d{1,5})(?:\.| ?d| days?,?)\s*")
# Counts of 100 ns: what they are called, the seconds from their zero to 1970, and if they are UTC.
_TICKS = ((".NET's ticks", 62_135_596_800, False), ("Windows file times", 11_644_473_600, True))
_NUMERIC_DATE = re.compile(r"\d{1,4}([-/.]) ?\d\d?\1 ?\d{1,4}|\d{8}")


class DateOrder(enum.StrEnum):
    DAY_FIRST = "day-first"
    MONTH_FIRST = "month-first"
    YEAR_FIRST = "year-first"


_USUAL_ORDERS = (DateOrder.DAY_FIRST, DateOrder.MONTH_FIRST)


def is_date_alone(text: str) -> bool:
    text = tidy(text[:_LONGEST_STAMP])
    if ":" in text or calendar_words.strays(text) or re.fullmatch(r"(?!19|20)\d+", text):
        return False
    return any(math.isfinite(_days(text, order)) for order in DateOrder)


def parse_stamp(text: str, order: DateOrder | None) -> float:
    """One date, with or without a clock time. Raises ValueError unless its meaning is sure."""
    found = from_text(Cells([[text]]), order)
    if not found.dated or found.remark or math.isnan(found.seconds[0]):
        raise ValueError(f'"{text}" is not a clear date; write it like "2025-03-31 14:00"')
    return float(found.seconds[0])


def from_numbers(values: NDArray[np.float64], unit_s: float | None) -> Times:
    """Elapsed time, Unix time or a spreadsheet's day numbers. `unit_s` is the unit, if stated."""
    known = values[np.isfinite(values)]
    if not len(known):
        raise UnclearCellError(0, NOT_A_TIME)
    middle = float(np.median(known))
    like_days = known.min() > 32_874 and known.max() < 73_050  # 1990 to 2099
    remark = ""
    if unit_s is None and like_days:
        if len(known) > 1 and np.median(np.abs(np.diff(known))) >= 0.05:
            raise UnclearCellError(
                int(np.isfinite(values).argmax()),
                'may be seconds or a spreadsheet\'s day number; state the unit, "s" or "day"',
            )
        unit_s = _DAY_S
    if unit_s == _DAY_S and like_days:
        return Times(np.round((values - _SPREADSHEET_EPOCH_DAYS) * _DAY_S, 3), dated=True)
    if unit_s in (None, 1.0) and 3e9 < middle < time.time() + _DAY_S - _LABVIEW_EPOCH_S:
        remark = "these are read as LabVIEW's seconds since 1904; as Unix time they are yet to come"
        seconds = np.where(np.abs(values) < 2e11, values + _LABVIEW_EPOCH_S, np.nan)
        return Times(seconds, dated=True, zoned=True, remark=remark)
    for name, epoch_s, zoned in _TICKS if unit_s is None else ():
        if 9e8 < middle / 1e7 - epoch_s < 3e9:
            seconds = np.where(np.abs(values) < 2e18, values / 1e7 - epoch_s, np.nan).round(3)
            return Times(seconds, dated=True, zoned=zoned, remark=f"these are read as {name}")
    if unit_s is None:
        # Unix time, in s, ms, µs or ns, is told by its size.
        unix = [unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if 6e8 < middle * unit < 4e9]
        unit_s = unix[0] if unix else 1.0
        remark = "" if unix else "no unit is stated, so it is read as seconds"
    dated = 6e8 < middle * unit_s < 4e9
    seconds = np.where(np.abs(values * unit_s) < 2e11, values * unit_s, np.nan)
    return Times(seconds, dated, zoned=dated, remark=remark)


def from_text(cells: Cells, order: DateOrder | None) -> Times:
    """Dates, clock times, or both."""
    with contextlib.suppress(ValueError):
        return _iso(cells)
    dates, date_of, clock_s, kinds = _dates_and_clocks(cells)
    dates, region = calendar_words.without_region(dates)
    counts = [_ELAPSED_DAYS.fullmatch(text) for text in dates]
    if all(count or not text.strip() for count, text in zip(counts, dates, strict=True)):
        clock_s += np.array([int(count[1]) * _DAY_S if count else 0 for count in counts])[date_of]
        return _without_dates(clock_s, "short" in kinds and not any(counts))
    texts, remark = _without_prose(dates, date_of)
    order, year_remark = (order, "") if order else _year_first(texts)
    days = {
        each: np.array([_days(text, each) for text in texts])
        for each in ([order] if order else _USUAL_ORDERS)
    }
    bare = np.array([not text.replace("UTC", "").strip(' "〃') for text in texts])[date_of]
    if all(np.isnan(each).all() for each in days.values()):
        return _without_dates(np.where(bare, clock_s, np.nan), "short" in kinds)
    if (bare & np.isfinite(clock_s)).any():
        is_date = np.any([np.isfinite(each) for each in days.values()], axis=0)[date_of]
        _take_date_from_above(date_of, clock_s, bare, is_date)
    offsets_s, zone_remark = calendar_words.zone_offsets_s(texts)
    zoned = offsets_s is not None
    if offsets_s is not None:
        clock_s -= offsets_s[date_of]
    readings = {each: (found * _DAY_S)[date_of] for each, found in days.items()}
    for reading in readings.values():
        reading += clock_s
    del clock_s, reading  # a long log needs the room
    seconds, order_remark = _choose_order(readings, cells, date_of, american="half-day" in kinds)
    seconds, swap_remark = unswapped(seconds, texts, date_of)
    if region and not zoned:
        seconds, zoned = calendar_words.in_utc(seconds, region), True
    remarks = (year_remark, order_remark, swap_remark, "" if zoned else zone_remark or remark)
    return Times(seconds, dated=True, zoned=zoned, remark="; ".join(filter(None, remarks)))


def shared_order(stamps: Iterable[str]) -> DateOrder | None:
    """For files that belong together: the only order in which all their dates exist."""
    stamps = set(stamps)
    dates = {_CLOCK.sub(" ", tidy(stamp[:_LONGEST_STAMP]), count=1) for stamp in stamps}
    days = {order: np.array([_days(date, order) for date in dates]) for order in _USUAL_ORDERS}
    counts = {order: np.isfinite(each).sum() for order, each in days.items()}
    if len(set(counts.values())) == 2:
        return max(counts, key=counts.__getitem__)
    # Or else the one in which they follow each other day by day, with several readings a day.
    steps = {order: np.diff(np.unique(each[np.isfinite(each)])) for order, each in days.items()}
    unbroken = [order for order, each in steps.items() if len(each) and each.max() == 1]
    return unbroken[0] if len(unbroken) == 1 and len(stamps) > len(dates) else None


def _year_first(dates: list[str]) -> tuple[DateOrder | None, str]:
    """25/03/14 may begin with its year. Read otherwise, each next day would be a year later."""
    short = [date for date in dates if re.match(r"\s*\d\d([-/.])\d\d\1\d\d(?!\d)", date)]
    days = {order: np.array([_days(date, order) for date in short]) for order in DateOrder}
    own = days.pop(DateOrder.YEAR_FIRST)
    if not short or not np.all(own < time.time() / _DAY_S + 2):
        return None, ""
    others = [each for each in days.values() if np.isfinite(each).all()]
    example = f'"{short[0].split()[0]}"'
    if all(np.ptp(each) >= 365 > np.abs(np.diff(own)).max(initial=0) * 12 for each in others):
        return DateOrder.YEAR_FIRST, f"{example} is read year-first; --dates can say otherwise"
    if len(set(own)) == 1 and all(own[0] > each[0] + 365 for each in others):
        return None, f"if {example} begins with its year, add --dates year-first"
    return None, ""


def _dates_and_clocks(
    cells: Cells,
) -> tuple[list[str], NDArray[np.int32], NDArray[np.float64], set[str]]:
    """The different dates, the one of each row, each row's clock time, and the sorts of those."""
    dates: dict[str, int] = {}
    date_of = np.empty(len(cells), np.int32)
    clock_s = np.empty(len(cells))
    kinds = set()
    for row, text in enumerate(cells):
        if not (text.isascii() and text.isprintable()):
            text = calendar_words.with_am_and_pm(tidy(text))
        if ":" not in text and (odd := _ODD_CLOCK.match(text)):
            text = f"{odd[1]} {':'.join(filter(None, odd.groups()[1:]))}{text[odd.end() :]}"
        if match := _CLOCK.search(text):
            clock_s[row], kind = _clock(match[0])
            kinds.add(kind)
            between = " UTC " if match[7] or match[8] else " "  # an offset is already taken off
            rest = text[match.end() :]  # JavaScript spells the zone out, after its offset
            text = text[: match.start()] + between + (rest.partition("(")[0] if match[8] else rest)
        else:
            clock_s[row] = 0 if text.strip() else math.nan
        date_of[row] = dates.setdefault(text, len(dates))
    return [text if len(text) < _LONGEST_STAMP else "?" for text in dates], date_of, clock_s, kinds


def _without_prose(dates: list[str], date_of: NDArray[np.int32]) -> tuple[list[str], str]:
    """A word that no calendar has makes a cell no date, unless most rows have such a word."""
    strays = [calendar_words.strays(text) for text in dates]
    usual = np.array(
        [
            0 < len(w) <= 3 and bool(_NUMERIC_DATE.search(t))
            for w, t in zip(strays, dates, strict=True)
        ]
    )
    if usual[date_of].mean() <= 0.5:
        usual[:] = False
    texts = [
        "?" if words and not kept else text
        for text, words, kept in zip(dates, strays, usual, strict=True)
    ]
    word = " ".join(strays[usual.argmax()])
    return (
        texts,
        f'"{word}" is not a known time zone, so the times are used as written'
        if usual.any()
        else "",
    )


def _take_date_from_above(
    date_of: NDArray[np.int32],
    clock_s: NDArray[np.float64],
    bare: NDArray[np.bool_],
    is_date: NDArray[np.bool_],
) -> None:
    """For a date that is written only on the day's first row, or only on the log's."""
    rows = np.flatnonzero((bare & np.isfinite(clock_s)) | is_date)
    above = np.maximum.accumulate(np.where(is_date[rows], np.arange(len(rows)), 0))
    midnights = np.cumsum(np.diff(clock_s[rows], prepend=0) < -_DAY_S / 2)
    clock_s[rows] += (midnights - midnights[above]) * _DAY_S
    date_of[rows] = date_of[rows[above]]


def _iso(cells: Cells) -> Times:
    """The usual case, at a fraction of the cost."""
    origin = datetime.datetime.fromisoformat(cells[0])
    origin_s = origin.replace(tzinfo=origin.tzinfo or datetime.UTC).timestamp()
    try:
        ages = (datetime.datetime.fromisoformat(text) - origin for text in cells)
        seconds = np.fromiter(map(datetime.timedelta.total_seconds, ages), float, len(cells))
    except TypeError:
        raise ValueError("some stamps have a zone and some have none") from None
    seconds += origin_s
    return Times(seconds, dated=True, zoned=origin.tzinfo is not None)


@lru_cache(maxsize=100_000)
def _clock(text: str) -> tuple[float, str]:
    """Seconds after midnight, and what sort of clock time it is."""
    match = _CLOCK.match(text)
    assert match
    hours, minutes, seconds, fraction, half, late_fraction, utc, sign, *zone = match.groups()
    kind = "half-day" if half else "" if seconds or utc or sign else "short"
    if fraction and not seconds:  # 32:08.1 is a stopwatch
        hours, minutes, seconds, kind = "0", hours, minutes, ""
    elif int(minutes) > 59:
        return math.nan, kind
    hour = int(hours) % 12 + (12 if half in "Pp" else 0) if half else int(hours)
    value = (
        hour * 3600 + int(minutes) * 60 + float(f"{seconds or 0}.{fraction or late_fraction or 0}")
    )
    if sign:
        value -= int(f"{sign}1") * (int(zone[0]) * 3600 + int(zone[1] or 0) * 60)
    return value, kind


def _days(text: str, order: DateOrder) -> float:
    """Days since 1970, or NaN if this is no date in that order."""
    numbers = re.findall(r"\d+", text)
    months = calendar_words.months(text)
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if len(numbers) == 2 and months:
        numbers.insert(1, str(months[-1]))
    elif len(numbers) != 3:
        return math.nan
    elif len(numbers[0]) < 4 and order is DateOrder.MONTH_FIRST:
        numbers[:2] = numbers[1], numbers[0]
    year_first = len(numbers[0]) == 4 or (order is DateOrder.YEAR_FIRST and len(numbers[2]) < 3)
    year, month, day = numbers if year_first else reversed(numbers)
    if len(year) < 2:
        return math.nan
    century = 0 if len(year) > 2 else 2000 if int(year) < 70 else 1900
    try:
        return (datetime.date(century + int(year), int(month), int(day)) - _EPOCH).days
    except (ValueError, OverflowError):
        return math.nan


def _choose_order(
    readings: dict[DateOrder, NDArray[np.float64]],
    cells: Cells,
    date_of: NDArray[np.int32],
    american: bool,
) -> tuple[NDArray[np.float64], str]:
    """Day first or month first, where the dates themselves or the steps between them tell."""
    if len(readings) == 1:
        return next(iter(readings.values())), ""
    by_day, by_month = readings[DateOrder.DAY_FIRST], readings[DateOrder.MONTH_FIRST]
    only_day, only_month = (
        np.isnan(by_month) > np.isnan(by_day),
        np.isnan(by_day) > np.isnan(by_month),
    )
    if only_day.any() and only_month.any():
        first, second = sorted((int(only_day.argmax()), int(only_month.argmax())))
        raise UnclearCellError(
            second,
            f'has day and month the other way round from "{cells[first]}"; '
            "write all dates alike, such as 2025-03-31",
        )
    known = np.isfinite(by_day)
    differing = known & (by_day != by_month)
    if only_day.any() or only_month.any() or not differing.any():
        return by_month if only_month.any() else by_day, ""
    row = int(differing.argmax())
    if re.search(r"\d\.\d\d?\.\d", cells[row]):  # dots are not used with the month first
        return by_day, ""
    if len(np.unique(date_of[known])) == 1:  # no interval depends on the choice
        order = DateOrder.MONTH_FIRST if american else DateOrder.DAY_FIRST
    else:
        unbroken = [o for o, s in readings.items() if np.abs(np.diff(s[known])).max() < _DAY_S]
        if not unbroken:
            raise UnclearCellError(
                row,
                "may have the day or the month first; add --dates day-first or --dates month-first",
            )
        order = unbroken[0]
    return readings[order], f'"{cells[row]}" is read {order}; --dates can say otherwise'


def _without_dates(clock_s: NDArray[np.float64], short: bool) -> Times:
    known = np.isfinite(clock_s)
    remark = ""
    if short and known.any():
        stopwatch = np.nanmax(clock_s) >= _DAY_S + 60
        clock_s = clock_s / 60 if stopwatch else clock_s
        remark = f"times are read as {'minutes:seconds' if stopwatch else 'hours:minutes'}"
    if known.any() and np.nanmax(clock_s) < _DAY_S:
        clock_s[known] = np.unwrap(clock_s[known], period=_DAY_S)  # past midnight
    return Times(clock_s, dated=False, remark=remark)
