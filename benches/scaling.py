#!/usr/bin/env python3
"""Measures two MPI ranks, and prints a model of more from counted work and measured costs."""

import math
import statistics

from common import ROOT, build, call, paired, report, seconds

LAUNCH = "mpirun --allow-run-as-root --bind-to none --mca btl self,vader --mca oob_tcp_if_include lo -n 2".split()
SUBSTEPS = 4
CASE = f"--dims 2 --grid 64 --epsilon 1 --coarse plain --coarse-substeps {SUBSTEPS}"
STATE_BYTES = 3 * 64 * 64 * 8
FINE, COARSE = 1000, 4 * SUBSTEPS


def block_seconds(slices: int, ranks: int, iterations: int, evaluation: float, state: float, latency: float) -> float:
    """Each pass crosses all slices and ranks in turn. One fine slice checks the result, and the first rank gathers it."""
    coarse_pass = slices * COARSE * evaluation + (ranks - 1) * state + math.log2(ranks) * latency
    fine_pass = math.ceil(slices / ranks) * FINE * evaluation
    return (iterations + 1) * coarse_pass + iterations * fine_pass + FINE * evaluation + (slices + math.log2(ranks)) * state


def main() -> None:
    build("--features", "mpi")
    program = ROOT / "target/message_cost"
    call("mpicc", "-O2", "benches/message_cost.c", "-o", program)
    latency, state = (float(call(*LAUNCH, program, str(size))) for size in (32, STATE_BYTES))
    serial = seconds(f"{CASE} --serial --threads 1 --t-end 0.5")
    evaluation = statistics.median(serial() for _ in range(7)) / (5 * FINE)
    print(f"An evaluation of N: {1e6 * evaluation:.0f} µs. A state: {1e6 * state:.1f} µs. A short message: {1e6 * latency:.2f} µs.")

    block = f"{CASE} --t-end 1.6"
    ranks, threads, ratio = paired(seconds(f"{block} --threads 1", *LAUNCH), seconds(f"{block} --threads 2"), 21)
    model = block_seconds(16, 2, report(f"run {block}")["iterations"], evaluation, state, latency)
    print(f"16 slices: two ranks {ranks:.3f} s (model {model:.3f} s), two threads {threads:.3f} s, ratio {ratio:.2f}\n")

    print("| Ranks | Iterations | Speed-up | Share of time in coarse passes |\n|---|---|---|---|")
    for count in (8, 16, 32, 64, 128, 256, 512, 1024):
        # The iterations are counted on a smaller grid, which resolves the same state.
        iterations = report(f"run {CASE} --grid 32 --block {count} --t-end {count / 10}")["iterations"]
        time = block_seconds(count, count, iterations, evaluation, state, latency)
        share = (iterations + 1) * count * COARSE * evaluation / time
        print(f"| {count} | {iterations} | {count * FINE * evaluation / time:.1f} | {share:.0%} |", flush=True)


if __name__ == "__main__":
    main()
