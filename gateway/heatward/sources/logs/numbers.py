"""Numbers as they are written around the world."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from itertools import islice

import numpy as np
import orjson
from numpy.typing import NDArray

from heatward.sources.logs.cells import Cells

TIME_LIKE = re.compile(
    r"\d[-/.:]\d{1,4}[-/.:]\d|\d[- ][A-Za-z]{3}[- ]\d\d|(?<!GMT[-+]\d)(?<!UTC[-+]\d)\d:\d\d"
)
BAD_STATUS = (
    r"bad\w*|uncertain\w*|questionable|invalid\w*|fault\w*|fail\w*|err\w*|down|stale|offline"
    r"|schlecht|unsicher|ungültig|gestört|störung|fehler\w*|mauvaise?|défaut|mal[ao]|slecht"
    r"|плох\w+|ошибка"
)
_GOOD_STATUS = r"ok|good|normal|valid|gut|gültig|bon|bonne|buen[ao]|goed"
_LONGEST_NUMBER = 80
_DIGIT = re.compile(r"\d")
_STATUS = re.compile(
    rf"(?<=\S) ?\{{([^{{}}\n]{{1,40}})\}}(?: @ \w+)? *$"
    rf"|(?<=\S) [(\[]?({_GOOD_STATUS}|{BAD_STATUS})[)\]]? *$",
    re.IGNORECASE | re.MULTILINE,
)
_PADDED_SIGN = re.compile(r"^([-+]) +(?=[\d.,])", re.MULTILINE)
_OTHER_MARK = {".": ",", ",": "."}
_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?((\d+([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?"
        rf"|[1-9]\d{{0,2}}([{other} '’]\d{{3}})+([{mark}]\d*)?)"
    )
    for mark, other in _OTHER_MARK.items()
}
_UNIT_AFTER = re.compile(
    r"[-+]? *[\d.,]+( ?°(?: ?[CF])?| (?i:deg(?:rees?)? [CF])| [^\W\d][\w/^°³²]*"
    r"|[a-zA-Z]{1,3}3?/(?:s|min|h)|(?<=\d)[CF])"
)
# A byte 0xA0 is the no-break space of every Windows code page, and 0xB0 the degree sign.
_LOOKALIKES = str.maketrans("−–\udca0\udcb0", "-- °", "\0\x1a\ufeff")


class UnclearCellError(ValueError):
    """A cell that cannot be read without guessing."""

    def __init__(self, row: int, reason: str) -> None:
        super().__init__(reason)
        self.row = row


def tidy(text: str) -> str:
    """Plain characters for their typographic twins, and no padding."""
    return unicodedata.normalize("NFKC", text.translate(_LOOKALIKES)).strip()


@lru_cache(maxsize=4096)
def _readings(text: str) -> dict[str, float]:
    """What a cell means, by each decimal mark with which it is a number."""
    if len(text := tidy(text)) > _LONGEST_NUMBER:
        return {}
    text = _PADDED_SIGN.sub(r"\1", text.removeprefix("'"))
    if text.endswith("-"):
        text = "-" + text[:-1]
    elif text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    return {
        mark: float(re.sub(f"[{_OTHER_MARK[mark]} '’]", "", text).replace(",", "."))
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(text)
    }


def is_number(text: str) -> bool:
    if not _DIGIT.search(text):
        return False
    return bool(_readings(text) or _readings(bare(text)))


def plain_number(text: str) -> float:
    """NaN unless the cell is a number whichever the decimal mark is."""
    values = set(_readings(text).values())
    return values.pop() if len(values) == 1 else math.nan


def bare(text: str) -> str:
    """A cell without the unit and the status that follow its number."""
    text = _STATUS.sub("", tidy(text)[: 2 * _LONGEST_NUMBER])
    return text.removesuffix(unit_after(text))


def without_status(cells: Cells) -> Cells:
    """Drops a good status after a value, as in "21.5 {ok}". With any other it is no number."""
    if not any(_STATUS.search(cell[:160]) for cell in islice(cells, 250)):
        return cells

    def judged(status: re.Match[str]) -> str:
        return "" if re.fullmatch(_GOOD_STATUS, (status[1] or status[2]).lower()) else status[0]

    return Cells(_STATUS.sub(judged, text).split("\n") for text in cells.texts())


def unit_after(text: str) -> str:
    """The " °C" of "21.5 °C"; otherwise nothing."""
    match = _UNIT_AFTER.fullmatch(text[: 2 * _LONGEST_NUMBER])
    if match and match[1] in ("C", "F") and not re.search(r"[.,]", text):
        return ""  # 1F is a hexadecimal code
    return match[1] if match and not _STATUS.search(text) else ""


def usual_unit_after(cells: Iterable[str]) -> str:
    """What follows most of the first numbers. After a few, it is a flag and no unit."""
    numbers = filter(is_number, islice(filter(None, cells), 250))
    found = Counter(unit_after(_STATUS.sub("", tidy(cell)[:160])) for cell in numbers)
    if found[""] * 2 > found.total():
        return ""
    return next((unit for unit, _ in found.most_common() if unit), "")


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell proves to be decimal: 12,5 does, and 1,250 does not."""
    # A workbook's own numbers end in e0, and say nothing of how its text was typed.
    found = (_readings(cell) for cell in cells if not cell.endswith("e0"))
    return {mark for readings in found if len(readings) == 1 for mark in readings}


def parse_numbers(cells: Cells, unit: str, file_marks: set[str]) -> tuple[NDArray[np.float64], str]:
    """A column's values, NaN where there is none, and a remark if one is called for.

    The column's own decimal mark counts first, then those found in the rest of the file.
    """
    own = decimal_marks(
        tidy(cell).removesuffix(unit)
        for mark in _OTHER_MARK
        for batch in islice(cells.batches(holding=mark), 3)
        for cell in batch
    )
    marks = own or file_marks
    mark = "," if marks == {","} else "."
    values, row, remark = np.empty(len(cells)), 0, ""
    for text in cells.texts():
        text = text.replace(unit, "")
        if unit and not text.isascii():  # the degree sign of a code page, or a no-break space
            text = "\n".join(tidy(cell).removesuffix(unit) for cell in text.split("\n"))
        if plain := _plain_numbers(text, mark):
            values[row : row + len(plain)] = plain
            row += len(plain)
            continue
        for cell in text.split("\n"):
            values[row], by_mark = _parse(cell, mark)
            if by_mark and len(marks) != 1:
                low, high = sorted(_readings(cell).values())
                raise UnclearCellError(
                    row,
                    f"may be {low:g} or {high:g}; save the file with decimal points "
                    "and no thousands separators",
                )
            if by_mark and not own and not remark:
                remark = f'"{tidy(cell)}" is read as {values[row]:g}, going by the other columns'
            row += 1
    values[~np.isfinite(values)] = np.nan
    return values, remark


def _plain_numbers(lines: str, mark: str) -> list[float]:
    """The usual case, by a parser far faster than `float`; nothing if a line is unusual."""
    usual = f"0123456789{mark}-+eE \n".encode()
    if lines.isascii() and not lines.encode().translate(None, usual):
        with suppress(orjson.JSONDecodeError):
            return list(orjson.loads("[" + lines.replace(",", ".").replace("\n", ",") + "]"))
    return []


def _parse(cell: str, mark: str) -> tuple[float, bool]:
    """A cell's value, and whether it rests on taking the other mark for a thousands separator."""
    if _OTHER_MARK[mark] not in cell:
        try:
            return float(cell.replace(",", ".")), False
        except ValueError:
            pass
    readings = _readings(cell)
    value = readings.get(mark, next(iter(readings.values()), math.nan))
    return value, len(set(readings.values())) == 2
