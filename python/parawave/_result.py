"""From the library's arrays to a dataset, without copying them."""

import json
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray


def _attributes(settings: dict[str, Any], summary: dict[str, Any]) -> dict[str, Any]:
    """Only what netCDF can hold: no `None`, no list, JSON for a dict, and 0 or 1 for a truth."""
    schedule = {"epsilon_schedule": settings["epsilon"]} if isinstance(settings.get("epsilon"), str) else {}
    found = {name: value for part in (settings, schedule, summary) for name, value in part.items() if value is not None}
    for unknown in ("time_error", "energy_drift"):
        found.setdefault(unknown, np.nan)
    if "field_errors" in found:
        found["field_errors"] = json.dumps(found["field_errors"])
    scalars = ((name, value) for name, value in found.items() if not isinstance(value, list))
    return {name: int(value) if isinstance(value, bool) else value for name, value in scalars}


def dataset(text: str, arrays: list[NDArray[np.float64]]) -> xr.Dataset:
    description = json.loads(text)
    (flat, time, x, y, z, *fixed), described = arrays, description["described"]
    space = dict([("z", z), ("y", y), ("x", x)][3 - description["summary"]["dims"] :])
    shape = [len(points) for points in space.values()]
    fields, values = description["fields"], flat.view(np.complex128 if description["is_complex"] else np.float64)
    if description["is_complex"]:
        fields = [name.removesuffix("_real") for name in fields[::2]]
    values = values.reshape(len(time), len(fields), *shape)

    def variable(name: str, dimensions: list[str], data: NDArray[Any]) -> xr.Variable:
        return xr.Variable(dimensions, data, described.get(name, {"long_name": name}), fastpath=True)

    variables = {name: variable(name, ["time", *space], values[:, index]) for index, name in enumerate(fields)}
    for name, plane in zip(description["fixed"], fixed, strict=True):
        variables[name] = variable(name, [*space], plane.reshape(shape))
    coordinates = {name: variable(name, [name], points) for name, points in {"time": time, **space}.items()}
    return xr.Dataset(variables, coordinates, _attributes(description["attributes"], description["summary"]))
