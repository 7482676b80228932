"""From Python's containers to labelled arrays. The library says what those mean, as it does for a file's."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from . import _native

Attributes = list[tuple[str, str | int | float]]
# The names that h5py and netCDF give the two parts of a complex number.
_PARTS = [("r", "i"), ("re", "im"), ("real", "imag")]


def _parts(dtype: np.dtype[Any]) -> tuple[str, ...] | None:
    """The columns of a record that stands for a complex number."""
    names = dtype.names or ()
    return names if tuple(name.lower() for name in names) in _PARTS else None


def _is_numeric(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "biufcmM" or _parts(dtype) is not None


def _plain(attributes: Mapping[Any, Any]) -> Attributes:
    """Those that are one number or one text."""
    found: Attributes = []
    for name, value in attributes.items():
        if isinstance(value, np.ndarray | np.generic) and value.size == 1:
            value = value.item()
        if isinstance(value, bytes):
            value = value.decode(errors="replace")
        if isinstance(value, str | int | float):
            found.append((str(name), value))
    return found


@dataclass
class Array:
    """An array with its labels. Its `values` take slices, and are not read before the library asks."""

    name: str
    values: Any
    dimensions: list[str]
    attributes: Attributes

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.values.shape)

    @property
    def is_complex(self) -> bool:
        dtype = np.dtype(self.values.dtype)
        return dtype.kind == "c" or _parts(dtype) is not None

    def read(self, ranges: Sequence[tuple[int, int]]) -> NDArray[np.float64]:
        """The real parts within a range on each axis, and then any imaginary ones."""
        chosen = self.values[(*(slice(*own) for own in ranges), ...)]
        numbers = np.asanyarray(chosen.values if isinstance(chosen, xr.Variable) else chosen)
        if not _is_numeric(numbers.dtype):
            raise ValueError(f"it holds {numbers.dtype}, where numbers are needed")
        if numbers.dtype.kind in "mM":
            # A file holds a time as seconds.
            since = numbers - np.datetime64(0, "s") if numbers.dtype.kind == "M" else numbers
            numbers = since / np.timedelta64(1, "s")
        parts = [numbers.real, numbers.imag] if numbers.dtype.kind == "c" else [numbers]
        if names := _parts(numbers.dtype):
            parts = [numbers[name] for name in names]
        flat = np.empty((len(parts), *numbers.shape))
        for place, part in enumerate(parts):
            flat[place] = np.ma.filled(part.astype(float), np.nan) if isinstance(part, np.ma.MaskedArray) else part
        return flat.ravel()


def _of_xarray(name: object, variable: xr.Variable) -> Array:
    # NumPy's own slices are far quicker, and an ensemble takes some for each member.
    values = variable.values if variable._in_memory else variable
    return Array(str(name), values, [str(dimension) for dimension in variable.dims], _plain(variable.attrs))


def _coordinates(labelled: xr.DataArray | xr.Dataset) -> Iterator[Array]:
    """Those that are numbers. Any other only names the places along its axis."""
    return (_of_xarray(name, own.variable) for name, own in labelled.coords.items() if _is_numeric(own.dtype))


def _is_stand_in(dataset: Any) -> bool:
    """Whether netCDF made it for a dimension that has no coordinates."""
    return "This is a netCDF dimension but not" in str(dataset.attrs.get("NAME"))


def _of_h5py(name: str, dataset: Any) -> Iterator[Array]:
    """A dataset, and the scales that are attached to its axes."""
    dimensions = []
    for place, axis in enumerate(dataset.dims):
        scale = axis[0] if len(axis) else None
        dimensions.append(axis.label or (f"dim_{place}" if scale is None else scale.name.rsplit("/", 1)[-1]))
        if scale is not None and not _is_stand_in(scale):
            yield Array(dimensions[-1], scale, dimensions[-1:], _plain(scale.attrs))
    if not _is_stand_in(dataset):
        yield Array(name, dataset, dimensions, _plain(dataset.attrs))


def _arrays(name: str, given: Any) -> Iterator[Array]:
    """What one entry of a dict holds, with any coordinates that come with it."""
    library = type(given).__module__.split(".")[0]
    if isinstance(given, pd.Series) and given.index.names != [None]:
        given = given.to_xarray()
    if isinstance(given, xr.DataArray):
        yield from _coordinates(given)
        yield _of_xarray(name, given.variable)
    elif isinstance(given, xr.Variable):
        yield _of_xarray(name, given)
    elif isinstance(given, Mapping):
        for inner, own in given.items():
            yield from _arrays(f"{name}/{inner}" if name else str(inner), own)
    elif library == "h5py":
        yield from _of_h5py(name, given) if hasattr(given, "dims") else ()
    elif library == "netCDF4" and hasattr(given, "dtype"):
        # It unpacks its numbers itself.
        attributes = {key: given.getncattr(key) for key in given.ncattrs() if key in ("units", "axis")}
        yield Array(name, given, list(given.dimensions), _plain(attributes))
    elif library in ("dask", "zarr") and hasattr(given, "dtype"):
        names = getattr(getattr(given, "metadata", None), "dimension_names", None) or ()
        yield Array(name, given, [str(own) for own in names], _plain(getattr(given, "attrs", {})))
    else:
        yield Array(name, np.asanyarray(given), [], [])


def _is_same(first: Array, second: Array) -> bool:
    whole = [(0, length) for length in first.shape]
    return first.shape == second.shape and np.array_equal(first.read(whole), second.read(whole), equal_nan=True)


def _merged(arrays: Iterator[Array]) -> list[Array]:
    """One array of each name. Fields that come with their own coordinates must agree in them."""
    merged: dict[str, Array] = {}
    for array in arrays:
        earlier = merged.setdefault(array.name, array)
        if earlier is not array and not _is_same(earlier, array):
            raise ValueError(f"`initial`: its arrays differ in their coordinate {array.name}: interpolate to one grid")
        if array.dimensions and not earlier.dimensions:
            merged[array.name] = array
    return list(merged.values())


def _as_dataset(array: xr.DataArray) -> xr.DataArray | xr.Dataset:
    """An array's fields by name, if it names them: by its own name, or along an axis as `Dataset.to_dataarray` does."""
    for dimension in array.dims:
        if dimension in ("variable", "field") and array[dimension].dtype.kind in "OU":
            return array.to_dataset(dimension, promote_attrs=True)
    return array if array.name is None else array.to_dataset(promote_attrs=True)


def describe(initial: Any) -> tuple[list[Array], Attributes]:
    """The arrays of an initial state, and its own attributes."""
    if isinstance(initial, xr.DataArray):
        initial = _as_dataset(initial)
    if isinstance(initial, xr.Dataset):
        fields = [_of_xarray(name, own.variable) for name, own in initial.data_vars.items()]
        return [*_coordinates(initial), *fields], _plain(initial.attrs)
    if isinstance(initial, pd.DataFrame):
        initial = dict(initial.items())
    elif isinstance(initial, np.ndarray) and initial.dtype.names and not _parts(initial.dtype):
        initial = {name: initial[name] for name in initial.dtype.names}
    name = "" if isinstance(initial, Mapping) else _native.ALL_FIELDS
    return _merged(_arrays(name, initial)), _plain(getattr(initial, "attrs", {}))
