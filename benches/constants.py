#!/usr/bin/env python3
"""Measures the planner's constants, and prints each beside its value in `host/src/plan/constants.rs`.

Costs are in evaluations of `N` for one state, on the Gaussian at 64 points. A time is the least of nine.
"""

import math
import re

import numpy as np
from common import ROOT, build, head, line, report, seconds, states
from numpy.typing import NDArray

SLICES = 256
# Points times passes of a transform in one `N`, as `Machine::new` counts them.
SIZE = 200 + 2 * 3 * 96 * math.log2(96)
# The rate of `N` that `Situation::scales` finds for the Gaussian, whose typical frequency is `sqrt(2) / ε`.
RATE = 0.632


def slice_time(options: str, slices: int = SLICES) -> float:
    timer = seconds(f"--threads 1 --t-end {slices / 10} --block 128 {options}")
    return min(timer() for _ in range(9)) / slices


def costs() -> dict[str, float]:
    def evaluation(fine: str, each: int, how: str = "--serial") -> float:
        return slice_time(f"--fine {fine} --fine-step {each / 8000} {how}") / 800

    unit, in_lanes = evaluation("rk4", 4), evaluation("rk4", 4, "--epsilon 1 --coarse plain --iterations 1")
    low, high = (evaluation(f"adams --fine-order {order}", 1) / unit for order in (4, 7))
    node = slice_time("--coarse sweep --nodes 128 --iterations 0") / (3 * 128)
    amplitudes, triads = (
        3 * 19,
        "--coarse triads --cutoff 18 --theta 6 --coarse-substeps 2 --iterations 0 --fine-step 0.01",
    )
    terms = 0.5 * 3 * amplitudes**2
    near = terms * (0.04 + 0.15 * 60 / (100 * math.sqrt(2)))
    long, short = slice_time(triads) * SLICES, slice_time(triads, 1)
    term = (long - short) / (SLICES - 1) / (2 * (terms - near) + 2 * (4 * near + 12 * amplitudes))
    return {
        "VECTOR": 8 * in_lanes / unit,
        "NODE": node / in_lanes,
        "WEIGHT": (high - low) / 3,
        "AMPLITUDES": low - 1 - 4 * (high - low) / 3,
        "TERM": term / unit * SIZE,
        "TABULATING": short / terms / term,
    }


def rates() -> dict[str, float]:
    def increments(options: str) -> list[float]:
        found: list[float] = report(f"run --t-end 1.6 --coarse triads --theta 6 --iterations 2 {options}")["increments"]
        return found

    state = states("--t-end 0.1")[-1]
    left_out = np.linalg.norm(np.fft.rfft(state)[:, 11:]) * math.sqrt(2 / 64) / np.linalg.norm(state)
    first, second = increments("--cutoff 31")
    slow = increments("--epsilon 1 --cutoff 20 --t-end 3.2 --block 32")
    return {
        "DRIFT": first / 1.6 * 60 / RATE**2,
        "CONTRACTION": second / first**2,
        "LEAK": increments("--cutoff 10")[1] / float(left_out),
        "BLUR": slow[1] / slow[0] / (RATE**2 / 2),
    }


def adams_limit(order: int) -> float:
    """The largest `h |λ|` at which a disturbance of `u' = λ u` grows by under 1% in a step, for a negative λ."""
    weights = [1, 1 / 2, 5 / 12, 3 / 8, 251 / 720, 95 / 288, 19087 / 60480, 5257 / 17280][:order]

    def step(state: NDArray[np.float64], z: float) -> list[float]:
        value, *differences = state
        predicted = value + float(np.dot(weights[:-1], differences))
        new, *higher = z * predicted - np.cumsum([0, *differences])
        return [predicted + weights[-1] * higher[-1], new, *higher[:-1]]

    def growth(z: float) -> float:
        return float(np.abs(np.linalg.eigvals([step(unit, z) for unit in np.eye(order)])).max())

    return next(size / 500 for size in range(1, 500) if growth(-size / 500) > 1.01)


def main() -> None:
    build()
    source = (ROOT / "host/src/plan/constants.rs").read_text()
    head("Constant", "In use", "Measured")
    for name, measured in (costs() | rates()).items():
        line(name, *re.findall(rf"const {name}: f64 = (.+);", source), f"{measured:.2g}")
    in_use = re.findall(r"const ADAMS_STABILITY: .+ = (.+);", source)
    line("ADAMS_STABILITY", *in_use, [adams_limit(order) for order in range(4, 9)])


if __name__ == "__main__":
    main()
