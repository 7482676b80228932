#!/usr/bin/env python3
"""Runs the 25 standard problems of `problems.json` under `--accuracy`, and counts their evaluations.

    problems.py [NAME...]

A problem's truth is `etdrk4` at a very short step. For each accuracy that it can judge, the file gives the evaluations
that `etdrk4` needs when it is handed its step. The script fails on a silent miss, or on more than one with a warning.
"""

import json
import os
import statistics
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from common import ROOT, head, line
from judge import Verdict, cached, judge, solve

Problem = dict[str, Any]


def words(problem: Problem) -> list[str]:
    options = dict(problem["options"])
    constants = [f"--set={name}={value}" for name, value in options.pop("set", {}).items()]
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    return ["--equation", problem["equation"], "--initial", problem["initial"], *constants, *flags]


def attempt(task: tuple[Problem, str]) -> Verdict:
    problem, accuracy = task
    exact = [*words(problem), "--serial", "--fine=etdrk4", f"--fine-step={problem['truth_step']}"]
    truth = cached(" ".join(exact), lambda: solve(exact)[0])
    return judge(*solve([*words(problem), f"--accuracy={accuracy}"]), truth, float(accuracy))


def main() -> None:
    problems = json.loads((ROOT / "benches/problems.json").read_text())
    problems = [problem for problem in problems if problem["name"] in sys.argv[1:] or not sys.argv[1:]]
    tasks = [(problem, accuracy) for accuracy in ("0.001", "1e-06", "1e-09") for problem in problems]
    tasks = [(problem, accuracy) for problem, accuracy in tasks if accuracy in problem["etdrk4"]]
    ratios: dict[str, list[float]] = {}
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        verdicts = list(pool.map(attempt, tasks))

    head("Problem", "Accuracy", "Error over accuracy", "Estimate over error", "Stepper", "Evaluations", "Over handed")
    for (problem, accuracy), verdict in zip(tasks, verdicts, strict=True):
        report = verdict.report
        ratios.setdefault(accuracy, []).append(report["evaluations"] / problem["etdrk4"][accuracy])
        excess = f"{verdict.excess:.2f}{' warned' * verdict.is_warned}"
        stepper = f"{report['fine']} {report['fine_order']}"
        work = (report["evaluations"], f"{ratios[accuracy][-1]:.2f}")
        line(problem["name"], accuracy, excess, f"{verdict.overstatement:.2g}", stepper, *work)
    head("Accuracy", "Evaluations over the handed `etdrk4`, at the median")
    for accuracy, values in ratios.items():
        line(accuracy, f"{statistics.median(values):.2f}")
    missed = [verdict for verdict in verdicts if verdict.excess > 1]
    warned = sum(verdict.is_warned for verdict in missed)
    print(f"\n{len(verdicts)} runs: {len(missed) - warned} miss silently, and {warned} with a warning")
    sys.exit(len(missed) > warned or warned > 1)


if __name__ == "__main__":
    main()
