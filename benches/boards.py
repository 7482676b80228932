#!/usr/bin/env python3
"""Prints each emulated board's sizes and counted instructions."""

from common import build, report

CASE = "boards --measure --t-end 1.6 --coarse sweep"
IMAGES = [
    ("qemu-an521", "f32", "native"),
    ("qemu-an521", "f32", "microfft"),
    ("qemu-an521", "f64", "native"),
    ("qemu-rv32", "f32", "native"),
    ("qemu-rv32", "f32", "microfft"),
    ("qemu-rv32-nofpu", "fixed", "native"),
    ("qemu-rv32-nofpu", "f32", "native"),
    ("qemu-rv32-nofpu", "f32", "microfft"),
]


def main() -> None:
    build()
    print("| Board | Precision | Transform | Instructions a step | Flash | RAM for blocks | Deepest stack |\n|---|---|---|---|---|---|---|")
    for board, precision, transform in IMAGES:
        cost = report(f"{CASE} --t-end 0.8 --block 8 --nodes 64 --iterations 1 --cores 2 --board {board} --precision {precision} --transform {transform}")
        figures = (cost["instructions_a_fine_step"], cost["image"]["flash"], cost["storage_used"], cost["stack_used"])
        print(f"| `{board}` | {precision} | {transform} |", " | ".join(f"{figure:,}" for figure in figures), "|", flush=True)
    print("\n| Cores | `--coarse sweep` | `--coarse auto` |\n|---|---|---|")
    for cores in (2, 4, 8):
        case = f"{CASE} --board qemu-rv32 --precision f32 --cores {cores}"
        sweep, auto = (report(f"{case} --coarse {coarse}")["speed_up"] for coarse in ("sweep", "auto"))
        print(f"| {cores} | {sweep:.2f} | {auto:.2f} |", flush=True)


if __name__ == "__main__":
    main()
