"""From Python's values to the library's: options as text, beside any state."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from . import _native
from ._state import describe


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


def prepare(case: str | os.PathLike[str] | None, initial: object, options: Mapping[str, object]) -> _native.Case:
    is_text = initial is None or isinstance(initial, str | os.PathLike)
    keywords = list(_keywords({**options, "initial": initial if is_text else None}))
    return _native.Case(None if case is None else os.fspath(case), keywords, None if is_text else describe(initial))
