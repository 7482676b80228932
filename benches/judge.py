"""Solving a case, and judging it against a finer run by the promise of `--accuracy`."""

import hashlib
import json
import math
import os
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from common import PARAWAVE, ROOT
from numpy.typing import NDArray

States = NDArray[Any]
Report = dict[str, Any]
REFERENCES = ROOT / "target/references"
# Seconds. A run that stalls fails the benchmark.
PATIENCE = float(os.environ.get("PATIENCE", 900))
# A field's error over its own size may be this many times the accuracy.
FIELD_SLACK = 10
# An error below this share of a field, its mean included, is rounding.
ROUNDING = {"f64": 1e-13, "mixed": 1e-13, "f32": 2e-5}


@dataclass
class Verdict:
    report: Report
    # The largest relative error of all fields together.
    error: float
    # The error over what is promised, in all fields or in the worst one, and the same up to `trusted_until`.
    excess: float
    trusted_excess: float
    # Whether the truth reaches the last output.
    is_whole: bool

    @property
    def is_warned(self) -> bool:
        return "error" in self.report or any("--accuracy" in line for line in self.report["warnings"])

    @property
    def overstatement(self) -> float:
        estimate = self.report.get("time_error")
        return math.nan if estimate is None else estimate / max(self.error, 1e-16)


def solve(words: Sequence[str]) -> tuple[States | None, Report]:
    """The outputs, indexed `(time, field, ...)`, unless the run fails."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "out.npy"
        command = [str(PARAWAVE), "run", *words, "--json", "--threads", "1", "--output", str(output)]
        done = subprocess.run(command, capture_output=True, text=True, check=False, timeout=PATIENCE)
        if not done.stdout:
            raise RuntimeError(f"{words}: {done.stderr}")
        return np.load(output) if done.returncode == 0 else None, json.loads(done.stdout)


def cached(key: str, compute: Callable[[], States | None]) -> States:
    """A reference, which is computed once and kept."""
    kept = REFERENCES / f"{hashlib.sha256(key.encode()).hexdigest()[:16]}.npy"
    if kept.exists():
        states: States = np.load(kept)
        return states
    found = compute()
    if found is None:
        raise RuntimeError(f"there is no reference: {key}")
    REFERENCES.mkdir(parents=True, exist_ok=True)
    handle, draft = tempfile.mkstemp(suffix=".npy", dir=REFERENCES)
    os.close(handle)
    np.save(draft, found)
    os.replace(draft, kept)
    return found


def levels(run: States, truth: States, precision: str = "f64") -> tuple[States, States]:
    """At each time: the relative error of all fields together, and the least accuracy that is met."""
    run, truth = (states.reshape(*states.shape[:2], -1) for states in (run, truth))
    gaps, norms = np.linalg.norm(run - truth, axis=2), np.linalg.norm(truth, axis=2)
    sizes = np.maximum.accumulate(np.linalg.norm(truth - truth[0].mean(axis=1, keepdims=True), axis=2))
    tiny = np.finfo(float).tiny
    together = np.linalg.norm(gaps, axis=1) / np.maximum(np.linalg.norm(norms, axis=1), tiny)
    fields = np.where(gaps > ROUNDING[precision] * norms, gaps / np.maximum(sizes, tiny), 0)
    fields[0] = 0
    return together, np.maximum(together, fields.max(axis=1) / FIELD_SLACK)


def judge(run: States | None, report: Report, truth: States, wanted: float) -> Verdict:
    if run is None:
        return Verdict(report, math.inf, math.inf, 0, False)
    together, level = levels(run[: len(truth)], truth, report["precision"])
    # Outputs are evenly spaced, but for the last.
    share = report.get("trusted_until", 0) / report["time"]
    trusted = len(run) if share == 1 else 1 + math.ceil((len(run) - 2) * share)
    excesses = (float(level[:outputs].max() / wanted) for outputs in (len(level), trusted))
    return Verdict(report, float(together.max()), next(excesses), next(excesses), len(truth) == len(run))
