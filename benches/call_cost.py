#!/usr/bin/env python3
"""Prints what a call from Python adds to a small solve. The package must be installed."""

import statistics
import time

import numpy as np
import xarray as xr

import parawave


def main() -> None:
    added, alone, state = [], [], np.cos(np.arange(64) * np.pi / 32) / 4
    for _ in range(300):
        began = time.perf_counter()
        result = parawave.run(initial={"u": state, "v": state, "h": state}, length=6, epsilon=1, accuracy=1e-4)
        between = time.perf_counter()
        xr.Dataset(
            {name: result.variables[name] for name in result}, {name: result[name].values for name in result.dims}
        )
        added.append(between - began - result.attrs["seconds"])
        alone.append(time.perf_counter() - between)
    print(f"A call adds {1e3 * statistics.median(added):.2f} ms.", end=" ")
    print(f"Building such a dataset takes {1e3 * statistics.median(alone):.2f} ms.")


if __name__ == "__main__":
    main()
