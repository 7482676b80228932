#!/usr/bin/env python3
"""Feeds exported plans seeded states that they were not planned for, and judges each forecast by the desktop's solver.

    field.py [STATES [FIRST_SEED]] [mixed]

A state is 0.3 to 5 times as large as the planned one, has noise of up to 5% of its peak, and in one case of two has
another shape. It fails if a finished forecast has 3 times its accuracy, or unless 95% of the states that are up to
twice as large finish. The plans are in f32 for an error of 1e-4, or with `mixed` in that precision for 1e-6.
"""

import math
import os
import statistics
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from common import build, distance, head, line, report, states
from judge import States, solve

PRECISION, ACCURACY = ("mixed", 1e-6) if "mixed" in sys.argv else ("f32", 1e-4)
# Each plan's equation, its planned state, and its method.
PLANS = {
    "Solitons": ("--equation dt(u)+u*dx(u)+0.1*dx(u,3)=0 --t-end 2", "u=cos(x)", "--plan-for 1"),
    "Shallow water": ("--epsilon 0.01 --grid 32 --t-end 1.6", "gaussian", "--plan-for 1"),
    "The same by Parareal": ("--epsilon 0.01 --grid 32 --t-end 1.6", "gaussian", "--plan-for 4 --coarse triads"),
    "Slow shallow water": ("--epsilon 0.3 --grid 32 --t-end 3 --viscosity 1e-3", "gaussian", ""),
    "Burgers": ("--equation dt(u)+u*dx(u)=0.1*dx(u,2)+0.3*sin(2*x) --t-end 3", "u=sin(x)", ""),
    "Klein-Gordon": ("--model klein-gordon --epsilon 0.05 --grid 32 --t-end 2", "a=cos(x);b=sin(2*x)/2", ""),
    "Two fields": (
        "--equation dt(u)=v;dt(v)=dx(u,2)-sin(u)-0.1*v --grid 32 --t-end 4",
        "u=2*exp(-2*(x-pi)^2);v=0",
        "",
    ),
    "Vorticity": (
        "--equation p=invlap(w);dt(w)+J(p,w)+3*dx(p)=0.02*lap(w) --grid 16 --t-end 2",
        "w=cos(x)*sin(2*y)+sin(x+y)",
        "",
    ),
}


@dataclass
class Forecast:
    size: float
    status: int
    # Over the accuracy, at the worst slice end.
    error: float
    # Over those on the planned state.
    evaluations: float


def field_state(planned: States, seed: int) -> tuple[float, States]:
    """How many times the planned state's peak it has, and its samples."""
    chance, peak = np.random.default_rng(seed), np.abs(planned).max()
    size, shape = math.exp(chance.uniform(math.log(0.3), math.log(5))), planned
    if chance.random() < 0.5:
        # A few long waves, with random amplitudes and phases.
        points = np.indices(planned.shape[1:]) * math.tau / planned.shape[-1]
        shape = np.zeros_like(planned)
        for _ in range(4):
            phase = np.tensordot(chance.integers(-4, 5, len(points)), points, 1) + chance.uniform(0, math.tau)
            shape += np.multiply.outer(chance.normal(size=len(planned)), np.cos(phase))
        shape *= peak / np.abs(shape).max()
    noise = chance.uniform(0, 0.05) * peak * chance.normal(size=planned.shape)
    return size, (size * (shape + noise)).astype("f4")


def forecasts(folder: Path, name: str, seeds: range) -> list[Forecast]:
    case, initial, method = PLANS[name]
    plan, options = folder / "plan.h", f"{case} --initial {initial}"
    export = f"boards {options} {method} --precision {PRECISION} --accuracy {ACCURACY} --export {plan}"
    usual = report(export)["evaluations"]
    planned = states(f"{options} --accuracy 1e-3")[0]

    def attempt(seed: int) -> Forecast:
        (size, samples), file = field_state(planned, seed), folder / f"{seed}.npy"
        np.save(file, samples[None])
        run, found = solve(f"--plan {plan} --initial {file}".split())
        error = math.nan
        if run is not None:
            truth = states(f"{case} --initial {file} --precision f64 --serial --accuracy 1e-8 --threads 1")
            error = distance(run, truth) / ACCURACY
        return Forecast(size, found["application"]["status"], error, found["evaluations"] / usual)

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(attempt, seeds))


def judge(name: str, group: list[Forecast]) -> bool:
    finished = [forecast for forecast in group if forecast.status == 1]
    small = [forecast.status == 1 for forecast in group if forecast.size <= 2]
    worst = max(forecast.error for forecast in finished)
    work = statistics.median(forecast.evaluations for forecast in finished)
    line(name, len(group), len(finished), f"{sum(small)} of {len(small)}", f"{worst:.2f}", f"{work:.1f}")
    return worst <= 3 and sum(small) >= 0.95 * len(small)


def main() -> None:
    build()
    numbers = [int(word) for word in sys.argv[1:] if word.isdigit()]
    count, first = [*numbers, 0][:2] if numbers else (1000, 0)
    head("Plan", "States", "Finished", "Of those up to twice as large", "Worst error", "Median work")
    everything = []
    for index, name in enumerate(PLANS):
        with tempfile.TemporaryDirectory() as folder:
            group = forecasts(Path(folder), name, range(first + index, first + count, len(PLANS)))
        judge(name, group)
        everything += group
    sys.exit(not judge("All", everything))


if __name__ == "__main__":
    main()
