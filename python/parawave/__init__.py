"""A time-parallel solver for wave-dominated equations: arrays in, xarray out.

>>> ds = parawave.run(epsilon=0.1, t_end=5, accuracy=1e-6)
>>> ds.h.isel(time=-1).plot()

Keywords are the options of `parawave run --help`, with `_` for `-`.
"""

from __future__ import annotations

import contextlib
import json
import os
from typing import TYPE_CHECKING, Any

from ._listener import Listener, ParawaveWarning
from ._native import VERSION, SolveError

if TYPE_CHECKING:
    from collections.abc import Callable, Mapping

    import xarray as xr
    from numpy.typing import ArrayLike

    Path = str | os.PathLike[str]
    Initial = Path | ArrayLike | Mapping[str, ArrayLike] | xr.Dataset | xr.DataArray

__all__ = ["ParawaveWarning", "SolveError", "run", "triads", "verify"]
__version__ = VERSION

# Fields of more bytes than this are left in the file that `output` names.
_MOST_BYTES = 64 << 20

# The functions import their helpers, so that the command does not wait for xarray.


def run(
    case: Path | None = None,
    *,
    initial: Initial | None = None,
    progress: bool | None = None,
    callback: Callable[[xr.Dataset], object] | None = None,
    lazy: bool | None = None,
    **options: object,
) -> xr.Dataset:
    """Solve a case, and return its outputs laid out as a `.nc` file is.

    Parameters
    ----------
    case
        A TOML file of options. Keywords win over it.
    initial
        A name, formulas, a file, an array indexed `([time,] field, [[z,] y,] x)`, a dict of arrays or numbers by field
        and coordinate, or a dataset. A result, or one time of it, brings its equation and constants with it.
        A dimension named `member` makes an ensemble, as does an array's first axis if `members` is its length.
    progress
        Whether a long run shows a bar. By default it does in a terminal and in a notebook.
    callback
        It is given each output as a dataset, and ends the run there by returning `True`.
    lazy
        Whether the fields stay in the `.nc` or `.npy` file that `output` names, and are read when they are used.
        By default they do if they take more than 64 MiB.
    **options
        Such as `equation`, `set` and `track` (dicts), `epsilon` (a number, or a dict by time), `grid`, `t_end`,
        `output_times` and `keep` (lists), and `accuracy`. A list in `set` makes an ensemble, as `members` does.

    Returns
    -------
    The fields and the tracked formulas against `time`. `attrs` holds the settings and the report: `time_error`,
    `grid_error`, `digest`, `seconds` and the rest. In an ensemble `member` comes before `time`.

    Raises
    ------
    ValueError
        An option or the initial state is bad, or the result would not fit in memory.
    OSError
        A file or a board failed.
    SolveError
        The solution did not converge, or blew up. Its `result` has the outputs so far, as that of a Ctrl-C has.
    """
    from ._case import prepare
    from ._result import dataset

    if callback is not None and not callable(callback):
        raise ValueError("`callback` must be a function, which is given each output as a dataset")
    if lazy and case is None and not str(options.get("output")).lower().endswith((".nc", ".npy")):
        raise ValueError("`lazy` needs a .nc or .npy file as `output`")
    most_bytes = _MOST_BYTES if lazy is None else 0 if lazy else None
    with Listener(progress, callback) as listener:
        description, arrays, file, failure = prepare(case, initial, options).solve(listener, most_bytes)
        if failure is None:
            return dataset(description, arrays, file)
        # A disk that has failed may not have the fields, and that must not hide the failure.
        with contextlib.suppress(OSError, ValueError):
            vars(failure)["result"] = dataset(description, arrays, file)
        raise failure


def triads(
    case: Path | None = None, *, initial: Initial | None = None, list: int = 3, **options: object
) -> dict[str, Any]:
    """Count a quadratic equation's resonant triads and near-resonant shells, with the `list` strongest of each.

    It takes the options of `run`, and returns what `parawave triads --json` prints.
    """
    from ._case import prepare

    with Listener(False) as listener:
        census: dict[str, Any] = json.loads(prepare(case, initial, options).triads(listener, list))
    return census


def verify(
    case: Path | None = None, *, initial: Initial | None = None, progress: bool | None = None, **options: object
) -> dict[str, Any]:
    """Solve a case on `board` and on this machine, and compare every bit of every iterate.

    It takes the options of `run`, and returns what `parawave verify --json` prints. A difference raises `OSError`.
    """
    from ._case import prepare

    with Listener(progress) as listener:
        verdict: dict[str, Any] = json.loads(prepare(case, initial, options).verify(listener))
    return verdict
