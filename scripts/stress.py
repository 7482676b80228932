#!/usr/bin/env python3
"""Kills runs, signals them and fills their disk, at seeded moments, and checks that nothing is lost.

    stress.py [FAULTS [SEED]]

Each run suffers up to five faults. The file that it is to replace must last until it finishes, and it must end with
the digest and the bytes of an unbroken run. A limit on the size of files stands for a full disk.
"""

import json
import os
import random
import resource
import signal
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

PARAWAVE = os.environ.get("PARAWAVE", str(Path(__file__).resolve().parents[1] / "target/release/parawave"))
CASES = [
    "--epsilon 0:0.1,7.03:0.05 --t-end 60.05 --fine-step 1e-3 --output-every 3",
    "--epsilon 0.02 --t-end 40 --accuracy 1e-6 --serial",
    "--epsilon 0.002 --t-end 12.8 --accuracy 1e-6 --block 16",
    "--dims 2 --grid 16 --epsilon 0.1 --t-end 12 --fine adams --fine-step 1e-3 --serial",
    "--equation i*dt(h)+dx(h,2)+abs2(h)*h=0 --initial h=1+cos(x)/9 --t-end 30 --fine etdrk4 --fine-step 2e-3",
]
OLD = b"an earlier result"


def start(case: str, output: Path, room: int | None = None) -> subprocess.Popen[str]:
    def limit() -> None:
        for number in (signal.SIGINT, signal.SIGHUP):
            signal.signal(number, signal.SIG_DFL)
        if room is not None:
            signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
            resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    files = f"--output {output.name} --checkpoint saved --checkpoint-every 0 --resume --json"
    command, pipe = [PARAWAVE, "run", *case.split(), *files.split()], subprocess.PIPE
    return subprocess.Popen(command, cwd=output.parent, stdout=pipe, stderr=pipe, text=True, preexec_fn=limit)


def finish(case: str, output: Path) -> tuple[str, bytes]:
    report, complaints = start(case, output).communicate()
    return json.loads(report or "{}").get("digest", complaints), output.read_bytes()


@cache
def unbroken(case: str, name: str) -> tuple[tuple[str, bytes], float]:
    with tempfile.TemporaryDirectory() as folder:
        began = time.monotonic()
        return finish(case, Path(folder) / name), time.monotonic() - began


def suffer(case: str, output: Path, chance: random.Random) -> int:
    """Returns how many faults struck a run that was still going."""
    (_, whole), seconds = unbroken(case, output.name)
    for struck in range(5):
        blow = chance.choice([signal.SIGKILL, signal.SIGKILL, signal.SIGINT, signal.SIGTERM, signal.SIGHUP, None, None])
        run = start(case, output, None if blow else chance.randrange(len(whole)))
        if blow:
            time.sleep(chance.uniform(0, seconds / 3))
            run.send_signal(blow)
        complaints = run.communicate()[1]
        assert run.returncode in ((0, 130, -blow) if blow else (0, 1)), f"{case}: {run.returncode}: {complaints}"
        if output.read_bytes() != OLD:
            assert output.read_bytes() == whole, f"{case}: the earlier file is lost"
            return struck + (run.returncode != 0)
    return 5


def main() -> None:
    wanted, seed = [*map(int, sys.argv[1:]), 0][:2] if sys.argv[1:] else (1000, 0)
    chance, faults, runs = random.Random(seed), 0, 0
    while faults < wanted:
        case, name = chance.choice(CASES), chance.choice(["out.nc", "out.npy", "out.csv"])
        with tempfile.TemporaryDirectory() as folder:
            output = Path(folder) / name
            output.write_bytes(OLD)
            faults, runs = faults + suffer(case, output, chance), runs + 1
            assert finish(case, output) == unbroken(case, name)[0], f"{case} to {name} differs from an unbroken run"
    print(f"{faults} faults in {runs} runs, and nothing was lost")


if __name__ == "__main__":
    main()
