"""From Python's values to the library's: options as text, and states as named arrays."""

import json
import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from . import _native

Array = tuple[str, NDArray[Any], list[str], str]


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray | xr.DataArray) and value.ndim > 0)


def _text(value: Any) -> str:
    if isinstance(value, xr.DataArray):
        value = value.values[()]
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, float | np.floating):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, complex | np.complexfloating):
        return f"{float(value.real)!r}{float(value.imag):+}i"
    if _is_list(value):
        return ",".join(map(_text, value))
    return os.fsdecode(value) if isinstance(value, os.PathLike) else str(value)


def _keywords(options: Mapping[str, object]) -> Iterator[tuple[str, str]]:
    for name, value in options.items():
        if name in ("set", "track") and isinstance(value, Mapping):
            # A comma at its end makes a list of one value a list.
            yield from ((name, f"{key}={_text(entry)}{',' * _is_list(entry)}") for key, entry in value.items())
        elif name == "track" and isinstance(value, list | tuple):
            yield from ((name, _text(entry)) for entry in value)
        elif name == "keep" and value is not None:
            yield name, _text(value) or "none"
        elif name == "epsilon" and isinstance(value, Mapping):
            yield name, ",".join(f"{_text(time)}:{_text(epsilon)}" for time, epsilon in value.items())
        elif value is not None:
            yield name, _text(value)


def _array(name: object, values: Any) -> Array:
    dimensions = [str(dimension) for dimension in getattr(values, "dims", ())]
    units = str(getattr(values, "attrs", {}).get("units", ""))
    numbers = np.asarray(values)
    if numbers.dtype.kind not in "biufcmM":
        raise ValueError(f"`initial`: {name} holds {numbers.dtype}, where numbers are needed")
    numbers = np.require(numbers, np.complex128 if numbers.dtype.kind == "c" else np.float64, "A")
    if np.ma.is_masked(values):
        numbers = np.where(np.ma.getmaskarray(values), np.nan, numbers)
    return str(name), numbers, dimensions, units


def _state(initial: Any) -> tuple[list[Array], str]:
    if isinstance(initial, xr.DataArray) and initial.name is not None:
        initial = initial.to_dataset(promote_attrs=True)
    if isinstance(initial, xr.Dataset):
        # One time of a result keeps its place in a schedule of epsilon.
        if "time" in initial.coords and "time" not in initial.dims and initial["time"].ndim == 0:
            initial = initial.expand_dims("time")
        arrays = [_array(name, values) for name, values in initial.variables.items() if values.dtype.kind in "biufcmM"]
        attributes = {str(name): np.asarray(value).tolist() for name, value in initial.attrs.items()}
        plain = {name: value for name, value in attributes.items() if isinstance(value, str | int | float)}
        return arrays, json.dumps({name: value for name, value in plain.items() if value == value})
    if isinstance(initial, Mapping):
        return [_array(name, values) for name, values in initial.items()], "{}"
    return [_array(_native.ALL_FIELDS, initial)], "{}"


def prepare(case: str | os.PathLike[str] | None, initial: object, options: Mapping[str, object]) -> _native.Case:
    is_text = initial is None or isinstance(initial, str | os.PathLike)
    keywords = list(_keywords({**options, "initial": initial if is_text else None}))
    return _native.Case(None if case is None else os.fspath(case), keywords, None if is_text else _state(initial))
