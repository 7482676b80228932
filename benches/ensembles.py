#!/usr/bin/env python3
"""Prints an ensemble of the Kuramoto-Sivashinsky equation beside exponax's `vmap`, and how it grows with its members.

It needs the Python package and `pip install exponax`. The rival has 1.5 times our points, so that its two-thirds rule
keeps our modes, and its compile time is left out. Our time is that of the whole call.
"""

import statistics
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
from common import build, head, in_turn, line, paired, peak_megabytes, process, race, ratio, timed
from numpy.typing import NDArray

import parawave

EQUATION = "dt(u)+u*dx(u)+dx(u,2)+dx(u,4)=0"
MEMBERS, LENGTH, POINTS, STEP, STEPS = 256, 100, 256, 0.1, 500


def starts(points: int) -> NDArray[Any]:
    """The same ten long waves on any grid, indexed `(member, field, x)`."""
    sizes = np.random.default_rng(1).normal(size=(MEMBERS, 10, 2)) @ np.array([1, 1j])
    waves = np.exp(2j * np.pi * np.outer(np.arange(1, 11), np.arange(points)) / points)
    found: NDArray[Any] = 0.2 * (sizes @ waves).real[:, None]
    return found


def theirs(is_double: bool) -> Callable[[], NDArray[Any]]:
    jax, exponax = import_module("jax"), import_module("exponax")
    with jax.enable_x64(is_double):
        stepper = exponax.stepper.KuramotoSivashinskyConservative(1, LENGTH, 3 * POINTS // 2, STEP, order=4)
        start = jax.numpy.asarray(starts(3 * POINTS // 2))
        solve = jax.jit(jax.vmap(exponax.repeat(stepper, STEPS))).lower(start).compile()

    def ends() -> NDArray[Any]:
        with jax.enable_x64(is_double):
            return np.asarray(solve(start))[:, 0]

    return ends


def ours(precision: str, steps_in_a_slice: int) -> Callable[[], NDArray[Any]]:
    start = import_module("xarray").DataArray(starts(POINTS)[:, 0], dims=("member", "x"), name="u")
    steps = {
        "fine": "etdrk4",
        "fine_step": STEP,
        "coarse_step": STEP * steps_in_a_slice,
        "output_times": [STEP * STEPS],
    }
    case: dict[str, Any] = {"equation": EQUATION, "initial": start, "length": LENGTH, "precision": precision, **steps}
    return lambda: parawave.run(**case).u.values[:, -1]


def against_exponax() -> None:
    # Every second of our points is every third of theirs.
    gap = np.median(np.abs(ours("f64", STEPS)()[:, ::2] - theirs(True)()[:, ::3]))
    assert gap < 1e-6, f"the two solve different problems: they differ by {gap}"
    head("Ours, and exponax's", "exponax, ms", "Parawave, ms", "Speed-up")
    for precision, name in (("f64", "f64"), ("mixed", "f32")):
        rival = timed(theirs(precision == "f64"))
        for steps, slices in ((STEPS, "one slice"), (10, "slices of ten steps"), (1, "slices of one step")):
            race(f"{precision} in {slices}, and {name}", rival, timed(ours(precision, steps)), 7)


def growth() -> None:
    with tempfile.TemporaryDirectory() as folder:
        case = f"--equation {EQUATION} --initial u=random(exp(-k^2)) --length {LENGTH} --grid {POINTS} --t-end 50"
        steps = f"--fine etdrk4 --fine-step {STEP} --coarse-step 5"
        runs = [f"{case} {steps} --members {count} --output {folder}/{count}.nc" for count in (10 * MEMBERS, MEMBERS)]
        first, second = (process(f"run {options}") for options in runs)
        many, few, gain = paired(first, second, 5)
        large, small = in_turn([partial(peak_megabytes, options) for options in runs], 15)
    head("Whole process, writing a file", f"{MEMBERS} members", f"{10 * MEMBERS} members", "Ratio")
    line("Seconds", f"{few:.2f}", f"{many:.2f}", f"{gain:.1f}")
    peaks = [f"{statistics.median(own):.1f} ({min(own):.1f} to {max(own):.1f})" for own in (small, large)]
    line("Peak memory, MB", *peaks, f"{ratio(large, small):.2f}")


if __name__ == "__main__":
    build()
    warnings.simplefilter("ignore", parawave.ParawaveWarning)
    growth()
    against_exponax()
