#!/usr/bin/env python3
"""Prints Parawave beside the FFTW baseline and beside itself, as medians of runs taken in turn.

compare.py [TABLE...]    of equal_error, rounding, same_scheme, itself and scaling
"""

import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import (
    ROOT,
    Timer,
    build,
    call,
    distance,
    head,
    in_turn,
    line,
    process,
    race,
    ratio,
    seconds,
    states,
)

BASELINE = ROOT / "target/baseline"
LONG = "--t-end 12.8"
# Dimensions, ε, slices, and the fewest `rk4` steps in a slice that give a true error of 1e-6.
CASES = [
    (1, 1, 128, 6),
    (1, 0.1, 128, 17),
    (1, 0.01, 128, 89),
    (1, 1e-3, 128, 500),
    (1, 1e-4, 32, 2500),
    (2, 0.1, 64, 13),
]
LINE = "dt(u)+u*dx(u)+(dx(h)-v)/eps=0;dt(v)+u*dx(v)+u/eps=0;dt(h)+dx(h*u)+dx(u)/eps=0"
PLANE = (
    "dt(u)+u*dx(u)+v*dy(u)+(dx(h)-v)/eps=0;dt(v)+u*dx(v)+v*dy(v)+(dy(h)+u)/eps=0;"
    "dt(h)+dx(h*u)+dy(h*v)+(dx(u)+dy(v))/eps=0"
)
KDV = "dt(u)+u*dx(u)+dx(u,3)/eps=0"


def baseline(arguments: str) -> Timer:
    return lambda: float(call(BASELINE, *arguments.split()).split()[0])


def equal_error() -> None:
    head("Case", "Baseline, ms", "Parawave, ms", "Speed-up", "Kernel", "Stepper", "Parareal", "True error")
    for dims, epsilon, slices, steps in CASES:
        case = f"--dims {dims} --epsilon {epsilon} --t-end {slices / 10}"
        ours, given = f"{case} --accuracy 1e-6", f"{case} --serial --fine rk4 --fine-step"
        timers = [seconds(f"{given} {0.1 / steps} --threads 1"), seconds(f"{ours} --serial"), seconds(ours)]
        times = in_turn([baseline(f"rk4 {dims} 64 {epsilon} {0.1 / steps} {slices * steps}"), *timers], 21)
        line(
            f"{'64², ' * (dims - 1)}ε = {epsilon:g}, to t = {slices / 10}",
            *(f"{1e3 * statistics.median(times[index]):.1f}" for index in (0, 3)),
            *(f"{ratio(times[first], times[second]):.2f}" for first, second in ((0, 3), (0, 1), (1, 2), (2, 3))),
            f"{distance(states(ours), states(f'{given} {0.1 / steps / 5}')):.1e}",
        )


def rounding() -> None:
    head("ε", "Plain f32", "Mixed")
    for _, epsilon, _, steps in CASES[:4]:
        case = f"{LONG} --epsilon {epsilon} --serial --fine rk4 --fine-step {0.1 / steps} --precision"
        gaps = (distance(states(f"{case} {precision}"), states(f"{case} f64")) for precision in ("f32", "mixed"))
        line(f"{epsilon:g}", *(f"{gap:.1e}" for gap in gaps))


def same_scheme() -> None:
    head("`strang` with steps of 2e-4", "Baseline, ms", "Parawave, ms", "Speed-up")
    for epsilon, points in ((1, 64), (0.1, 64), (0.01, 64), (0.01, 256)):
        ours = seconds(f"{LONG} --epsilon {epsilon} --grid {points}")
        race(f"ε = {epsilon}, n = {points}", baseline(f"strang 1 {points} {epsilon} 2e-4 64000"), ours)
    ours = seconds("--dims 2 --grid 128 --serial --t-end 0.05")
    race("128², `--serial`, to t = 0.05", baseline("strang 2 128 0.01 2e-4 250"), ours, 7)


def itself() -> None:
    head("Parawave against itself", "First, ms", "Second, ms", "Ratio")
    for name, case, pairs in (
        ("the default case", "", 21),
        ("ε = 0.002 at 1e-6", f"{LONG} --epsilon 0.002 --accuracy 1e-6", 15),
        ("32², ε = 0.002 at 1e-6, to t = 3.2", "--dims 2 --grid 32 --t-end 3.2 --epsilon 0.002 --accuracy 1e-6", 5),
    ):
        race(f"`--serial` and Parareal, {name}", seconds(f"{case} --serial"), seconds(case), pairs)
    loose = f"{LONG} --accuracy 1e-4 --epsilon"
    race("ε = 1e-6 and 1e-5, at 1e-4", seconds(f"{loose} 1e-6"), seconds(f"{loose} 1e-5"))
    for name, equation, model, state, case in (
        ("shallow water", LINE, "shallow-water", "u=0;v=0;h=cos(x)/2", "--t-end 3.2 --fine-step 1e-3"),
        ("shallow water at 64²", PLANE, "shallow-water", "u=0;v=0;h=cos(x)*sin(y)/2", "--t-end 0.2 --fine-step 1e-3"),
        ("KdV", KDV, "kdv", "u=cos(pi*x)", "--grid 512 --length 2 --epsilon 400 --t-end 0.2 --fine-step 5e-5"),
    ):
        for fine in ("adams --fine-order 5", "rk4"):
            shared = f"{case} --initial {state} --viscosity 0 --serial --fine {fine} --threads 1"
            typed, compiled = seconds(f"{shared} --equation {equation}"), seconds(f"{shared} --model {model}")
            race(f"Typed and built-in {name}, `{fine}`", typed, compiled)
    stirred = (
        "--equation psi=invlap(q);dt(q)+J(psi,q)+10*dx(psi)=noise(exp(-(k-14)^2/4),0.5)-0.01*q --initial q=0 "
        "--grid 128 --t-end 10 --fine rk4 --fine-step 0.01 --coarse-step 0.5 --serial"
    )
    tracks = "--keep none --track E=-mean(psi*q)/2 --track S=spectrum(dx(psi),dy(psi))/2"
    with tempfile.TemporaryDirectory() as folder:
        tracked, plain = process(f"run {stirred} {tracks} --output {folder}/run.nc"), process(f"run {stirred}")
        race("Whole process at 128², with and without a number and a spectrum every 50 steps", tracked, plain, 61)
    for name, case in (("KdV, 512 points", f"{KDV} --grid 512"), ("shallow water, 256²", f"{PLANE} --grid 256")):
        race(f"`check --equation` and `--version`: {name}", process(f"check --equation {case}"), process("--version"))


def scaling() -> None:
    head("Whole process", "First, ms", "Second, ms", "Ratio")
    with tempfile.TemporaryDirectory() as name:
        folder, instant = Path(name), "--t-end 1e-3 --serial"
        for points in (2000, 2048):
            np.save(folder / f"{points}.npy", np.zeros((3, points, 1)) + np.sin(np.arange(points) * 2 * np.pi / points))
        first, second = (process(f"run {instant} --initial {folder}/{n}.npy --grid 512") for n in (2000, 2048))
        race("Resampling 2000² and 2048²", first, second, 3)
        for points in (4000, 4096):
            np.save(folder / f"{points}.npy", np.zeros((11, 3, 1)) + np.sin(np.arange(points) * 2 * np.pi / points))
        first, second = (process(f"plot {folder}/{n}.npy") for n in (4000, 4096))
        race("Plotting 4,000 and 4,096 points", first, second, 3)
        for count in (40000, 4000):
            schedule = ",".join(f"{index / 10}:{1 + index % 2}" for index in range(count))
            (folder / f"{count}.toml").write_text(f'epsilon = "{schedule}"\nt-end = {count / 10}\n')
        first, second = (process(f"run {folder}/{n}.toml --grid 16 --serial --fine-step 0.05") for n in (40000, 4000))
        race("Schedules of 40,000 and 4,000 values of ε", first, second, 3)


def main() -> None:
    build()
    call("cc", "-O3", "-march=native", "-ffast-math", "benches/serial_fftw.c", "-lfftw3", "-lm", "-o", BASELINE)
    for table in (equal_error, rounding, same_scheme, itself, scaling):
        if table.__name__ in sys.argv[1:] or not sys.argv[1:]:
            table()


if __name__ == "__main__":
    main()
