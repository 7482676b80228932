"""A labelled array, as the library takes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

Attributes = list[tuple[str, str | int | float]]
# The names that h5py and netCDF give the two parts of a complex number.
_PARTS = [("r", "i"), ("re", "im"), ("real", "imag")]
# The most values that are copied at once.
_FEW = 1 << 17


def as_text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def complex_parts(dtype: np.dtype[Any]) -> tuple[str, ...] | None:
    """The columns of a record that stands for a complex number."""
    names = dtype.names or ()
    return names if tuple(name.lower() for name in names) in _PARTS else None


def is_numeric(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "biufcmM" or complex_parts(dtype) is not None


def plain_attributes(attributes: Mapping[Any, Any]) -> Attributes:
    """Those that are one number or one text."""
    found: Attributes = []
    for name, value in attributes.items():
        if isinstance(value, np.ndarray | np.generic) and value.size == 1:
            value = value.item()
        if isinstance(value, bytes):
            value = as_text(value)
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
        return dtype.kind == "c" or complex_parts(dtype) is not None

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
        if not is_numeric(numbers.dtype):
            raise ValueError(f"it holds {numbers.dtype}, where numbers are needed")
        if numbers.dtype.kind in "mM":
            # A file holds a time as seconds.
            since = numbers - np.datetime64(0, "s") if numbers.dtype.kind == "M" else numbers
            numbers = since / np.timedelta64(1, "s")
        parts = [numbers.real, numbers.imag] if numbers.dtype.kind == "c" else [numbers]
        if names := complex_parts(numbers.dtype):
            parts = [numbers[name] for name in names]
        flat = np.empty((len(parts), *numbers.shape))
        for place, part in enumerate(parts):
            flat[place] = np.ma.filled(part.astype(float), np.nan) if isinstance(part, np.ma.MaskedArray) else part
        return flat.ravel()
