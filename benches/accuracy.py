#!/usr/bin/env python3
"""Runs seeded cases under `--accuracy`, and judges each by a much finer run with a given step.

    accuracy.py [CASES [FIRST_SEED]] [boards|waves|flows]

The cases are built-in models, and typed equations that settle, are chaotic or stiff, grow from a seed, or have fields
of unlike size. It fails unless 99.5% meet their accuracy or warn, and none misses it by 2 times up to `trusted_until`.
In 95% `time_error` must be between a third of the true error and 30 times it. With `boards` the cases are in f32, and
99% must meet their accuracy. With `waves` they are long runs of fast waves, which Parareal takes. With `flows` they
are in 2-D and 3-D.
"""

import math
import os
import statistics
import sys
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from common import head, line
from families import Case, any_kind, fast_waves, flow, for_a_board
from judge import States, Verdict, cached, judge, levels, solve

# The most evaluations of a reference.
PATIENT_WORK = 3e6


def reference(case: Case, step: float) -> States:
    """Shortens a given step until that changes nothing that could matter.

    In a chaotic flow it returns only the outputs for which that holds.
    """
    is_typed = "--equation" in case.problem
    stepper, factor = ("etdrk4", 2.0) if is_typed else ("adams --fine-order 7", 1.6)
    coarser, best = None, None
    for _ in range(24):
        step /= factor
        finer, report = solve(f"{case.problem} --serial --fine {stepper} --fine-step {step}".split())
        if coarser is not None and finer is not None:
            # The finer run's own error is several times less than the gap.
            is_settled = np.logical_and.accumulate(levels(coarser, finer)[1] < 0.1 * case.wanted)
            best = finer[is_settled] if best is None or is_settled.sum() >= len(best) else best
            if is_settled.all() or report["evaluations"] * finer[0].size / 64 > PATIENT_WORK:
                break
        coarser = finer
    if best is None:
        raise RuntimeError(f"no finer run settles: {case.problem}")
    return best


def attempt(case: Case) -> Verdict:
    run, report = solve(f"{case.problem} {case.method} --accuracy {case.wanted}".split())
    step = report["fine_step"] / (1 if report["fine"] == "adams" or "--equation" in case.problem else 4)
    truth = cached(f"{case.problem} {case.wanted}", lambda: reference(case, step))
    return judge(run, report, truth, case.wanted)


def is_fair(verdict: Verdict) -> bool:
    """An error that is unknown, beyond the reference or only rounding is not held against the estimate."""
    is_judged = verdict.is_whole and verdict.report["time_error"] is not None and verdict.error > 1e-13
    return not is_judged or 1 / 3 <= verdict.overstatement <= 30


def main() -> None:
    numbers = [int(word) for word in sys.argv[1:] if word.isdigit()]
    count, first = [*numbers, 0][:2] if numbers else (1000, 0)
    is_f32 = "boards" in sys.argv
    kinds = {"boards": for_a_board, "waves": fast_waves, "flows": flow}
    kind = next((kind for name, kind in kinds.items() if name in sys.argv), any_kind)
    cases = [kind(seed) for seed in range(first, first + count)]
    families: dict[str, list[Verdict]] = defaultdict(list)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for seed, (case, verdict) in enumerate(zip(cases, pool.map(attempt, cases), strict=True), first):
            families[case.family].append(verdict)
            if verdict.excess > 1 or verdict.is_warned or not is_fair(verdict):
                report = verdict.report
                print(
                    f"{seed}: {case.problem} {case.method} --accuracy {case.wanted}\n    {verdict.excess:.2g} of it, "
                    f"{verdict.trusted_excess:.2g} while trusted, estimate {verdict.overstatement:.2g} of the error, "
                    f"{report['fine']} {report['coarse']}, {report['evaluations']} evaluations"
                    f"{', warned' * verdict.is_warned}{', failed' * ('error' in report)}",
                    flush=True,
                )

    verdicts = [verdict for family in families.values() for verdict in family]
    head("Family", "Cases", "Warned", "Missed silently", "Worst while trusted", "Median error", "Fairly estimated")
    for name, group in [*families.items(), ("all", verdicts)]:
        silent = sum(verdict.excess > 1 and not verdict.is_warned for verdict in group)
        worst = max(verdict.trusted_excess for verdict in group)
        median = statistics.median(verdict.trusted_excess for verdict in group)
        warned, fair = sum(verdict.is_warned for verdict in group), sum(map(is_fair, group))
        line(name, len(group), warned, silent, f"{worst:.2f}", f"{median:.2f}", fair)
    missed = sum(verdict.excess > 1 for verdict in verdicts)
    failed = sum("error" in verdict.report for verdict in verdicts)
    print(f"\n{missed} miss their accuracy, and {failed} fail")
    misses_too_often = missed > math.ceil(0.01 * count) if is_f32 else silent > math.ceil(0.005 * count)
    sys.exit(misses_too_often or worst >= 2 or failed > 0 or count - fair > math.ceil(0.05 * count))


if __name__ == "__main__":
    main()
