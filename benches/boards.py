#!/usr/bin/env python3
"""Prints each emulated board's sizes and counted instructions.

boards.py [sizes|speed_ups]
"""

import sys
import tempfile
from functools import partial
from itertools import product
from typing import Any

from common import build, distance, fewest, head, line, report, states
from numpy.typing import NDArray

IMAGES = [
    ("qemu-an521", "f32", ""),
    ("qemu-an521", "f32", "--flash-kib 128"),
    ("qemu-an521", "f32", "--flash-kib 64 --ram-kib 64"),
    ("qemu-an521", "f64", ""),
    ("qemu-rv32", "f32", ""),
    ("qemu-rv32v", "f32", ""),
    ("qemu-rv32-nofpu", "fixed", ""),
    ("qemu-rv32-nofpu", "f32", ""),
]
STIFF = "--epsilon 0.001 --t-end 3.2"
ERROR = 3e-4


def sizes() -> None:
    head("Board", "Precision", "Instructions a step", "Flash", "RAM for blocks", "Deepest stack")
    for board, precision, options in IMAGES:
        case = f"boards --measure --board {board} --precision {precision} {options} --cores 2 --t-end 0.8 --block 8"
        few, many = (report(f"{case} --coarse plain --iterations 1 --fine-step {0.1 / steps}") for steps in (20, 60))
        # Each core has four slices. The difference leaves the coarse passes and the tables out.
        step = (many["critical_path_instructions"] - few["critical_path_instructions"]) // (4 * 40)
        figures = (step, many["image"]["flash"], many["storage_used"], many["stack_used"])
        line(f"`{board} {options}".strip() + "`", precision, *(f"{figure:,}" for figure in figures))


def stepping(fine: str, steps: int) -> str:
    return f"--precision f32 --fine {fine} --fine-step {0.1 / steps}"


def is_enough(exact: NDArray[Any], fine: str, steps: int) -> bool:
    try:
        return distance(states(f"{STIFF} --serial {stepping(fine, steps)}"), exact) <= ERROR
    except SystemExit:  # It blew up.
        return False


def speed_ups(image: str) -> None:
    """The serial stepper is handed the fewest steps that reach the error that the run is asked for."""
    head(
        "Choices",
        "Cores",
        "Iterations",
        "True error",
        "Best serial stepper",
        "Speed-up",
        "From the cores",
        "RAM for blocks",
    )
    report(f"boards --build --board qemu-rv32 --precision f32 --ram-kib 256 --output {image}")
    measure, exact = (
        f"boards --measure --board qemu-rv32 --firmware {image} {STIFF}",
        states(f"{STIFF} --accuracy 1e-8"),
    )
    rivals = {}
    for fine in ("strang", "rk4", "adams --fine-order 7"):
        steps = fewest(partial(is_enough, exact, fine))
        # As one slice, so that the board sets its tables up once.
        serial = report(f"{measure} --cores 2 {stepping(fine, steps)} --coarse-step 3.2 --coarse plain --iterations 0")
        rivals[f"`{fine}`, {steps} steps a slice"] = serial["serial_instructions"]
    best, automatic = min(rivals, key=rivals.__getitem__), f"--precision f32 --accuracy {ERROR}"
    for (name, given), cores in product((("Automatic", ""), ("`--theta 6`", "--theta 6")), (2, 4, 8)):
        error = distance(states(f"{STIFF} {automatic} {given} --plan-for {cores}"), exact)
        ours = report(f"{measure} --cores {cores} {automatic} {given}")
        gains = (
            f"{work / ours['critical_path_instructions']:.2f}" for work in (rivals[best], ours["total_instructions"])
        )
        line(name, cores, ours["iterations"], f"{error:.1e}", best, *gains, f"{ours['storage_used']:,}")


def main() -> None:
    build()
    if "sizes" not in sys.argv:
        with tempfile.TemporaryDirectory() as folder:
            speed_ups(f"{folder}/image.elf")
    if "speed_ups" not in sys.argv:
        sizes()


if __name__ == "__main__":
    main()
