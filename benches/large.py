#!/usr/bin/env python3
"""Prints large grids beside a threaded solver on FFTW, and the Taylor-Green vortex beside its published energy.

    large.py FILE...

A `.c` file is that solver, whose arguments are `DIMS N VISCOSITY DT STEPS`, and which prints its seconds, energy and
enstrophy. A `.csv` file has the vortex's `t,energy,enstrophy` at a Reynolds number of 1600. With no file it prints the
cost of a point on grids that are not powers of two.
"""

import os
import statistics
import sys
from functools import partial

import numpy as np
from common import ROOT, build, call, head, in_turn, line, peak_megabytes, ratio, seconds, states
from flows import FLOWS, TAYLOR_GREEN, VORTICITY, given_steps

BASELINE = ROOT / "target/flow"
# Dimensions, points on an axis, and steps.
CASES = [(2, 512, 200), (2, 1024, 100), (3, 128, 15)]


def baseline(dims: int, points: int, steps: int) -> list[float]:
    """Its seconds, energy and enstrophy."""
    arguments = (dims, points, FLOWS[dims].viscosity, FLOWS[dims].step, steps)
    return [float(word) for word in call(BASELINE, *map(str, arguments)).split()]


def against_fftw(source: str) -> None:
    call("cc", "-O3", "-march=native", "-ffast-math", "-fopenmp", source, "-lfftw3", "-lm", "-o", BASELINE)
    os.environ["OMP_NUM_THREADS"] = "2"
    head("Grid, steps", "Baseline, s", "f64, s", "Speed-up", "Mixed, s", "Speed-up", "Peak memory in f64, MB")
    for case in CASES:
        options = f"{given_steps(*case)} --threads 2"
        dims, points, steps = case
        half_square = 0.5 * np.square(states(options)[-1]).sum(axis=0).mean()
        assert abs(half_square / baseline(*case)[1 if dims == 3 else 2] - 1) < 1e-11, "the two flows differ"
        theirs = partial(lambda own: baseline(*own)[0], case)
        base, *ours = in_turn([theirs, seconds(options), seconds(f"{options} --precision mixed")], 7)
        cells = [f"{value:.2f}" for own in ours for value in (statistics.median(own), ratio(base, own))]
        peak = peak_megabytes(options)
        line(f"{points}{'²³'[dims - 2]}, {steps}", f"{statistics.median(base):.2f}", *cells, f"{peak:.0f}")


def taylor_green(table: str) -> None:
    published = np.loadtxt(table, delimiter=",", skiprows=1)[:101:5, 1]
    run = states(f"{TAYLOR_GREEN.options} --grid 128 --t-end 10 --coarse-step 0.5 --step-tolerance 1e-5")
    errors = np.abs([0.5 * np.square(state).sum(axis=0).mean() for state in run] / published - 1)
    head("Taylor-Green vortex at 128³", "To t = 1", "To t = 5", "To t = 10")
    line("Largest relative error of the energy", *(f"{errors[: 2 * end + 1].max():.1e}" for end in (1, 5, 10)))


def other_grids() -> None:
    head("Grid", "Nearest power of two", "Cost of a point, over that")
    for grids in [(96, 128), (100, 128), (340, 256), (384, 512)]:
        steps = int(3e7 / grids[0] ** 2)
        options = f"{VORTICITY.options} --fine rk4 --fine-step 1e-4 --t-end {steps}e-4 --serial"
        own, nearest = in_turn([seconds(f"{options} --grid {points}") for points in grids], 7)
        line(f"{grids[0]}²", f"{grids[1]}²", f"{ratio(own, nearest) * (grids[1] / grids[0]) ** 2:.2f}")


def main() -> None:
    build()
    for name in sys.argv[1:]:
        (against_fftw if name.endswith(".c") else taylor_green)(os.path.abspath(name))
    if not sys.argv[1:]:
        other_grids()


if __name__ == "__main__":
    main()
