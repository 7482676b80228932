"""From the library's arrays to a dataset, without copying them."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

# A name, the coordinates that it lies along, and its values.
Array = tuple[str, list[str], NDArray[Any]]


def _attributes(settings: dict[str, Any], summary: dict[str, Any]) -> dict[str, Any]:
    """Only what netCDF can hold: no `None`, no list, JSON for a dict and the members, and 0 or 1 for a truth."""
    schedule = {"epsilon_schedule": settings["epsilon"]} if isinstance(settings.get("epsilon"), str) else {}
    found = {name: value for part in (settings, schedule, summary) for name, value in part.items() if value is not None}
    for unknown in ("time_error", "energy_drift"):
        found.setdefault(unknown, np.nan)
    found = {
        name: json.dumps(value) if isinstance(value, dict) or name == "members" else value
        for name, value in found.items()
        if value != {}
    }
    scalars = ((name, value) for name, value in found.items() if not isinstance(value, list))
    return {name: int(value) if isinstance(value, bool) else value for name, value in scalars}


def _whole(arrays: list[Array]) -> list[Array]:
    """The same arrays, with the two parts of each complex one joined."""
    joined: list[Array] = []
    for name, dimensions, values in arrays:
        stem = name.removesuffix("_imag")
        if joined and stem != name and joined[-1][:2] == (f"{stem}_real", dimensions):
            joined[-1] = stem, dimensions, joined[-1][2] + 1j * values
        else:
            joined.append((name, dimensions, values))
    return joined


def moment(time: float, arrays: list[Array]) -> xr.Dataset:
    """One output, from its coordinates and its variables."""
    sizes = {name: len(values) for name, dimensions, values in arrays if dimensions == [name]}
    shaped = {name: (axes, values.reshape([sizes[axis] for axis in axes])) for name, axes, values in _whole(arrays)}
    if "member" in shaped and not shaped["member"][0]:
        # What sets a member apart comes last, from its number on.
        labels = {name: shaped.pop(name)[1] for name in list(shaped)[list(shaped).index("member") :]}
        return xr.Dataset(shaped, {"time": time, **labels, "member": int(labels["member"])})
    return xr.Dataset(shaped, {"time": time})


def dataset(text: str, arrays: list[NDArray[np.float64]], file: Path | None) -> xr.Dataset:
    description = json.loads(text)
    (flat, time, x, y, z, k, *rest), described = arrays, description["described"]
    remaining = iter(rest)
    fixed, tracked, swept = ([next(remaining) for _ in description[kind]] for kind in ("fixed", "tracked", "swept"))
    space = dict([("z", z), ("y", y), ("x", x)][3 - description["summary"]["dims"] :])
    count = len(description["summary"].get("members", ()))
    members = {"member": np.arange(count)} if count else {}
    axes = {**members, "time": time, **space, **({"k": k} if len(k) else {})}
    fields, is_complex = description["fields"], description["is_complex"]
    if is_complex:
        fields = [name.removesuffix("_real") for name in fields[::2]]
    shape = (len(time), *map(len, members.values()), len(fields), *map(len, space.values()))

    def variable(name: str, dimensions: list[str], data: Any) -> xr.Variable:
        attributes = described.get(name) or {**described.get(f"{name}_real", {}), "long_name": name}
        return xr.Variable(dimensions, data, attributes, fastpath=True)

    def shaped(name: str, dimensions: list[str], data: NDArray[Any]) -> xr.Variable:
        """The library has members after time, and a dataset has them first."""
        stored = variable(name, dimensions, data.reshape([len(axes[axis]) for axis in dimensions]))
        return stored.transpose(*members, ...) if members else stored

    if file is not None and len(time):
        from ._stored import stored_fields

        values = stored_fields(file, shape, bool(members), is_complex, sum(map(len, tracked)) // len(time))
    else:
        stacked = flat.view(np.complex128 if is_complex else np.float64).reshape(shape)
        values = list(stacked.swapaxes(0, 1 + len(members)))
    along = [*members, "time", *space]
    variables = {name: variable(name, along, own) for name, own in zip(fields, values, strict=True)}
    named = zip(description["fixed"], fixed, strict=True)
    variables |= {name: shaped(name, [*members, *space], own) for name, own in named}
    parts = [(name, ["time", *after], own) for (name, after), own in zip(description["tracked"], tracked, strict=True)]
    variables |= {array[0]: shaped(*array) for array in _whole(parts)}
    coordinates = {name: variable(name, [name], points) for name, points in axes.items()}
    parts = [(name, ["member"], own) for name, own in zip(description["swept"], swept, strict=True)]
    coordinates |= {array[0]: variable(*array) for array in _whole(parts)}
    return xr.Dataset(variables, coordinates, _attributes(description["attributes"], description["summary"]))
