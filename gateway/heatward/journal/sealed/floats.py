"""Columns of 32-bit floats as small whole numbers, bit for bit.

An asset's thirty results follow from half a dozen readings. So each column is predicted from those
before it by least squares, and only the distance from that prediction, in units of the last place,
is kept. The prediction uses nothing but sums and products in a fixed order, which IEEE 754 rounds
alike on every machine.
"""

import numpy as np
from numpy.typing import NDArray

from heatward.journal.sealed.columns import Integers

Floats = NDArray[np.float32]

_NAN = np.float32(np.nan).view(np.int32)
_TINY, _HUGE = 1e-30, 1e30  # some processors treat numbers near the ends of the range differently


def to_integers(columns: Floats) -> tuple[bytes, Integers, Integers]:
    """The predictors' weights, where the columns have a value, and the distances."""
    present = columns.view(np.int32) != _NAN
    held = _held(present)
    filled = _ordinary(np.take_along_axis(columns, held, axis=1))
    weights = _fit(filled)
    offsets = filled - filled[:, :1]
    predicted = [_predict(weights[at], offsets[:at]) for at in range(len(columns))]
    distances = _in_order(columns) - np.array(predicted, np.int64).reshape(columns.shape)
    return weights.tobytes(), present.astype(np.int64), np.take_along_axis(distances, held, axis=1)


def from_integers(packed_weights: bytes, present: Integers, distances: Integers) -> Floats:
    weights = np.frombuffer(packed_weights, "<f4").reshape(len(present), len(present))
    columns, offsets = np.empty(present.shape, np.float32), np.empty(present.shape)
    for at, held in enumerate(_held(present == 1)):
        places = distances[at] + _predict(weights[at], offsets[:at])
        bits = np.where(places < 0, places ^ 0x7FFF_FFFF, places)
        columns[at] = np.where(present[at], bits, _NAN).astype(np.int32).view(np.float32)
        filled = _ordinary(columns[at][held])
        offsets[at] = filled - filled[0]
    return columns


def _held(present: NDArray[np.bool_]) -> NDArray[np.intp]:
    """For each cell, the row whose value stands in for it, so that a gap makes no step."""
    rows = np.where(present, np.arange(present.shape[1]), present.argmax(axis=1)[:, None])
    return np.maximum.accumulate(rows, axis=1)


def _ordinary(values: NDArray[np.floating]) -> NDArray[np.float64]:
    with np.errstate(invalid="ignore"):
        size = np.abs(values)
        return np.where((size > _TINY) & (size < _HUGE), values, 0).astype(np.float64)


def _in_order(values: Floats) -> Integers:
    """Whole numbers that count the floats from the lowest to the highest."""
    bits = values.view(np.int32).astype(np.int64)
    return np.where(bits < 0, bits ^ 0x7FFF_FFFF, bits)


def _fit(filled: NDArray[np.float64]) -> Floats:
    """A row for each column: the weights of those before it, and then its own first value."""
    steps = np.diff(filled, prepend=filled[:, :1])
    scale = np.abs(steps).mean(axis=1, keepdims=True)
    scale[scale == 0] = 1
    steps /= scale
    steps /= np.sqrt(1 + (steps**2).sum(axis=0))  # a change of load must not outweigh the noise
    covariance = steps @ steps.T / filled.shape[1] + 1e-12 * np.eye(len(steps))
    inverse = np.linalg.inv(np.linalg.cholesky(covariance))
    weights = np.tril(-inverse / np.diag(inverse)[:, None] * scale / scale.T, -1)
    return _ordinary(weights + np.diag(filled[:, 0])).astype("<f4")


def _predict(weights: Floats, offsets: NDArray[np.float64]) -> Integers:
    predicted = np.full(offsets.shape[1], weights[len(offsets)], np.float64)
    for weight, offset in zip(weights.tolist(), offsets, strict=False):
        if weight:
            predicted += weight * offset
    return _in_order(_ordinary(predicted).astype(np.float32))
