#!/usr/bin/env python3
"""Prints what two MPI ranks, and two threads, gain over one thread at an accuracy of 1e-6."""

import statistics

from common import LAUNCH, build, head, in_turn, line, ratio, seconds


def main() -> None:
    build("--features", "mpi")
    head("ε", "One thread, ms", "Two ranks", "Two threads")
    for epsilon in (1e-2, 1e-3, 1e-4):
        case = f"--epsilon {epsilon} --t-end 12.8 --accuracy 1e-6 --threads"
        alone, ranks, threads = in_turn(
            [seconds(f"{case} 1"), seconds(f"{case} 1", *LAUNCH, "-n", "2"), seconds(f"{case} 2")], 41
        )
        gains = (f"{ratio(alone, times):.2f}" for times in (ranks, threads))
        line(f"{epsilon:g}", f"{1e3 * statistics.median(alone):.1f}", *gains)


if __name__ == "__main__":
    main()
