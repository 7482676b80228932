"""Where each Python library keeps its arrays, the names of their axes, and its attributes."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from . import _native
from ._array import Array, Attributes, as_text, is_numeric, plain_attributes

# The attribute by which an array names one of its own coordinates.
_ATTACHED = "DIMENSION_LIST"


def _with_labels(dimensions: Iterable[object], attributes: Mapping[Any, Any]) -> list[str]:
    """The names of some axes. Libraries for netCDF make those up even where HDF5 has labels."""
    names, labels = [str(own) for own in dimensions], np.atleast_1d(attributes.get("DIMENSION_LABELS", []))
    if len(labels) != len(names):
        return names
    texts = [as_text(own) for own in labels]
    return [text if text and name.startswith("phony_") else name for name, text in zip(names, texts, strict=True)]


def of_xarray(name: object, variable: xr.Variable) -> Array:
    # NumPy's own slices are far quicker, and an ensemble takes some for each member.
    values = variable.values if variable._in_memory else variable
    return Array(str(name), values, _with_labels(variable.dims, variable.attrs), plain_attributes(variable.attrs))


def coordinates_of(labelled: xr.DataArray | xr.Dataset, group: str = "") -> Iterator[Array]:
    """Those that are numbers, and those that name the places along an axis."""
    for name, own in labelled.coords.items():
        if is_numeric(own.dtype) or name in labelled.dims:
            yield replace(of_xarray(f"{group}{name}", own.variable), is_text=not is_numeric(own.dtype))


def _is_stand_in(dataset: Any) -> bool:
    """Whether netCDF made it for a dimension that has no coordinates."""
    return "This is a netCDF dimension but not" in str(dataset.attrs.get("NAME"))


def _names(scale: Any) -> list[str]:
    """The last part of a scale's path, and its attribute `NAME`."""
    return [scale.name.rsplit("/", 1)[-1], str(dict(plain_attributes(scale.attrs)).get("NAME", ""))]


def group_of(name: str) -> str:
    return name[: name.rfind("/") + 1]


def of_h5py(name: str, dataset: Any, is_in_file: bool) -> Iterator[Array]:
    """A dataset, and its attached scales. In a dict they stand beside it, and in a file where they are stored."""
    array = Array(name, dataset, [], plain_attributes(dataset.attrs))
    for place, axis in enumerate(dataset.dims):
        # A name or a scale that tells the role of its axis comes first.
        scales = sorted(axis.values(), key=lambda scale: not any(map(_native.names_an_axis, _names(scale))))
        names = filter(None, [axis.label, *(_names(scales[0]) if scales else []), f"dim_{place}"])
        dimension = min(names, key=lambda name: not _native.names_an_axis(name))
        array.dimensions.append(dimension)
        if scales and not _is_stand_in(scales[0]):
            stored = scales[0].name.removesuffix(f"/{dimension}")
            path = f"{stored}/{dimension}".lstrip("/") if is_in_file else group_of(name) + dimension
            array.attributes.append((_ATTACHED, path))
            yield Array(path, scales[0], [dimension], plain_attributes(scales[0].attrs))
    if not _is_stand_in(dataset):
        yield array


def of_netcdf4(name: str, variable: Any) -> Array:
    # Unless it is told otherwise, it unpacks its numbers itself.
    done = ["scale_factor", "add_offset"] * variable.scale + ["_FillValue", "missing_value"] * variable.mask
    attributes = {key: variable.getncattr(key) for key in variable.ncattrs() if key not in done}
    return Array(name, variable, _with_labels(variable.dimensions, attributes), plain_attributes(attributes))


def dimensions_of(array: Any) -> list[str]:
    """The names of an array's axes, in any of the places where libraries keep them."""
    stored = getattr(getattr(array, "metadata", None), "dimension_names", None)
    noted = getattr(array, "attrs", {}).get("_ARRAY_DIMENSIONS")
    for names in (getattr(array, "dimensions", None), getattr(array, "dims", None), stored, noted):
        if isinstance(names, list | tuple) and all(isinstance(own, str) for own in names):
            return _with_labels(names, getattr(array, "attrs", {}))
    return []


def members_of(given: Any) -> Mapping[Any, Any] | None:
    """What a container holds, by name."""
    if isinstance(given, pd.DataFrame) and isinstance(given.index, pd.MultiIndex):
        return dict(given.items())
    if isinstance(given, Mapping):
        return given
    if library_of(given) in ("netCDF4", "scipy") and hasattr(type(given), "createVariable"):
        return {**given.variables, **getattr(given, "groups", {})}
    return None


def library_of(given: object) -> str:
    return type(given).__module__.split(".")[0]


def check_open(given: Any) -> None:
    is_closed = (
        (library_of(given) == "h5py" and hasattr(given, "id") and not given.id.valid)
        or (isinstance(given, np.lib.npyio.NpzFile) and given.zip is None)
        or (hasattr(type(given), "isopen") and given.parent is None and not given.isopen())
    )
    if is_closed:
        raise ValueError("`initial`: its file is closed: run while it is open, or give its path")
    if library_of(given) == "zarr" and not hasattr(given, "dtype"):
        raise ValueError("`initial`: open a Zarr store with xarray.open_zarr")


def own_attributes(given: Any) -> Attributes:
    """Those of a container, or else those of the one group that it wraps."""
    if hasattr(type(given), "ncattrs"):
        own = plain_attributes({key: given.getncattr(key) for key in given.ncattrs()})
    else:
        own = plain_attributes(getattr(given, "_attributes" if library_of(given) == "scipy" else "attrs", {}))
    members = members_of(given) or {}
    if len(members) == 1 and all(key.startswith("_") for key, _ in own):
        only = next(iter(members.values()))
        return own if members_of(only) is None else own_attributes(only)
    return own
