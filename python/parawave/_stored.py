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


def stored_fields(file: Path, shape: tuple[int, ...], is_complex: bool, tracked: int) -> list[Any]:
    """Each field of the last records of an output. `shape` is `(time, field, ...)`.

    A record of a `.nc` file is its time, each real field, and then so many `tracked` values.
    """
    times, fields, *space = shape
    is_netcdf = file.suffix.lower() == ".nc"
    parts = 2 if is_complex and is_netcdf else 1
    dtype = np.dtype(">f8" if is_netcdf else "<c16" if is_complex else "<f8")
    before, length = int(is_netcdf), fields * parts * math.prod(space)
    record = length + (before + tracked) * is_netcdf
    offset = file.stat().st_size - times * record * dtype.itemsize
    records = np.asarray(np.memmap(file, dtype, "r", offset, (times, record)))
    views = records[:, before : before + length].reshape(times, fields, parts, *space)
    arrays = (_Field([views[:, field, part] for part in range(parts)], is_complex) for field in range(fields))
    return [indexing.LazilyIndexedArray(array) for array in arrays]
