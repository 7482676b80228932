"""From Python's containers to labelled arrays. The library says what those mean, as it does for a file's."""

import itertools
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from . import _native
from ._array import Array, Attributes, as_text, complex_parts, plain_attributes
from ._libraries import (
    check_open,
    coordinates_of,
    dimensions_of,
    group_of,
    library_of,
    members_of,
    of_h5py,
    of_netcdf4,
    of_xarray,
    own_attributes,
)
from ._listener import ParawaveWarning


def _warn(advice: str) -> None:
    warnings.warn(f"`initial`: {advice}", ParawaveWarning, stacklevel=2)


def _stacked(given: Any) -> Any:
    """Nested lists as one array, which keeps the masks of any arrays in them."""
    if not isinstance(given, list | tuple) or all(map(np.isscalar, given)):
        return np.asanyarray(given)
    if any(map(dimensions_of, given)):
        _warn("a list keeps no names or coordinates of its arrays, so their axes are taken by place: give a dict")
    return np.ma.stack([_stacked(own) for own in given])


def _check_rows(members: Iterable[Any]) -> None:
    """Refuses columns that have the same rows in different orders."""
    indexes = [own.index for own in members if isinstance(own, pd.Series) and own.index.names == [None]]
    for first, second in itertools.combinations(indexes, 2):
        if not first.equals(second) and first.symmetric_difference(second).empty:
            raise ValueError("`initial`: its columns differ in the order of their rows: align them first")


def _arrays(name: str, given: Any, is_in_file: bool = False) -> Iterator[Array]:
    """What one entry of a dict holds, with any coordinates that come with it."""
    check_open(given)
    library, members = library_of(given), members_of(given)
    if isinstance(given, pd.Series) and given.index.names != [None]:
        given = given.to_xarray()
    elif isinstance(given, pd.DataFrame) and members is None:
        given = xr.DataArray(given).drop_vars(["dim_0", "dim_1"], errors="ignore")
    if isinstance(given, xr.DataArray):
        yield from coordinates_of(given, group_of(name))
        yield of_xarray(name, given.variable)
    elif isinstance(given, xr.Variable):
        yield of_xarray(name, given)
    elif members is not None:
        _check_rows(members.values() if isinstance(members, dict) else ())
        for inner, own in members.items():
            yield from _arrays(f"{name}/{inner}" if name else str(inner), own, library == "h5py")
    elif library == "h5py":
        yield from of_h5py(name, given, is_in_file) if hasattr(given, "dims") else ()
    elif library == "netCDF4":
        yield of_netcdf4(name, given)
    elif library == "scipy" and hasattr(given, "dimensions"):
        yield Array(name, given.data, dimensions_of(given), plain_attributes(given._attributes))
    elif library in ("dask", "zarr", "h5netcdf") and hasattr(given, "dtype"):
        yield Array(name, given, dimensions_of(given), plain_attributes(getattr(given, "attrs", {})))
    else:
        yield Array(name, _stacked(given), dimensions_of(given), [])


def _is_same(first: Array, second: Array) -> bool:
    if first.is_text or second.is_text:
        return np.array_equal(first.values, second.values)
    whole = [(0, length) for length in first.shape]
    return first.shape == second.shape and np.array_equal(first.read(whole), second.read(whole), equal_nan=True)


def _merged(arrays: Iterable[Array]) -> list[Array]:
    """One array of each name. Fields that come with their own coordinates must agree in them."""
    merged: dict[str, Array] = {}
    for array in arrays:
        earlier = merged.setdefault(array.name, array)
        if earlier is not array and not _is_same(earlier, array):
            raise ValueError(f"`initial`: its arrays differ in their coordinate {array.name}: align them first")
        if all(own.startswith("dim_") for own in earlier.dimensions) and array.dimensions:
            merged[array.name] = array
    return [array for array in merged.values() if not array.is_text]


def _as_dataset(array: xr.DataArray) -> xr.DataArray | xr.Dataset:
    """An array's fields by name, if it names them: by its own name, or along an axis as `Dataset.to_dataarray` does."""
    for dimension in array.dims:
        if dimension in ("variable", "field") and array[dimension].dtype.kind in "OUST":
            names = [as_text(own) for own in array[dimension].values]
            return array.assign_coords({dimension: names}).to_dataset(dimension, promote_attrs=True)
    texts = [
        name for name, own in array.indexes.items() if name != "member" and own.inferred_type in ("string", "bytes")
    ]
    if texts and array.name is None:
        _warn(f"the labels along {texts[0]} are not used: name that dimension `field` if they are the fields' names")
    return array if array.name is None else array.to_dataset(promote_attrs=True)


def describe(initial: Any) -> tuple[list[Array], Attributes]:
    """The arrays of an initial state, and its own attributes."""
    if isinstance(initial, xr.DataArray):
        initial = _as_dataset(initial)
    if isinstance(initial, xr.Dataset):
        fields = [of_xarray(name, own.variable) for name, own in initial.data_vars.items()]
        return _merged([*coordinates_of(initial), *fields]), plain_attributes(initial.attrs)
    if isinstance(initial, pd.DataFrame):
        initial = dict(initial.items())
    elif isinstance(initial, np.ndarray) and initial.dtype.names and not complex_parts(initial.dtype):
        initial = {name: initial[name] for name in initial.dtype.names}
    check_open(initial)
    try:
        arrays = _merged(_arrays(_native.ALL_FIELDS if members_of(initial) is None else "", initial))
    except (KeyError, TypeError) as error:
        raise ValueError(f"`initial`: {library_of(initial)} cannot list it ({error}): give a path or a dict") from error
    return arrays, own_attributes(initial)
