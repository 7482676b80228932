"""Warnings, notes, the progress bar and the callback."""

from __future__ import annotations

import sys
import time
import warnings
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from collections.abc import Callable

    import xarray as xr


class ParawaveWarning(UserWarning):
    """A reason to doubt a result, or its case."""


class Listener:
    """Hears a run's news. Its warnings are raised when it is closed, so that they point at the caller."""

    def __init__(self, shows_progress: bool | None, callback: Callable[[xr.Dataset], object] | None = None) -> None:
        self.callback = callback
        self.wants_outputs = callback is not None
        self.shows_progress = shows_progress
        self.due = time.monotonic() + 1
        self.bar: Any = None
        self.warnings: list[str] = []

    def line(self, source: str, text: str) -> None:
        if source == "warning":
            self.warnings.append(text)
        else:
            print(f"{source}: {text}", file=sys.stderr)

    def output(self, time: float, arrays: list[Any]) -> bool:
        """Shows the callback one output, and returns whether that wants the run to stop."""
        import numpy as np

        from ._result import moment

        answer = self.callback(moment(time, arrays)) if self.callback else None
        # Whatever else a function happens to return, such as a plot, is no request.
        answer = getattr(answer, "values", answer)
        is_truth = isinstance(answer, bool | np.bool_) or (isinstance(answer, np.ndarray) and answer.dtype == bool)
        return is_truth and bool(answer)

    def progress(self, done: int, total: int) -> None:
        if self.shows_progress is None:
            self.shows_progress = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
        if self.bar is None and self.shows_progress and total and time.monotonic() > self.due:
            from tqdm import tqdm

            self.bar = tqdm(total=total, initial=done, unit=" slices", leave=False)
        if self.bar is not None:
            self.bar.update(done - self.bar.n)

    def __enter__(self) -> Listener:
        return self

    def __exit__(self, *_: object) -> None:
        if self.bar is not None:
            self.bar.close()
        for text in self.warnings:
            warnings.warn(text, ParawaveWarning, stacklevel=3)
