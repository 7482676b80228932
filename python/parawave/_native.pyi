from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ._array import Array, Attributes

ALL_FIELDS: str
VERSION: str

def names_an_axis(name: str) -> bool: ...

class SolveError(RuntimeError):
    result: xr.Dataset | None

class _Listener(Protocol):
    wants_outputs: bool
    def output(self, time: float, arrays: list[tuple[str, list[str], NDArray[np.float64]]]) -> bool: ...
    def line(self, source: str, text: str) -> None: ...
    def progress(self, done: int, total: int) -> None: ...

class Case:
    def __new__(
        cls,
        case: str | None,
        keywords: Sequence[tuple[str, str]],
        state: tuple[Sequence[Array], Attributes] | None,
    ) -> Case: ...
    def solve(
        self, listener: _Listener, most_bytes: int | None
    ) -> tuple[str, list[NDArray[np.float64]], Path | None, BaseException | None]: ...
    def triads(self, listener: _Listener, list: int) -> str: ...
    def verify(self, listener: _Listener) -> str: ...

def panic(listener: _Listener, message: str) -> None: ...
def main(arguments: Sequence[str]) -> int: ...
