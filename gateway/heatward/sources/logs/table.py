"""Turns the cells of a sheet's columns into values, and says where it could not."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import compress, islice

import numpy as np
from numpy.typing import NDArray

from heatward.errors import InputError
from heatward.modelling.times import Times
from heatward.physics import Array
from heatward.sources.logs import times
from heatward.sources.logs.cells import Cells
from heatward.sources.logs.columns import Clock, Columns, number_marks_sample
from heatward.sources.logs.false_dates import doubts
from heatward.sources.logs.join import Series
from heatward.sources.logs.numbers import (
    BAD_STATUS,
    UnclearCellError,
    decimal_marks,
    is_number,
    parse_numbers,
    plain_number,
    usual_unit_after,
    without_status,
)
from heatward.sources.logs.rows import lines_in_words, read_body
from heatward.sources.logs.scratch import parked
from heatward.sources.logs.times import DateOrder
from heatward.sources.logs.titles import conversion, readable, spelled

_TIME_UNIT_LAST = re.compile(
    r"(?:^|[_\s/])(s|secs?|ms|us|µs|mins?|h|hrs?|(?:(?:milli|micro)?second|minute|hour|day)s)$"
)
_IN_FRACTIONS = re.compile(r"(?:0[.,](0*)1|1/10(0*)) ?(\D.*)")  # "0.1 °C" or "1/10 °C"
_COMPACT_STAMP = re.compile(r"(19|20)\d{12}|20\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d")
_OPC_GOOD = 192


@dataclass(frozen=True)
class Options:
    time_unit: str | None = None
    dates: DateOrder | None = None
    progress: Callable[[float], None] = lambda fraction: None


class Table:
    """Reads the rest of a sheet, and keeps the columns at `positions`."""

    def __init__(self, columns: Columns, positions: Iterable[int], options: Options) -> None:
        self._sheet, self._options = columns.sheet, options
        self._header = replace(columns.header, positions={str(at): at for at in positions})
        body = read_body(self._sheet, self._header, options.progress)
        self.lines = body.lines
        self.cells = {int(at): cells for at, cells in body.cells.items()}
        self.notes = [*self._sheet.notes, *self._header.notes, *body.notes]
        self._times: dict[Clock, Times] = {}
        numbers = number_marks_sample(self._sheet, self._header)
        self._marks = decimal_marks(numbers)
        if not self._marks:
            # Nothing but the likes of 80,125. Commas are decimal if they are all over the file.
            commas = sum("," in cell for cell in numbers)
            if not commas:
                self._marks = {"."}
            elif self._sheet.separator != "," and commas > len(numbers) / 2:
                self._marks = {","}

    def title(self, at: int) -> str:
        return self._header.titles[at] or str(at + 1)

    def column(self, at: int, clock: Clock | None, unit_at: int | None) -> Series:
        """`unit_at` is a column that gives this one's unit in every row."""
        units = set() if unit_at is None else set(map(readable, set(self.cells[unit_at])))
        unit = self.one_unit(self.title(at), units) or self._header.units[at]
        found = self.series(self.title(at), unit, self.cells[at], self.lines)
        if divisor := self._header.divisors.get(at):
            self.notes.append(
                f'column "{found.title}" is divided by {divisor:g}, as the header says'
            )
            found = replace(found, values=found.values / divisor, divisor=divisor)
        found = replace(found, values=parked(found.values))
        return replace(found, times=self.times(clock) if clock else None)

    def one_unit(self, title: str, units: Iterable[str]) -> str:
        stated = sorted(unit for unit in units if unit.strip("-"))
        if len(set(map(spelled, stated))) > 1:
            raise InputError(
                f'{self._sheet.place}: "{title}" is in {" and in ".join(stated[:3])}; '
                "export all its readings in one unit"
            )
        return stated[0] if stated else ""

    def series(
        self, title: str, unit: str, cells: Cells, lines: NDArray[np.int64], noun: str = "a number"
    ) -> Series:
        """Without its times."""
        cells = without_status(cells)
        after = usual_unit_after(cells)
        with self._placed(title, cells, lines):
            values, remark = parse_numbers(cells, after, self._marks)
        self._note(title, cells, lines, values, remark, noun)
        unit, divisor = after.strip().removesuffix("°") or unit, 1.0
        if fraction := _IN_FRACTIONS.fullmatch(unit):
            self.notes.append(f'column "{title}" counts in steps of {unit}')
            unit, divisor = fraction[3], 10.0 ** (len(fraction[1] or fraction[2] or "") + 1)
            values /= divisor
        return Series(self._sheet.place, title, unit, lines, None, values, divisor)

    def failed(self, status: int) -> NDArray[np.bool_]:
        """The rows that a column of qualities marks as bad."""
        cells, title = self.cells[status], self.title(status)
        codes = {cell: plain_number(cell) for cell in set(cells)}
        bad = {cell for cell in codes if re.match(rf"(?i)\W*({BAD_STATUS})\b", cell)}
        if title.lower() == "validity":  # WinCC
            bad |= {cell for cell, code in codes.items() if code == 0}
        elif _OPC_GOOD in codes.values():
            bad |= {cell for cell, code in codes.items() if code < _OPC_GOOD}
        bits = {c: int(c, 16) for c in codes if re.fullmatch(r"(?i) *0x[\da-f]{1,8} *", c)}
        good_from = 0x80 if any(0x80 <= code <= 0xFF for code in bits.values()) else 0
        # OPC DA and WinCC set the top bit of a byte for good; OPC UA sets the top bits for bad.
        bad |= {cell for cell, code in bits.items() if not good_from <= code < 0x4000_0000}
        failed = np.fromiter(map(bad.__contains__, cells), bool, len(cells))
        if failed.any():
            lines, mark = (
                lines_in_words(self.lines[failed].tolist()),
                _quoted(cells[int(failed.argmax())]),
            )
            self.notes.append(f'column "{title}", {lines}: {mark} marks the reading as missing')
        return failed

    def times(self, clock: Clock) -> Times:
        if clock not in self._times:
            found = self._read_times(clock)
            if clock.milliseconds is not None:
                parts_ms = parse_numbers(self.cells[clock.milliseconds], "", {"."})[0]
                found = replace(
                    found,
                    seconds=found.seconds + np.where(np.abs(parts_ms) < 1000, parts_ms, 0) / 1000,
                )
            self.notes += [f'column "{self.title(clock.main)}": {each}' for each in doubts(found)]
            self._times[clock] = replace(found, seconds=parked(found.seconds))
        return self._times[clock]

    def _read_times(self, clock: Clock) -> Times:
        cells, title = self.cells[clock.main], self.title(clock.main)
        if clock.time_of_day is not None:
            cells = Cells(_stamps(cells, self.cells[clock.time_of_day]))
        if clock.fields:
            cells = self._combined(cells, clock.fields, "-- ::")
        elif clock.suffixes:
            cells = self._combined(cells, clock.suffixes, "  ")
        sample = list(islice(filter(str.strip, cells), 50))
        compact_stamps = sample and all(map(_COMPACT_STAMP.fullmatch, sample))
        with self._placed(title, cells, self.lines):
            if sum(map(is_number, sample)) >= max(len(sample) / 2, 1) and not compact_stamps:
                column = self.series(
                    title, self._header.units[clock.main], cells, self.lines, "a time"
                )
                found = times.from_numbers(column.values, self._unit_s(column))
            else:
                if compact_stamps:
                    cells = Cells([f"{c[:8]}T{c[8:]}" for c in batch] for batch in cells.batches())
                found = times.from_text(cells, self._options.dates)
            if np.isnan(found.seconds).all():
                raise UnclearCellError(0, times.NOT_A_TIME)
        self._note(title, cells, self.lines, found.seconds, found.remark, "a time")
        return found

    def _combined(self, first: Cells, others: tuple[int, ...], joints: str) -> Cells:
        def stamp(start: str, *rest: str) -> str:
            parts = (part.strip().zfill(2) if part.strip().isdecimal() else part for part in rest)
            return start.strip() and start.strip() + "".join(map(str.__add__, joints, parts))

        columns = (first.batches(), *(self.cells[at].batches() for at in others))
        return Cells(list(map(stamp, *batches)) for batches in zip(*columns, strict=True))

    def _unit_s(self, column: Series) -> float | None:
        unit = self._options.time_unit
        given, stated = conversion(unit or "", "s"), conversion(column.unit, "s")
        if given and stated and given != stated:
            raise InputError(
                f'{self._sheet.place}: column "{column.title}" is in {column.unit}, but its unit '
                f'is given as "{unit}"; correct whichever is wrong'
            )
        in_title = _TIME_UNIT_LAST.search(column.title.lower())
        found = given or stated or conversion(in_title[1] if in_title else "", "s")
        return found[0] if found else None

    def _note(
        self,
        title: str,
        cells: Cells,
        lines: NDArray[np.int64],
        values: Array,
        remark: str,
        noun: str,
    ) -> None:
        start = f'column "{title}"'
        if remark:
            self.notes.append(f"{start}: {remark}")
        absent = np.isnan(values)
        written = map(bool, map(str.strip, compress(cells, absent))) if absent.any() else ()
        unread = list(compress(np.flatnonzero(absent).tolist(), written))
        if unread:
            where = lines_in_words(lines[unread].tolist())
            self.notes.append(f"{start}, {where}: {_quoted(cells[unread[0]])} is not {noun}")
        elif absent.all():
            self.notes.append(f"{start} is empty")

    @contextmanager
    def _placed(self, title: str, cells: Cells, lines: NDArray[np.int64]) -> Iterator[None]:
        try:
            yield
        except UnclearCellError as error:
            raise InputError(
                f"{self._sheet.place}: line {lines[error.row]}, column "
                f'"{title}": {_quoted(cells[error.row])} {error}'
            ) from None


def _stamps(dates: Cells, clocks: Cells) -> Iterator[list[str]]:
    """A date that has a row to itself goes with the next time of day."""
    waiting = ""
    for pairs in map(zip, dates.batches(), clocks.batches()):
        batch = []
        for date, clock in pairs:
            batch.append(clock and f"{date or waiting} {clock}")
            waiting = "" if clock else date or waiting
        yield batch


def _quoted(cell: str) -> str:
    shown = cell.strip().removesuffix("e0")[:40]
    return '"' + "".join(letter if letter.isprintable() else "?" for letter in shown) + '"'
