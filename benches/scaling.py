#!/usr/bin/env python3
"""Prints a model of MPI ranks at a true error of 1e-6, from counted work and measured costs, and checks it on two."""

import math
import statistics
from dataclasses import dataclass

from common import ROOT, build, call, head, line, paired, report, seconds

LAUNCH = "mpirun --allow-run-as-root --bind-to none --mca btl self,vader --mca oob_tcp_if_include lo -n 2".split()
SLICES = 128
RUN = f"--t-end {SLICES / 10} --threads 1"
STATE_BYTES = 3 * 64 * 8


def median(options: str) -> float:
    return statistics.median(seconds(f"{RUN} {options}")() for _ in range(5))


@dataclass
class Costs:
    """In seconds. The fine and coarse costs are of one slice, and a vector holds `lanes` slices."""

    serial: float
    choices: float
    coarse: float
    vector: float
    lanes: int


def measure(epsilon: float, ranks: int) -> tuple[Costs, int, int]:
    """The costs, block and iterations of the plan for this many cores."""
    plan = report(f"run {RUN} --epsilon {epsilon} --accuracy 1e-6 --plan-for {ranks}")
    fine = f"--epsilon {epsilon} --fine {plan['fine']} --fine-step {plan['fine_step']}"
    coarse = f"{fine} --coarse triads --cutoff {plan['cutoff']} --coarse-substeps {plan['coarse_substeps']}"
    coarse_pass = median(f"{coarse} --iterations 0")
    start = median(f"{coarse} --iterations 0 --t-end 0.1")
    fine_pass = median(f"{fine} --coarse plain --iterations 1")
    costs = Costs(
        median(f"{fine} --serial"),
        start,
        (coarse_pass - start) / SLICES,
        fine_pass / SLICES * plan["lanes"],
        plan["lanes"],
    )
    return costs, plan["block"], round((plan["evaluations"] - plan["check_evaluations"]) / plan["serial_evaluations"])


def model(costs: Costs, ranks: int, block: int, iterations: int, message: float) -> tuple[float, float]:
    """The time of a run, and that of its coarse passes, each of which crosses every slice and rank in turn."""
    blocks = SLICES / block
    coarse = (iterations + 1) * (SLICES * costs.coarse + blocks * (min(ranks, block) - 1) * message)
    fine = iterations * blocks * math.ceil(block / ranks / costs.lanes) * costs.vector
    return costs.choices + coarse + fine + SLICES * message, coarse


def main() -> None:
    build("--features", "mpi")
    program = ROOT / "target/message_cost"
    call("mpicc", "-O2", "benches/message_cost.c", "-o", program)
    message = float(call(*LAUNCH, program, str(STATE_BYTES)))
    print(f"A state takes {1e6 * message:.1f} µs to send.")
    counts = (2, 4, 8, 16, 32)
    head("ε", *(f"{ranks} ranks" for ranks in counts), "Coarse passes lead from", "Two ranks, measured")
    for epsilon in (1e-2, 1e-3, 1e-4):
        gains: list[str] = []
        limit = "over 32"
        for ranks in reversed(counts):
            costs, block, iterations = measure(epsilon, ranks)
            time, coarse = model(costs, ranks, block, iterations, message)
            gains.insert(0, f"{costs.serial / time:.1f}")
            limit = str(ranks) if coarse > time / 2 else limit
        plan = report(f"run {RUN} --epsilon {epsilon} --accuracy 1e-6")
        serial = seconds(f"{RUN} --epsilon {epsilon} --fine {plan['fine']} --fine-step {plan['fine_step']} --serial")
        measured = paired(serial, seconds(f"{RUN} --epsilon {epsilon} --accuracy 1e-6", *LAUNCH), 7)[2]
        line(f"{epsilon:g}", *gains, limit, f"{measured:.1f}")


if __name__ == "__main__":
    main()
