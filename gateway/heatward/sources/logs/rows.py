"""Separates the rows of data from everything else below a header, and keeps the wanted cells."""

import itertools
import re
from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from heatward.errors import InputError
from heatward.sources.logs.cells import BATCH, Cells
from heatward.sources.logs.header import Header, all_failed, is_reading
from heatward.sources.logs.numbers import is_number
from heatward.sources.logs.scratch import parked
from heatward.sources.logs.sheets import SPACES, Row, Sheet
from heatward.sources.logs.titles import (
    COMMENT,
    differ,
    exact_places,
    is_usual_unit,
    name_and_unit,
    readable,
)

_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|average|avg|mean|mittelwert|median|min|minimum|max"
    r"|maximum|count|std\.? ?dev|stdev)[.:]?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Body:
    lines: NDArray[np.int64]
    cells: dict[str, Cells]
    notes: list[str]


def read_body(sheet: Sheet, header: Header, progress: Callable[[float], None]) -> Body:
    row_filter = _RowFilter(sheet, header)
    lines = array("q")
    columns = {role: Cells() for role in header.positions}
    for numbers, found in row_filter.batches():
        lines.extend(numbers)
        for cells, batch in zip(columns.values(), found, strict=True):
            cells.extend(batch)
        progress(sheet.fraction_read(lines[-1]))
    if not lines:
        raise InputError(
            f"{sheet.place}: no row has a number in the chosen columns; "
            "check the columns' titles or numbers"
        )
    if len(row_filter.misaligned) > len(lines) / 2:
        raise InputError(
            f"{sheet.place}: line {row_filter.misaligned[0]}: its cells do not line up with the "
            "header's; if numbers have commas in them, save the file with semicolons or tabs "
            "between cells"
        )
    notes = [
        f"{lines_in_words(found)}: {what}"
        for found, what in (
            (_readings_above(sheet, header), "readings above the header, left out"),
            (row_filter.misaligned, "the cells do not line up with the header's, so none is used"),
            (row_filter.truncated, "cut short, so the last cell is not used"),
            ([line for line, _ in row_filter.summaries], "totals or averages, left out"),
            (row_filter.text, "text among the data, left out"),
        )
        if found
    ]
    return Body(parked(np.frombuffer(lines, np.int64)), columns, notes)


def _readings_above(sheet: Sheet, header: Header) -> list[int]:
    """The lines of an earlier table, which has other titles."""
    lines = [
        line
        for line, cells in sheet.head[: header.first_row]
        if line < header.line and len(cells) > 1 and all(map(is_reading, cells[:3]))
    ]
    return lines if len(lines) > 2 else []


def lines_in_words(lines: list[int]) -> str:
    """Such as "line 7" and "line 7 and 12 more"."""
    return f"line {lines[0]}" + (f" and {len(lines) - 1:,} more" if len(lines) > 1 else "")


class _RowFilter:
    """Passes the rows of data, and remembers the lines that it did something else with."""

    def __init__(self, sheet: Sheet, header: Header) -> None:
        self._sheet, self._header = sheet, header
        self._positions = list(header.positions.values())
        self._width = len(header.titles)
        self.misaligned: list[int] = []
        self.truncated: list[int] = []
        self.summaries: list[Row] = []
        self.text: list[int] = []

    def batches(self) -> Iterator[tuple[Sequence[int], Sequence[Sequence[str]]]]:
        """Line numbers, and the wanted columns."""
        rest = itertools.chain(self._sheet.head[self._header.first_row :], self._sheet.rest)
        while batch := list(itertools.islice(rest, BATCH)):
            lines, rows = zip(*batch, strict=True)
            if set(map(len, rows)) == {self._width} and not self.summaries:
                columns = list(zip(*rows, strict=True))
                if min(columns[0]) >= "0" and max(columns[0]) < ":":  # all start with a digit
                    yield lines, [columns[position] for position in self._positions]
                    continue
            if data := list(self._data(batch)):
                lines, rows = zip(*data, strict=True)
                yield lines, list(zip(*rows, strict=True))

    def _data(self, rows: list[Row]) -> Iterator[Row]:
        for line, cells in rows:
            if not (picked := self._pick(line, cells)):
                continue
            # "max" may also name a trial, so such a row is a summary only if no data follows it.
            if _SUMMARY.fullmatch(next(filter(str.strip, cells)).strip()):
                self.summaries.append((line, picked))
            else:
                yield from self.summaries
                self.summaries.clear()
                yield line, picked

    def _pick(self, line: int, cells: list[str]) -> list[str] | None:
        """The wanted cells of a row; None if it is no data."""
        if not "".join(cells).strip().strip("\0\x1a"):
            return None
        if COMMENT.match(cells[0]):
            self._follow_header(cells)
            return None
        picked = [cells[position] if position < len(cells) else "" for position in self._positions]
        gap = all_failed(picked) or (not "".join(picked).strip() and is_reading(cells[0]))
        if not gap and not any(cell[:1].isdigit() or is_reading(cell) for cell in picked):
            if not self._follow_header(cells):
                self.text.append(line)
                self._check_units(line, picked)
            return None
        separator = self._sheet.separator
        if separator is None or len(cells) == self._width:
            return picked
        if separator == SPACES or any(map(is_number, cells[self._width :])):
            self.misaligned.append(line)
            return [""] * len(picked)
        last = len(cells) - 1
        usual_width = len(self._sheet.head[self._header.first_row][1])
        if last in self._positions and len(cells) < usual_width:
            # A logger that lost power may have written the 8 of 80.25.
            self.truncated.append(line)
            picked = [
                "" if at == last else cell for at, cell in zip(self._positions, picked, strict=True)
            ]
        return picked

    def _check_units(self, line: int, picked: list[str]) -> None:
        """A logger that restarts may have been set to other units."""
        for at, cell in zip(self._header.positions.values(), picked, strict=True):
            text, before = readable(cell), self._header.units[at]
            unit = name_and_unit(text)[1] or text.strip("()[] ")
            if is_usual_unit(unit) and differ(unit, before):
                raise InputError(
                    f'{self._sheet.place}: line {line}: column "{self._header.titles[at]}" changes '
                    f"from {before} to {unit}; split the file there, or export it in one unit"
                )

    def _follow_header(self, cells: list[str]) -> bool:
        """A logger that restarts writes its header again, perhaps with the columns moved."""
        if self._sheet.separator == SPACES and COMMENT.fullmatch(cells[0]):
            cells = cells[1:]
        positions = []
        for at in self._header.positions.values():
            title = self._header.titles[at]
            if not title or len(places := exact_places(cells, title)) != 1:
                return False
            positions += places
        self._positions = positions
        self._width = len(cells)
        return True
