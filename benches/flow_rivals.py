#!/usr/bin/env python3
"""Prints Parawave beside fluidsim and exponax on incompressible flows, at a true error of 1e-6 and with the same modes.

It needs `pip install fluidsim fluidfft pyfftw exponax`. A rival has 1.5 times our points, so that its two-thirds rule
keeps our modes. It is handed the fewest steps that reach the error at the end time. Parawave is timed twice: handed its
fewest `rk4` steps too, and given `--accuracy 1e-6`. That run ends with a smaller error, so the rival is also handed the
fewest steps that match it.
"""

import contextlib
import io
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from typing import Any

import numpy as np
from common import build, distance, head, in_turn, line, ratio, seconds, states
from flows import FLOWS
from numpy.typing import NDArray

Array = NDArray[Any]
# From a count of steps to the fields at the end, and the seconds that the steps took.
Solver = Callable[[int], tuple[Array, float]]
ERROR = 1e-6


@dataclass
class Race:
    case: str
    rival: str
    options: str
    points: int
    end: float
    solver: Solver


def resampled(fields: Array, points: int) -> Array:
    """The fields on another grid, with the modes that both grids hold."""
    axes, reach = tuple(range(1, fields.ndim)), min(points, fields.shape[-1]) // 2
    kept = np.ix_(np.arange(len(fields)), *[np.arange(1 - reach, reach)] * len(axes))
    modes = np.zeros((len(fields), *[points] * len(axes)), complex)
    modes[kept] = np.fft.fftn(fields, axes=axes, norm="forward")[kept]
    return np.fft.ifftn(modes, axes=axes, norm="forward").real


def start_of(options: str, points: int) -> Array:
    return resampled(states(f"{options} --grid {points} --t-end 1e-9 --fine-step 1e-9")[0], 3 * points // 2)


def fewest_steps(error_of: Callable[[int], float], wanted: float) -> int:
    """The fewest steps that are enough, to a thirtieth. The first guess rests on fourth order."""
    steps = 8
    while not (error := error_of(steps)) < 1e-3:
        steps *= 2
    steps = max(2, int(0.9 * steps * (error / wanted) ** 0.25))
    while error_of(steps) <= wanted:
        steps = int(0.9 * steps)
    while not error_of(steps) <= wanted:
        steps += max(1, steps // 30)
    return steps


def with_fluidsim(dims: int, points: int, end: float) -> Race:
    flow, kind = FLOWS[dims], import_module(f"fluidsim.solvers.ns{dims}d.solver").Simul
    settings, start = kind.create_default_params(), start_of(flow.options, points)
    for axis in "xyz"[:dims]:
        setattr(settings.oper, f"n{axis}", 3 * points // 2)
        setattr(settings.oper, f"L{axis}", 2 * np.pi)
    settings.oper.coef_dealiasing, settings.nu_2 = 2 / 3 - 1e-9, flow.viscosity
    settings.oper.type_fft = f"fft{dims}d.with_pyfftw"
    settings.output.HAS_TO_SAVE, settings.time_stepping.USE_CFL = False, False
    with contextlib.redirect_stdout(io.StringIO()):
        run = kind(settings)
    names = ["rot"] if dims == 2 else ["vx", "vy", "vz"]

    def solve(steps: int) -> tuple[Array, float]:
        for name, field in zip(names, start, strict=True):
            run.state.state_spect.set_var(f"{name}_fft", run.oper.fft(np.ascontiguousarray(field)))
        run.state.statephys_from_statespect()
        run.time_stepping.deltat = end / steps
        run.time_stepping.exact_linear_coefs.compute(end / steps)
        began = time.perf_counter()
        # It raises this when a run blows up.
        with contextlib.suppress(ValueError), np.errstate(all="ignore"):
            for _ in range(steps):
                run.time_stepping.one_time_step_computation()
        return np.array([run.state.get_var(name) for name in names]), time.perf_counter() - began

    case = f"Decaying vorticity, {points}²" if dims == 2 else f"Taylor-Green vortex, {points}³"
    return Race(case, "fluidsim RK4", flow.options, points, end, solve)


def with_exponax(points: int, end: float) -> Race:
    jax, exponax = import_module("jax"), import_module("exponax")
    jax.config.update("jax_enable_x64", True)
    options = (
        "--equation psi=invlap(q);dt(q)+J(q,psi)=0.02*lap(q)-0.1*q-4*cos(4*y) "
        "--initial q=-4*cos(4*y)+0.5*cos(x)+0.3*sin(2*x+y)"
    )
    start, compiled = start_of(options, points).swapaxes(1, 2), {}

    def solve(steps: int) -> tuple[Array, float]:
        if steps not in compiled:
            kind = exponax.stepper.KolmogorovFlowVorticity
            stepper = kind(2, 2 * np.pi, 3 * points // 2, end / steps, diffusivity=0.02, order=4)
            compiled[steps] = jax.jit(exponax.RepeatedStepper(stepper, steps).__call__).lower(start).compile()
        began = time.perf_counter()
        return np.asarray(compiled[steps](start)).swapaxes(1, 2), time.perf_counter() - began

    return Race(f"Kolmogorov flow, {points}²", "exponax ETDRK4", options, points, end, solve)


def row(race: Race) -> None:
    options = f"{race.options} --grid {race.points} --t-end {race.end}"
    truth = states(f"{options} --accuracy 1e-9")[-1:]

    def handed(steps: int) -> str:
        return f"{options} --coarse-step {race.end} --fine rk4 --fine-step {race.end / steps}"

    def our_error(steps: int) -> float:
        try:
            return distance(states(handed(steps))[-1:], truth)
        except SystemExit:
            return np.inf

    @cache
    def their_error(steps: int) -> float:
        return distance(resampled(race.solver(steps)[0], race.points)[None], truth)

    ours, automatic = handed(fewest_steps(our_error, ERROR)), f"{options} --accuracy {ERROR}"
    error = distance(states(automatic)[-1:], truth)
    theirs, matching = fewest_steps(their_error, ERROR), fewest_steps(their_error, error)
    rivals = [lambda: race.solver(theirs)[1], lambda: race.solver(matching)[1]]
    base, matched, given, chosen = in_turn([*rivals, seconds(ours), seconds(automatic)], 5)
    times = [f"{statistics.median(own):.2f}" for own in (base, given, chosen)]
    gains = [f"{ratio(*pair):.2f}" for pair in ((base, given), (matched, chosen), (base, chosen))]
    line(f"{race.case}, to t = {race.end}", f"{race.rival}, {theirs} or {matching}", *times, f"{error:.1e}", *gains)


def main() -> None:
    build()
    races: dict[str, list[Callable[[], Race]]] = {
        "plane": [partial(with_fluidsim, 2, points, 8) for points in (256, 384)],
        "box": [partial(with_fluidsim, 3, points, 2) for points in (64, 96)],
        "kolmogorov": [partial(with_exponax, points, 4) for points in (384, 768)],
    }
    times = ("Rival, s", "Handed, s", "`--accuracy`, s")
    head("Case", "Rival, and its steps", *times, "Its true error", "Both handed", "Equal true error", "Equal request")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["FLUIDSIM_PATH"] = os.environ["FLUIDDYN_PATH_SCRATCH"] = folder
        for name in sys.argv[1:] or races:
            for race in races[name]:
                row(race())


if __name__ == "__main__":
    main()
