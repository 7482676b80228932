from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

ALL_FIELDS: str
VERSION: str

class SolveError(RuntimeError): ...

class _Listener(Protocol):
    def line(self, source: str, text: str) -> None: ...
    def progress(self, done: int, total: int) -> None: ...

class Case:
    def __new__(
        cls,
        case: str | None,
        keywords: Sequence[tuple[str, str]],
        state: tuple[Sequence[tuple[str, NDArray[Any], Sequence[str], str]], str] | None,
    ) -> Case: ...
    def solve(self, listener: _Listener) -> tuple[str, list[NDArray[np.float64]]]: ...
    def triads(self, listener: _Listener, list: int) -> str: ...
    def verify(self, listener: _Listener) -> str: ...

def main(arguments: Sequence[str]) -> int: ...
