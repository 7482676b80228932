#!/usr/bin/env python3
"""Prints the speed and the memory of ranks that share a grid, beside one process's, and a model of many more."""

import math
import statistics

from common import LAUNCH, build, head, in_turn, line, peak_megabytes, ratio, report, seconds
from flows import given_steps

# Dimensions, points on an axis, and steps.
BOX, PLANE = (3, 128, 15), (2, 1024, 50)

# The model's grid, and the most signals that the Taylor-Green flow has on it at once.
POINTS, SIGNALS = 512, 5
# Its network: bytes a second for a rank, which shares 200 Gbit/s with 31 others, and seconds for a message.
BANDWIDTH, LATENCY = 25e9 / 32, 2e-6
# The lanes of f64 under each `--simd`, with AVX-512.
LANES = {"auto": 8, "narrow": 4, "off": 1}
# The ranks in a group: from the fewest that have the memory, to one for each column.
SLABS = (16, 32, 64, 128, 256)
# The cost of Parareal's coarse slice over that of a fine one.
COARSE = 0.01


def among(ranks: int, options: str) -> tuple[str, ...]:
    return (f"{options} --threads 1 --space-ranks {ranks}", *LAUNCH, "-n", str(ranks))


def measured() -> None:
    head(
        "Grid, steps",
        "Two threads, s",
        "Two ranks, s",
        "Speed of the ranks",
        "One process, MB",
        "Each of four ranks, MB",
    )
    for case in (BOX, PLANE):
        options, (dims, points, steps) = given_steps(*case), case
        threads, ranks = in_turn([seconds(f"{options} --threads 2"), seconds(*among(2, options))], 7)
        times = [f"{statistics.median(own):.2f}" for own in (threads, ranks)]
        whole, slab = peak_megabytes(f"{options} --threads 2"), peak_megabytes(*among(4, options))
        memory = f"{whole:.0f}", f"{slab:.0f}, or {slab / whole:.2f}"
        line(f"{points}{'²³'[dims - 2]}, {steps}", *times, f"{ratio(threads, ranks):.2f}", *memory)


def of_an_evaluation(simd: str) -> float:
    """The seconds that one core would take at the model's size, from those at 128³."""
    runs = (f"run {given_steps(3, 128, steps)} --threads 1 --simd {simd}" for steps in (3, 9))
    few, many = (report(run)["seconds"] for run in runs)
    return float((many - few) / (4 * 6) * (POINTS / 128) ** 3 * math.log(POINTS) / math.log(128))


def on_lanes(work: float, lanes: int, slabs: int) -> float:
    """The seconds of an evaluation on so many slabs, given one core's. A slab pays for its empty lanes too."""
    columns = max(POINTS // 2 // slabs, lanes)
    sent = 2 * 16 * SIGNALS * 1.5 * POINTS * POINTS * columns * (slabs - 1) / slabs
    messages = 2 * math.ceil(1.5 * POINTS / slabs) * (slabs - 1)
    return work * columns / (POINTS / 2) + sent / BANDWIDTH + messages * LATENCY


def gain_of_time(groups: int, iterations: int) -> float:
    """That of Parareal with one slice for each group."""
    return groups / (iterations + (iterations + 1) * COARSE * groups)


def modelled() -> None:
    work = {lanes: of_an_evaluation(simd) for simd, lanes in LANES.items()}
    in_space = {slabs: work[8] / min(on_lanes(work[lanes], lanes, slabs) for lanes in work) for slabs in SLABS}

    def with_time(ranks: int, iterations: int) -> str:
        splits = [(slabs, ranks // slabs) for slabs in SLABS if slabs < ranks]
        gain, slabs, groups = max((in_space[own] * gain_of_time(many, iterations), own, many) for own, many in splits)
        return f"{gain:.0f}, in {groups} groups of {slabs}"

    head("Ranks", "Space alone", "With time, in one iteration", "In two iterations")
    for ranks in (32, 64, 128, 256, 512, 1024):
        alone = f"{in_space[ranks]:.0f}" if ranks in in_space else "More than a grid takes"
        line(ranks, alone, with_time(ranks, 1), with_time(ranks, 2))
    print(f"\nOne core would take {work[8]:.1f} s for an evaluation, or {work[4]:.1f} s and {work[1]:.1f} s.")


if __name__ == "__main__":
    build("--features", "mpi")
    measured()
    modelled()
