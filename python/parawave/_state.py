"""From Python's containers to labelled arrays. The library says what those mean, as it does for a file's."""

import itertools
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from . import _native
from ._listener import ParawaveWarning

Attributes = list[tuple[str, str | int | float]]
# The names that h5py and netCDF give the two parts of a complex number.
_PARTS = [("r", "i"), ("re", "im"), ("real", "imag")]
# The most values that are copied at once.
_FEW = 1 << 17
# The attribute by which an array names one of its own coordinates.
_ATTACHED = "DIMENSION_LIST"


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
    # Whether it only names the places along an axis.
    is_text: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.values.shape)

    @property
    def is_complex(self) -> bool:
        dtype = np.dtype(self.values.dtype)
        return dtype.kind == "c" or _parts(dtype) is not None

    @property
    def numbers(self) -> NDArray[np.float64] | None:
        """All its values, if they are real, few and in memory. The members of an ensemble then need no call each."""
        values = self.values
        is_few = type(values) is np.ndarray and values.dtype.kind == "f" and values.size <= _FEW
        return np.array(values, np.float64) if is_few else None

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


def _warn(advice: str) -> None:
    warnings.warn(f"`initial`: {advice}", ParawaveWarning, stacklevel=2)


def _with_labels(dimensions: Iterable[object], attributes: Mapping[Any, Any]) -> list[str]:
    """The names of some axes. Libraries for netCDF make those up even where HDF5 has labels."""
    names, labels = [str(own) for own in dimensions], np.atleast_1d(attributes.get("DIMENSION_LABELS", []))
    if len(labels) != len(names):
        return names
    texts = [own.decode() if isinstance(own, bytes) else str(own) for own in labels]
    return [text if text and name.startswith("phony_") else name for name, text in zip(names, texts, strict=True)]


def _of_xarray(name: object, variable: xr.Variable) -> Array:
    # NumPy's own slices are far quicker, and an ensemble takes some for each member.
    values = variable.values if variable._in_memory else variable
    return Array(str(name), values, _with_labels(variable.dims, variable.attrs), _plain(variable.attrs))


def _coordinates(labelled: xr.DataArray | xr.Dataset, group: str = "") -> Iterator[Array]:
    """Those that are numbers, and those that name the places along an axis."""
    for name, own in labelled.coords.items():
        if _is_numeric(own.dtype) or name in labelled.dims:
            yield replace(_of_xarray(f"{group}{name}", own.variable), is_text=not _is_numeric(own.dtype))


def _is_stand_in(dataset: Any) -> bool:
    """Whether netCDF made it for a dimension that has no coordinates."""
    return "This is a netCDF dimension but not" in str(dataset.attrs.get("NAME"))


def _names(scale: Any) -> list[str]:
    """The last part of a scale's path, and its attribute `NAME`."""
    return [scale.name.rsplit("/", 1)[-1], str(dict(_plain(scale.attrs)).get("NAME", ""))]


def _group(name: str) -> str:
    return name[: name.rfind("/") + 1]


def _of_h5py(name: str, dataset: Any, is_in_file: bool) -> Iterator[Array]:
    """A dataset, and its attached scales. In a dict they stand beside it, and in a file where they are stored."""
    array = Array(name, dataset, [], _plain(dataset.attrs))
    for place, axis in enumerate(dataset.dims):
        # A name or a scale that tells the role of its axis comes first.
        scales = sorted(axis.values(), key=lambda scale: not any(map(_native.names_an_axis, _names(scale))))
        names = filter(None, [axis.label, *(_names(scales[0]) if scales else []), f"dim_{place}"])
        dimension = min(names, key=lambda name: not _native.names_an_axis(name))
        array.dimensions.append(dimension)
        if scales and not _is_stand_in(scales[0]):
            stored = scales[0].name.removesuffix(f"/{dimension}")
            path = f"{stored}/{dimension}".lstrip("/") if is_in_file else _group(name) + dimension
            array.attributes.append((_ATTACHED, path))
            yield Array(path, scales[0], [dimension], _plain(scales[0].attrs))
    if not _is_stand_in(dataset):
        yield array


def _of_netcdf4(name: str, variable: Any) -> Array:
    # Unless it is told otherwise, it unpacks its numbers itself.
    done = ["scale_factor", "add_offset"] * variable.scale + ["_FillValue", "missing_value"] * variable.mask
    attributes = {key: variable.getncattr(key) for key in variable.ncattrs() if key not in done}
    return Array(name, variable, _with_labels(variable.dimensions, attributes), _plain(attributes))


def _dimensions(array: Any) -> list[str]:
    """The names of an array's axes, in any of the places where libraries keep them."""
    stored = getattr(getattr(array, "metadata", None), "dimension_names", None)
    noted = getattr(array, "attrs", {}).get("_ARRAY_DIMENSIONS")
    for names in (getattr(array, "dimensions", None), getattr(array, "dims", None), stored, noted):
        if isinstance(names, list | tuple) and all(isinstance(own, str) for own in names):
            return _with_labels(names, getattr(array, "attrs", {}))
    return []


def _stacked(given: Any) -> Any:
    """Nested lists as one array, which keeps the masks of any arrays in them."""
    if not isinstance(given, list | tuple) or all(map(np.isscalar, given)):
        return np.asanyarray(given)
    if any(map(_dimensions, given)):
        _warn("a list keeps no names or coordinates of its arrays, so their axes are taken by place: give a dict")
    return np.ma.stack([_stacked(own) for own in given])


def _members(given: Any) -> Mapping[Any, Any] | None:
    """What a container holds, by name."""
    if isinstance(given, pd.DataFrame) and isinstance(given.index, pd.MultiIndex):
        return dict(given.items())
    if isinstance(given, Mapping):
        return given
    if _library(given) in ("netCDF4", "scipy") and hasattr(type(given), "createVariable"):
        return {**given.variables, **getattr(given, "groups", {})}
    return None


def _library(given: object) -> str:
    return type(given).__module__.split(".")[0]


def _check_open(given: Any) -> None:
    is_closed = (
        (_library(given) == "h5py" and hasattr(given, "id") and not given.id.valid)
        or (isinstance(given, np.lib.npyio.NpzFile) and given.zip is None)
        or (hasattr(type(given), "isopen") and given.parent is None and not given.isopen())
    )
    if is_closed:
        raise ValueError("`initial`: its file is closed: run while it is open, or give its path")
    if _library(given) == "zarr" and not hasattr(given, "dtype"):
        raise ValueError("`initial`: open a Zarr store with xarray.open_zarr")


def _check_rows(members: Iterable[Any]) -> None:
    """Refuses columns that have the same rows in different orders."""
    indexes = [own.index for own in members if isinstance(own, pd.Series) and own.index.names == [None]]
    for first, second in itertools.combinations(indexes, 2):
        if not first.equals(second) and first.symmetric_difference(second).empty:
            raise ValueError("`initial`: its columns differ in the order of their rows: align them first")


def _arrays(name: str, given: Any, is_in_file: bool = False) -> Iterator[Array]:
    """What one entry of a dict holds, with any coordinates that come with it."""
    _check_open(given)
    library, members = _library(given), _members(given)
    if isinstance(given, pd.Series) and given.index.names != [None]:
        given = given.to_xarray()
    elif isinstance(given, pd.DataFrame) and members is None:
        given = xr.DataArray(given).drop_vars(["dim_0", "dim_1"], errors="ignore")
    if isinstance(given, xr.DataArray):
        yield from _coordinates(given, _group(name))
        yield _of_xarray(name, given.variable)
    elif isinstance(given, xr.Variable):
        yield _of_xarray(name, given)
    elif members is not None:
        _check_rows(members.values() if isinstance(members, dict) else ())
        for inner, own in members.items():
            yield from _arrays(f"{name}/{inner}" if name else str(inner), own, library == "h5py")
    elif library == "h5py":
        yield from _of_h5py(name, given, is_in_file) if hasattr(given, "dims") else ()
    elif library == "netCDF4":
        yield _of_netcdf4(name, given)
    elif library == "scipy" and hasattr(given, "dimensions"):
        yield Array(name, given.data, _dimensions(given), _plain(given._attributes))
    elif library in ("dask", "zarr", "h5netcdf") and hasattr(given, "dtype"):
        yield Array(name, given, _dimensions(given), _plain(getattr(given, "attrs", {})))
    else:
        yield Array(name, _stacked(given), _dimensions(given), [])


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
            names = [own.decode() if isinstance(own, bytes) else str(own) for own in array[dimension].values]
            return array.assign_coords({dimension: names}).to_dataset(dimension, promote_attrs=True)
    texts = [
        name for name, own in array.indexes.items() if name != "member" and own.inferred_type in ("string", "bytes")
    ]
    if texts and array.name is None:
        _warn(f"the labels along {texts[0]} are not used: name that dimension `field` if they are the fields' names")
    return array if array.name is None else array.to_dataset(promote_attrs=True)


def _own_attributes(given: Any) -> Attributes:
    """Those of a container, or else those of the one group that it wraps."""
    if hasattr(type(given), "ncattrs"):
        own = _plain({key: given.getncattr(key) for key in given.ncattrs()})
    else:
        own = _plain(getattr(given, "_attributes" if _library(given) == "scipy" else "attrs", {}))
    members = _members(given) or {}
    if len(members) == 1 and all(key.startswith("_") for key, _ in own):
        only = next(iter(members.values()))
        return own if _members(only) is None else _own_attributes(only)
    return own


def describe(initial: Any) -> tuple[list[Array], Attributes]:
    """The arrays of an initial state, and its own attributes."""
    if isinstance(initial, xr.DataArray):
        initial = _as_dataset(initial)
    if isinstance(initial, xr.Dataset):
        fields = [_of_xarray(name, own.variable) for name, own in initial.data_vars.items()]
        return _merged([*_coordinates(initial), *fields]), _plain(initial.attrs)
    if isinstance(initial, pd.DataFrame):
        initial = dict(initial.items())
    elif isinstance(initial, np.ndarray) and initial.dtype.names and not _parts(initial.dtype):
        initial = {name: initial[name] for name in initial.dtype.names}
    _check_open(initial)
    try:
        arrays = _merged(_arrays(_native.ALL_FIELDS if _members(initial) is None else "", initial))
    except (KeyError, TypeError) as error:
        raise ValueError(f"`initial`: {_library(initial)} cannot list it ({error}): give a path or a dict") from error
    return arrays, _own_attributes(initial)
