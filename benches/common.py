"""What the benchmarks share: building, calling and timing the programs."""

import json
import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parent.parent
PARAWAVE = Path(os.environ.get("PARAWAVE", ROOT / "target/release/parawave"))
LAUNCH = (
    "mpirun --allow-run-as-root --oversubscribe --bind-to none --mca btl self,vader --mca oob_tcp_if_include lo".split()
)
Timer = Callable[[], float]


def call(*command: str | Path) -> str:
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=False)
    if done.returncode:
        raise SystemExit(f"{command} failed:\n{done.stderr}")
    return done.stdout


def build(*features: str) -> None:
    """Builds the program, unless `PARAWAVE` names one."""
    if "PARAWAVE" not in os.environ:
        call("cargo", "build", "--quiet", "--release", *features)


def report(arguments: str, *launcher: str) -> dict[str, Any]:
    """Arguments are split at spaces, so equations are written without any."""
    found: dict[str, Any] = json.loads(call(*launcher, PARAWAVE, *arguments.split(), "--json"))
    return found


def seconds(options: str, *launcher: str) -> Timer:
    return lambda: float(report(f"run {options}", *launcher)["seconds"])


def timed(work: Callable[[], object]) -> Timer:
    def timer() -> float:
        began = time.perf_counter()
        work()
        return time.perf_counter() - began

    return timer


def process(arguments: str) -> Timer:
    return timed(lambda: call(PARAWAVE, *arguments.split()))


def states(options: str) -> NDArray[Any]:
    with tempfile.TemporaryDirectory() as folder:
        call(PARAWAVE, "run", *options.split(), "--output", Path(folder) / "out.npy")
        found: NDArray[Any] = np.load(Path(folder) / "out.npy")
        return found


def peak_kilobytes(process: str) -> int:
    """The most memory that a process, or any one that it has started, has had so far."""
    folder = Path("/proc") / process
    try:
        status, children = ((folder / name).read_text() for name in ("status", f"task/{process}/children"))
    except OSError:
        return 0
    own = [int(entry.split()[1]) for entry in status.splitlines() if entry.startswith("VmHWM:")]
    return max([*own, *map(peak_kilobytes, children.split())], default=0)


def peak_megabytes(options: str, *launcher: str) -> float:
    """The most memory of a run, or of any one rank. It is watched, since `wait` would count this script's own."""
    command = [*launcher, str(PARAWAVE), "run", *options.split()]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    kilobytes = 0
    while process.poll() is None:
        kilobytes = max(kilobytes, peak_kilobytes(str(process.pid)))
        time.sleep(0.002)
    if process.returncode:
        raise SystemExit(f"{command} failed")
    return kilobytes * 1024 / 1e6


def distance(run: NDArray[Any], truth: NDArray[Any]) -> float:
    """The largest relative L2 difference over the times."""
    flat, gap = (values.reshape(len(truth), -1) for values in (truth, run - truth))
    return float(np.max(np.linalg.norm(gap, axis=1) / np.linalg.norm(flat, axis=1)))


def fewest(is_enough: Callable[[int], bool]) -> int:
    """The fewest steps that are enough, by bisection."""
    low, high = 0, 1
    while not is_enough(high):
        low, high = high, 2 * high
    while high - low > max(1, high // 200):
        middle = (low + high) // 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high


def in_turn(timers: Sequence[Timer], rounds: int) -> list[list[float]]:
    """Each timer's times. Every round runs them all, and a different one goes first."""
    times: list[list[float]] = [[] for _ in timers]
    for first in range(rounds):
        for index in range(first, first + len(timers)):
            times[index % len(timers)].append(timers[index % len(timers)]())
    return times


def ratio(firsts: Sequence[float], seconds_: Sequence[float]) -> float:
    return statistics.median(first / second for first, second in zip(firsts, seconds_, strict=True))


def paired(first: Timer, second: Timer, pairs: int) -> tuple[float, float, float]:
    """The median of each, and of their ratio."""
    firsts, seconds_ = in_turn([first, second], pairs)
    return statistics.median(firsts), statistics.median(seconds_), ratio(firsts, seconds_)


def head(*columns: str) -> None:
    print("\n|", " | ".join(columns), "|\n" + "|---" * len(columns) + "|")


def line(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def race(case: str, first: Timer, second: Timer, pairs: int = 15) -> None:
    theirs, ours, gain = paired(first, second, pairs)
    line(case, f"{1e3 * theirs:.1f}", f"{1e3 * ours:.1f}", f"{gain:.2f}")
