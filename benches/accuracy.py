#!/usr/bin/env python3
"""Runs seeded cases under `--accuracy`, and judges each by a much finer run.

    accuracy.py [CASES [FIRST_SEED]] [boards]

It fails unless 99% meet their accuracy, none misses it by more than 3 times without a warning, and in 95% `time_error`
is between a third of the true error and 30 times it. With `boards` the cases are in f32.
"""

import hashlib
import json
import math
import os
import random
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from common import PARAWAVE, ROOT, distance
from numpy.typing import NDArray

States = NDArray[np.float64]
REFERENCES = ROOT / "target/references"


@dataclass
class Result:
    options: str
    wanted: float
    error: float
    report: dict[str, Any]


def draw(seed: int) -> tuple[str, str, float]:
    """The problem, how it is to be solved, and the accuracy."""
    chance = random.Random(seed)
    epsilon, wanted = (float(f"{10 ** chance.uniform(*powers):.2g}") for powers in ((-3, 0), (-9, -3)))
    state = chance.choice(["gaussian", "gaussian", "vortex", "jet", f"turbulence --seed {seed}"])
    # In 1-D the balanced states are steady, so waves stand in for them.
    waves = (f"{chance.uniform(0.1, 0.6):.2f}*cos({chance.randint(1, 3)}*x+{chance.random():.2f})" for _ in range(3))
    line = chance.choice(["gaussian", "u={};v={};h={}".format(*waves)])
    problem, longest = chance.choice(
        [
            (f"--grid {chance.choice([32, 64, 64, 128])} --initial {line} --epsilon {epsilon}", 26.0),
            (f"--wave-speed {chance.choice([0.5, 1, 2])} --epsilon {epsilon}", 26.0),
            (f"--dims 2 --grid {chance.choice([16, 16, 32])} --initial {state} --epsilon {epsilon}", 6.4),
            (f"--model kdv --grid {chance.choice([16, 32])} --epsilon {epsilon}", 6.4),
            (f"--model klein-gordon --epsilon {epsilon}", 26.0),
            ("--model spring", 300.0),
        ]
    )
    # The finer runs of the stiffest cases would take minutes.
    if "kdv" in problem or "dims 2" in problem:
        longest = min(longest, 400 * epsilon)
    end = float(f"{math.exp(chance.uniform(math.log(min(0.3, longest / 4)), math.log(longest))):.3g}")
    method = chance.choice([""] * 7 + ["--serial", "--plan-for 8", "--coarse-step 0.01", "--coarse-step 0.5"])
    if method.startswith("--coarse-step"):
        problem, method = f"{problem} {method}", ""
    return f"{problem} --t-end {end}", method, wanted


def draw_for_a_board(seed: int) -> tuple[str, str, float]:
    """The same problems in f32, with fast waves and an accuracy down to the limit of its rounding."""
    chance = random.Random(-seed)
    epsilon, wanted = (float(f"{10 ** chance.uniform(*powers):.2g}") for powers in ((-3.2, -2), (-3.7, -2)))
    problem = re.sub(r"--epsilon \S+", f"--epsilon {epsilon}", draw(seed)[0]).split(" --t-end")[0]
    end = chance.choice([0.8, 1.6, 3.2] if "kdv" in problem or "dims 2" in problem else [1.6, 3.2, 6.4, 12.8])
    return f"{problem} --t-end {end}", f"--precision f32 --plan-for {chance.choice([2, 8])}", wanted


def solve(options: str) -> tuple[States | None, dict[str, Any]]:
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "out.npy"
        command = [str(PARAWAVE), "run", *options.split(), "--json", "--threads", "1", "--output", str(output)]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        return np.load(output) if done.returncode == 0 else None, json.loads(done.stdout or "{}")


def reference(problem: str, wanted: float, step: float) -> States:
    """Halves a given step until that changes nothing that could matter."""
    kept = REFERENCES / f"{hashlib.sha256(f'{problem} {wanted}'.encode()).hexdigest()[:16]}.npy"
    if kept.exists():
        states: States = np.load(kept)
        return states
    coarser = None
    for halvings in range(1, 12):
        finer, _ = solve(f"{problem} --serial --fine adams --fine-order 7 --fine-step {step / 1.6**halvings}")
        if coarser is not None and finer is not None and distance(coarser, finer) < 0.02 * wanted:
            np.save(kept, finer)
            return finer
        coarser = finer
    raise RuntimeError(f"no finer run settles: {problem}")


def judge(seed: int) -> Result:
    problem, method, wanted = (draw_for_a_board if "boards" in sys.argv else draw)(seed)
    options = f"{problem} {method} --accuracy {wanted}"
    run, report = solve(options)
    if run is None:
        return Result(options, wanted, math.inf, report)
    step = min(report["fine_step"] / (1 if report["fine"] == "adams" else 4), 0.01)
    return Result(options, wanted, distance(run, reference(problem, wanted, step)), report)


def main() -> None:
    numbers = [int(word) for word in sys.argv[1:] if word != "boards"]
    count, first = [*numbers, 0][:2] if numbers else (1000, 0)
    REFERENCES.mkdir(parents=True, exist_ok=True)
    missed = owned = silent = misjudged = 0
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for result in pool.map(judge, range(first, first + count)):
            estimate, error = result.report.get("time_error") or math.nan, result.error
            is_warned = "error" in result.report or any("--accuracy" in line for line in result.report["warnings"])
            is_fair = error / 3 <= estimate <= 30 * error
            missed, misjudged = missed + (error > result.wanted), misjudged + (not is_fair)
            owned += error > result.wanted and is_warned
            silent += error > 3 * result.wanted and not is_warned
            if error > result.wanted or not is_fair or is_warned:
                method = f"{result.report['fine']} {result.report['coarse']} {result.report['iterations']}"
                print(
                    f"{result.options}: error {error:.1e}, estimate {estimate:.1e}, {method}{', warned' * is_warned}",
                    flush=True,
                )
    print(f"{count} cases: {missed} miss, {owned} with a warning and {silent} by over 3 times without one")
    print(f"{misjudged} are misjudged")
    sys.exit(missed > math.ceil(0.01 * count) or silent > 0 or misjudged > math.ceil(0.05 * count))


if __name__ == "__main__":
    main()
