"""Fields that stay in an output file, and are read when they are used."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing


class _Field(BackendArray):
    """One field, from views of a mapped file: one view, or one for each part of a complex field."""

    def __init__(self, parts: list[NDArray[Any]], is_complex: bool) -> None:
        self.parts = parts
        self.shape = parts[0].shape
        self.dtype = np.dtype(np.complex128 if is_complex else np.float64)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[Any, ...]) -> NDArray[Any]:
        values = np.array(self.parts[0][key], self.dtype)
        for imaginary in self.parts[1:]:
            values.imag = imaginary[key]
        return values


def stored_fields(file: Path, shape: tuple[int, ...], has_members: bool, is_complex: bool, tracked: int) -> list[Any]:
    """Each field of the last records of an output, indexed `([member,] time, ...)`.

    `shape` is `(time, [member,] field, ...)`.
    A record of a `.nc` file is its time, each real field of every member, and then so many `tracked` values.
    """
    times, members, fields, *space = shape if has_members else (shape[0], 1, *shape[1:])
    is_netcdf = file.suffix.lower() == ".nc"
    parts = 2 if is_complex and is_netcdf else 1
    dtype = np.dtype(">f8" if is_netcdf else "<c16" if is_complex else "<f8")
    before, length = int(is_netcdf), members * fields * parts * math.prod(space)
    record = length + (before + tracked) * is_netcdf
    offset = file.stat().st_size - times * record * dtype.itemsize
    values = np.asarray(np.memmap(file, dtype, "r", offset, (times, record)))[:, before : before + length]
    if is_netcdf:
        views = np.moveaxis(values.reshape(times, fields, parts, members, *space), (1, 2, 3), (0, 1, 2))
    else:
        views = np.moveaxis(values.reshape(times, members, fields, parts, *space), (2, 3, 1), (0, 1, 2))
    arrays = (_Field(list(field if has_members else field[:, 0]), is_complex) for field in views)
    return [indexing.LazilyIndexedArray(array) for array in arrays]
