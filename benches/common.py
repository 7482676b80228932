"""What the benchmarks share: building and calling the programs."""

import json
import os
import statistics
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
PARAWAVE = Path(os.environ.get("PARAWAVE", ROOT / "target/release/parawave"))
Timer = Callable[[], float]


def call(*command: str | Path) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, cwd=ROOT).stdout


def build(*features: str) -> None:
    call("cargo", "build", "--quiet", "--release", *features)


def report(arguments: str, *launcher: str) -> dict[str, Any]:
    found: dict[str, Any] = json.loads(call(*launcher, PARAWAVE, *arguments.split(), "--json"))
    return found


def seconds(options: str, *launcher: str) -> Timer:
    return lambda: float(report(f"run {options}", *launcher)["seconds"])


def paired(first: Timer, second: Timer, pairs: int) -> tuple[float, float, float]:
    """The median of each, and of their ratio. They take turns at going first."""
    times = [(first(), second()) if pair % 2 else (second(), first())[::-1] for pair in range(pairs)]
    firsts, seconds_, ratios = zip(*((a, b, a / b) for a, b in times))
    return statistics.median(firsts), statistics.median(seconds_), statistics.median(ratios)
