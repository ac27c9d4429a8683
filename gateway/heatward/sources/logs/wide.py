"""A sheet with a column for each sensor."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from heatward.sources.logs.cells import Cells
from heatward.sources.logs.columns import Clock, Columns
from heatward.sources.logs.join import Series
from heatward.sources.logs.scratch import parked, release
from heatward.sources.logs.table import Options, Table

_NO_READING = {"", "null", "NULL", "undefined"}
_PLACEHOLDERS = {"-", "--", "---", "NaN", "nan", "NA", "N/A", "#N/A", "None"}
_SPARSE_FRACTION = 0.3


def read_columns(
    columns: Columns,
    positions: Mapping[str, int],
    clock: Clock | None,
    options: Options,
    held: Collection[str] = (),
) -> tuple[dict[str, Series], list[str]]:
    """A series for each role, and notes. In a `held` role, a blank cell is never a failure."""
    clocks, notes = columns.clocks_of(positions.values(), clock) if clock else ({}, [])
    statuses = {at: columns.status_of(at) for at in positions.values()}
    units = {at: columns.unit_column_of(at) for at in positions.values()}
    used = [at for each in (clock, *clocks.values()) if each for at in each.positions]
    used += [
        *positions.values(),
        *(at for at in (*statuses.values(), *units.values()) if at is not None),
    ]
    table = Table(columns, used, options)
    series = {role: table.column(at, clocks.get(at), units[at]) for role, at in positions.items()}
    blanks = _NO_READING | (_PLACEHOLDERS if _are_staggered(series.values()) else set())
    sparse = clock and any(
        _is_sparse(series[role], table.cells[at], blanks, role in held)
        for role, at in positions.items()
    )
    for role, at in positions.items():
        if (status := statuses[at]) is not None:
            values = np.where(table.failed(status), np.nan, series[role].values)
            series[role] = replace(series[role], values=parked(values))
        if sparse:
            series[role] = series[role].only(_filled(table.cells[at], blanks))
    return series, [*notes, *table.notes]


def _are_staggered(series: Collection[Series]) -> bool:
    """Most columns lack many readings, and hardly a row is whole. Failures do not look like it."""
    absent = [each for one in series if not (each := _absent(one)).all()]
    gappy = sum(each.mean() > _SPARSE_FRACTION for each in absent)
    return bool(gappy > max(len(absent) / 2, 1) and np.any(absent, axis=0).mean() > 0.9)


def _absent(series: Series) -> NDArray[np.bool_]:
    release()
    return np.isnan(series.values)


def _filled(cells: Cells, blanks: set[str]) -> NDArray[np.bool_]:
    return np.fromiter((cell.strip() not in blanks for cell in cells), bool, len(cells))


def _is_sparse(series: Series, cells: Cells, blanks: set[str], held: bool) -> bool:
    """Whether the logger writes this column in some rows only.

    A few blank cells are failures, and so is a column that ends, or starts late.
    """
    timed = np.isfinite(series.seconds)
    if _absent(series)[timed].mean() <= (0 if held else _SPARSE_FRACTION):
        return False
    filled = _filled(cells, blanks)[timed]
    count, runs = filled.sum(), (np.diff(filled.astype(int), prepend=0) > 0).sum()
    if held:
        return not filled.all()
    scattered = count == 1 or (runs > 1 and runs * 10 > count)
    return bool(scattered and len(filled) - count >= max(_SPARSE_FRACTION * len(filled), 3))
