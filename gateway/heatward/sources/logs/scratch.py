"""Keeps the bulk of a long log on the disk, in files that have no name and end with the process."""

import mmap
import os
import pickle
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import Any, Generic, TypeVar

import numpy as np
import platformdirs
from numpy.typing import NDArray

from heatward.errors import JobError

SMALL_BYTES = 4_000_000  # less than this stays in memory

T = TypeVar("T")
ArrayT = TypeVar("ArrayT", bound=NDArray[Any])

_maps: weakref.WeakSet[mmap.mmap] = weakref.WeakSet()


class Spool(Generic[T]):
    """A list that only grows."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(SMALL_BYTES, dir=_folder())  # noqa: SIM115
        weakref.finalize(self, _close, self._file)
        self._ends = [0]
        self._appending = True

    def append(self, item: T) -> None:
        data = pickle.dumps(item, pickle.HIGHEST_PROTOCOL)
        try:
            if not self._appending:
                self._file.seek(self._ends[-1])
            self._file.write(data)
        except OSError as error:
            raise _no_room(error) from None
        self._appending = True
        self._ends.append(self._ends[-1] + len(data))

    def __len__(self) -> int:
        return len(self._ends) - 1

    def __getitem__(self, at: int) -> T:
        try:
            self._file.seek(self._ends[at])  # which writes what was still in the buffer
        except OSError as error:
            raise _no_room(error) from None
        self._appending = False
        item: T = pickle.loads(self._file.read(self._ends[at + 1] - self._ends[at]))
        return item

    def __iter__(self) -> Iterator[T]:
        return map(self.__getitem__, range(len(self)))


def parked(array: ArrayT) -> ArrayT:
    """The same column in a file. It takes memory only where it has been read since `release`."""
    if array.nbytes < SMALL_BYTES:
        return array
    try:
        with tempfile.TemporaryFile(dir=_folder()) as file:
            file.write(np.ascontiguousarray(array).data)
            file.flush()
            _maps.add(mapped := mmap.mmap(file.fileno(), 0))
    except OSError as error:
        raise _no_room(error) from None
    release()
    return np.frombuffer(mapped, array.dtype)  # type: ignore[return-value]


def release() -> None:
    for mapped in list(_maps) if hasattr(mmap, "MADV_DONTNEED") else ():
        mapped.madvise(mmap.MADV_DONTNEED)


@cache
def _folder() -> str:
    """The cache before /tmp, which on many small computers is itself in memory."""
    if not os.environ.get("TMPDIR"):
        with suppress(OSError):
            folder = platformdirs.user_cache_dir("heatward", ensure_exists=True)
            if os.access(folder, os.W_OK):
                return folder
    return tempfile.gettempdir()


def _no_room(error: OSError) -> JobError:
    return JobError(
        f"{_folder()}: a long log needs temporary files here ({error.strerror}); "
        "make room, or name another folder in the variable TMPDIR"
    )


def _close(file: "tempfile.SpooledTemporaryFile[bytes]") -> None:
    with suppress(OSError):  # a full disk has been reported
        file.close()
