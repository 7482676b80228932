import json
import os
import shlex
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = os.environ.get("PARAWAVE", str(ROOT / "target/release/parawave"))


def call(arguments, **how):
    return subprocess.run([PROGRAM, *shlex.split(arguments)], capture_output=True, text=True, timeout=600, **how)


def report(arguments):
    """The JSON of a command that succeeds, with its standard error under `stderr`."""
    done = call(f"{arguments} --json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout) | {"stderr": done.stderr}


def run(options):
    return report(f"run {options}")


def refusal(options, code=2):
    done = call(f"run {options}")
    assert done.returncode == code, done.stderr
    return done.stderr
