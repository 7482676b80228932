#!/usr/bin/env python3
"""Prints Parawave beside rkstiff, at a true error of 1e-6. It needs `pip install rkstiff`.

A rival is handed its fastest stepper and its longest step, is judged at the end time alone against its own finer run,
and does not dealias by padding. Parawave is given `--accuracy 1e-6`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from common import build, distance, fewest, head, line, paired, seconds, states, timed
from numpy.typing import NDArray
from rkstiff.etd4 import ETD4
from rkstiff.etd5 import ETD5
from rkstiff.etd35 import ETD35
from rkstiff.if4 import IF4
from rkstiff.if45dp import IF45DP
from rkstiff.solveras import SolverConfig

Array = NDArray[Any]
# From an effort to the final state.
Solver = Callable[[int], Array]
ERROR = 1e-6


def is_enough(solver: Solver, truth: Array, effort: int) -> bool:
    with np.errstate(all="ignore"):
        return distance(solver(effort)[None], truth[None]) <= ERROR


def row(case: str, options: str, solvers: dict[str, Solver], truth: Array, to_grid: Callable[[Array], Array]) -> None:
    efforts = {name: fewest(partial(is_enough, solver, truth)) for name, solver in solvers.items()}
    timers = {name: timed(partial(solver, efforts[name])) for name, solver in solvers.items()}
    best = min(timers, key=lambda name: min(timers[name]() for _ in range(3)))
    ours, finer = (states(f"{options} --accuracy {accuracy}") for accuracy in (ERROR, 1e-9))
    gap = distance(finer[-1], to_grid(truth)[None])
    assert gap < 1e-4, f"{case}: the two solve different problems, {gap:.1e} apart"
    theirs, own, gain = paired(timers[best], seconds(f"{options} --accuracy {ERROR}"), 15)
    error = distance(ours, finer)
    line(case, best.format(efforts[best]), f"{1e3 * theirs:.1f}", f"{1e3 * own:.1f}", f"{gain:.1f}", f"{error:.1e}")


def against_rkstiff(
    case: str, options: str, linear: Array, rest: Callable[[Array], Array], start: Array, end: float
) -> None:
    def fixed(method: Any, steps: int) -> Array:
        stepper, state = method(linear, rest), start
        for _ in range(steps):
            state = stepper.step(state, end / steps)
        return state

    def adaptive(method: Any, effort: int) -> Array:
        stepper = method(linear, rest, config=SolverConfig(epsilon=1e-4 / effort**2))
        return np.asarray(stepper.evolve(start, 0, end, store_data=False))

    solvers: dict[str, Solver] = {f"rkstiff {m.__name__}, {{}} steps": partial(fixed, m) for m in (ETD5, ETD4, IF4)}
    solvers |= {f"rkstiff {method.__name__}": partial(adaptive, method) for method in (ETD35, IF45DP)}
    row(case, options, solvers, fixed(ETD5, 8000), np.fft.irfft if len(start) % 2 else np.fft.ifft)


def burgers_term(k: Array) -> Callable[[Array], Array]:
    half = -0.5j * k
    return lambda u: half * np.fft.rfft(np.fft.irfft(u) ** 2)


def kdv() -> None:
    x, k = np.arange(512) / 256, np.pi * np.arange(257)
    options = "--model kdv --initial u=-cos(pi*x) --grid 512 --epsilon 400 --length 2"
    against_rkstiff("KdV solitons", options, 1j * k**3 / 400, burgers_term(k), np.fft.rfft(-np.cos(np.pi * x)), 1)


def schrodinger() -> None:
    def cubic(spectrum: Array) -> Array:
        h = np.fft.ifft(spectrum)
        return 1j * np.fft.fft((h.real**2 + h.imag**2) * h)

    x, k = np.arange(256) * 10 / 256, 2 * np.pi * np.fft.fftfreq(256, 10 / 256)
    options = "--equation i*dt(h)+dx(h,2)/2+abs2(h)*h=0 --initial h=2*sech(x-5) --length 10 --grid 256 --t-end 1.5"
    against_rkstiff("Nonlinear Schrödinger", options, -0.5j * k**2, cubic, np.fft.fft(2 / np.cosh(x - 5)), 1.5)


def kuramoto_sivashinsky() -> None:
    x, k = np.arange(512) * 20 / 512, np.pi / 10 * np.arange(257)
    options = "--equation dt(u)+u*dx(u)+dx(u,2)+dx(u,4)=0 --initial u=sin(pi*x/10) --length 20 --grid 512 --t-end 10"
    start = np.fft.rfft(np.sin(np.pi * x / 10))
    against_rkstiff("Kuramoto-Sivashinsky", options, k**2 - k**4, burgers_term(k), start, 10)


def main() -> None:
    build()
    head("Case", "Rival", "Rival, ms", "Parawave, ms", "Speed-up", "Our true error")
    for case in (kdv, schrodinger, kuramoto_sivashinsky):
        case()


if __name__ == "__main__":
    main()
