#!/usr/bin/env python3
"""Prints each emulated board's sizes and counted instructions.

boards.py [TABLE...]    of sizes, mixed_step and speed_ups
"""

import sys
import tempfile
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from common import build, distance, fewest, head, line, report, states
from numpy.typing import NDArray

IMAGES = [
    ("qemu-an521", "f32", ""),
    ("qemu-an521", "f32", "--flash-kib 128"),
    ("qemu-an521", "f32", "--flash-kib 64 --ram-kib 64"),
    ("qemu-an521", "mixed", ""),
    ("qemu-an521", "f64", ""),
    ("qemu-rv32", "f32", ""),
    ("qemu-rv32v", "f32", ""),
    ("qemu-rv32-nofpu", "fixed", ""),
    ("qemu-rv32-nofpu", "f32", ""),
]
Choices = Mapping[str, Sequence[int]]
# The precision, the true error, the end time, the rival steppers, and each choice with its counts of cores.
RACES: list[tuple[str, float, float, Sequence[str], Choices]] = [
    ("f32", 3e-4, 3.2, ("strang", "rk4", "adams --fine-order 7"), {"": (2, 4, 8), "--theta 6": (2, 4, 8)}),
    ("mixed", 1e-6, 3.2, ("rk4",), {"": (2, 8)}),
    ("mixed", 1e-6, 12.8, ("rk4",), {"": (2, 4, 8)}),
]


def sizes() -> None:
    head("Board", "Precision", "Instructions a step", "Flash", "RAM for blocks", "Deepest stack")
    for board, precision, options in IMAGES:
        case = f"boards --measure --board {board} --precision {precision} {options} --cores 2 --t-end 0.8 --block 8"
        few, many = (report(f"{case} --coarse plain --iterations 1 --fine-step {0.1 / steps}") for steps in (20, 60))
        # Each core has four slices. The difference leaves the coarse passes and the tables out.
        step = (many["critical_path_instructions"] - few["critical_path_instructions"]) // (4 * 40)
        figures = (step, many["image"]["flash"], many["storage_used"], many["stack_used"])
        line(f"`{board} {options}".strip() + "`", precision, *(f"{figure:,}" for figure in figures))


def mixed_step() -> None:
    head("Precision", "Instructions a step of `rk4`", "With the set-up", "True error")
    case = "--epsilon 0.005 --t-end 3.2 --serial --fine rk4 --fine-step"
    exact = states(f"{case} 1e-4")
    for precision in ("f32", "mixed"):
        measure = f"boards --measure --board qemu-an521 --precision {precision} {case}"
        few, many = (report(f"{measure} {0.1 / steps}") for steps in (128, 192))
        step = (many["serial_instructions"] - few["serial_instructions"]) // (32 * 64)
        error = distance(states(f"--board qemu-an521 --precision {precision} {case} {0.1 / 192}"), exact)
        line(precision, f"{step:,}", f"{many['instructions_a_fine_step']:,}", f"{error:.1e}")


def is_enough(case: str, exact: NDArray[Any], error: float, steps: int) -> bool:
    try:
        return distance(states(f"{case} --serial --fine-step {0.1 / steps}"), exact) <= error
    except SystemExit:  # It blew up.
        return False


def race(image: str, precision: str, error: float, end: float, steppers: Sequence[str], choices: Choices) -> None:
    """The serial stepper is handed the fewest steps that reach the error that the run is asked for."""
    report(f"boards --build --board qemu-rv32 --ram-kib 256 --precision {precision} --output {image}")
    case = f"--epsilon 0.001 --t-end {end} --precision {precision}"
    measure = f"boards --measure --board qemu-rv32 --firmware {image} {case}"
    exact = states(f"--epsilon 0.001 --t-end {end} --accuracy 1e-8")
    rivals = {}
    for fine in steppers:
        steps = fewest(partial(is_enough, f"{case} --fine {fine}", exact, error))
        # As one slice, so that Adams starts once.
        whole = f"--fine {fine} --fine-step {0.1 / steps} --coarse-step {end} --coarse plain --iterations 0"
        rivals[f"`{fine}`, {steps}"] = report(f"{measure} --cores 2 {whole}")["serial_instructions"]
    best = min(rivals, key=rivals.__getitem__)
    for given, cores in ((given, cores) for given, counts in choices.items() for cores in counts):
        found = distance(states(f"{case} --accuracy {error} {given} --plan-for {cores}"), exact)
        ours = report(f"{measure} --cores {cores} --accuracy {error} {given}")
        gains = (work / ours["critical_path_instructions"] for work in (rivals[best], ours["total_instructions"]))
        name = f"{precision} at {error:.0e}, to t = {end}" + (f", `{given}`" if given else "")
        figures = (*(f"{gain:.2f}" for gain in gains), f"{ours['storage_used']:,}")
        line(name, cores, ours["iterations"], f"{found:.1e}", best, *figures)


def speed_ups() -> None:
    columns = ("Iterations", "True error", "Rival, and its steps a slice", "Speed-up", "From the cores")
    head("Case", "Cores", *columns, "RAM for blocks")
    with tempfile.TemporaryDirectory() as folder:
        for each in RACES:
            race(f"{folder}/image.elf", *each)


def main() -> None:
    build()
    for table in (sizes, mixed_step, speed_ups):
        if table.__name__ in sys.argv[1:] or not sys.argv[1:]:
            table()


if __name__ == "__main__":
    main()
