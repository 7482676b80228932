#!/usr/bin/env python3
"""Prints Parawave beside the FFTW baseline, as medians of paired runs."""

import time

from common import PARAWAVE, ROOT, Timer, build, call, paired, report, seconds

BASELINE = ROOT / "target/baseline"
PAIRS = 15
LONG = "--t-end 12.8"


def baseline(arguments: str) -> Timer:
    return lambda: float(call(BASELINE, *arguments.split()).split()[0])


def row(case: str, theirs: Timer, ours: Timer, pairs: int = PAIRS) -> None:
    first, second, ratio = paired(theirs, ours, pairs)
    print(f"| {case} | {1e3 * first:.1f} | {1e3 * second:.1f} | {ratio:.2f} |", flush=True)


def whole_process() -> float:
    start = time.perf_counter()
    call(PARAWAVE, "run")
    return time.perf_counter() - start


def peak_kib(options: str) -> float:
    return float(call("bash", "-c", f'/usr/bin/time -f %M "$0" run {options} 2>&1 >/dev/null', PARAWAVE))


def main() -> None:
    build()
    call("cc", "-O3", "-march=native", "-ffast-math", "benches/serial_fftw.c", "-lfftw3", "-lm", "-o", BASELINE)
    machine = report("run")
    print(f"{machine['threads']} threads, {machine['lanes']} f64 lanes\n")
    print("| Case | Baseline, ms | Parawave, ms | Ratio |\n|---|---|---|---|")
    for epsilon in (1, 0.1, 0.01):
        row(f"Same scheme, ε = {epsilon}", baseline(f"strang 1 64 {epsilon} 2e-4 64000"), seconds(f"{LONG} --epsilon {epsilon}"))
    row("Same scheme, ε = 0.01, n = 256", baseline("strang 1 256 0.01 2e-4 64000"), seconds(f"{LONG} --grid 256"), 7)
    for epsilon, steps in ((1, 8), (0.1, 20), (0.01, 96)):
        rk4 = baseline(f"rk4 1 64 {epsilon} {0.1 / steps} {128 * steps}")
        case = f"{LONG} --epsilon {epsilon}"
        row(f"Error 1e-6, ε = {epsilon}, both given {steps} `rk4` steps", rk4, seconds(f"{case} --fine rk4 --fine-step {0.1 / steps}"))
        row(f"Error 1e-6, ε = {epsilon}, ours by `--accuracy`", rk4, seconds(f"{case} --accuracy 1e-6"))
    for points, threads in ((64, 1), (128, 1), (128, 2)):
        ours = seconds(f"--dims 2 --grid {points} --serial --t-end 0.05 --threads {threads}")
        row(f"2-D `--serial`, {points}², `--threads {threads}`", baseline(f"strang 2 {points} 0.01 2e-4 250"), ours, 7)
    lanes = "--t-end 6.4 --epsilon 1 --coarse plain --iterations 1 --threads 1"
    row("Fine steps in lanes, on one thread", baseline("strang 1 64 1 2e-4 32000"), seconds(lanes))
    row("Default case, our whole process", baseline("strang 1 64 0.01 2e-4 5000"), whole_process)

    print("\n| Parawave against itself | First, ms | Second, ms | Ratio |\n|---|---|---|---|")
    row("Fine steps in f64, and in f32", seconds(lanes), seconds(f"{lanes} --precision f32"))
    row("`--serial` and Parareal, ε = 1", seconds(f"{LONG} --epsilon 1 --serial"), seconds(f"{LONG} --epsilon 1"))
    row("`--serial` and Parareal, ε = 0.01", seconds(f"{LONG} --serial"), seconds(LONG))
    row("`--serial` and Parareal, default case", seconds("--serial"), seconds(""))
    plane = "--dims 2 --epsilon 1 --t-end 1.6"
    row("`--serial` and Parareal, 64², ε = 1", seconds(f"{plane} --serial"), seconds(plane), 3)
    row("To t = 128, and to 12.8", seconds("--t-end 128"), seconds(LONG), 7)
    long, short, _ = paired(lambda: peak_kib("--t-end 128"), lambda: peak_kib(LONG), 3)
    print(f"\nPeak memory: {long:.0f} KiB to t = 128, and {short:.0f} KiB to t = 12.8")


if __name__ == "__main__":
    main()
