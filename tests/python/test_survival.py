"""Work that must outlast mistakes, signals and limits."""

import os
import resource
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from support import PROGRAM, ROOT, call, refusal, run

FILES = "--serial --output out.npy --checkpoint saved"


def wait_for_output(size):
    deadline, partial = time.monotonic() + 60, Path("out.partial.npy")
    while not partial.exists() or partial.stat().st_size < size:
        assert time.monotonic() < deadline
        time.sleep(0.005)


@contextmanager
def endless(**how):
    with subprocess.Popen([PROGRAM, "run", *FILES.split(), "--t-end", "1e6"], **how) as process:
        try:
            wait_for_output(1 << 16)
            yield process
        finally:
            process.kill()


def interrupt(**how):
    with endless(**how) as process:
        process.terminate()
        assert process.wait(60) == 130
    return [Path(name).read_bytes() for name in ("out.partial.npy", "saved")]


def is_kept(content):
    return any(path.read_bytes() == content for path in Path().iterdir())


def test_a_dead_standard_error_changes_nothing():
    reader, writer = os.pipe()
    os.close(reader)
    interrupt(stderr=writer)
    assert len(np.load("out.partial.npy")) > 10


def test_a_report_that_cannot_be_written_is_a_failure():
    with open("/dev/full", "w") as full:
        assert subprocess.run([PROGRAM, "run"], stdout=full).returncode == 1


def test_nohup_is_respected():
    with endless(preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN)) as process:
        process.send_signal(signal.SIGHUP)
        wait_for_output(Path("out.partial.npy").stat().st_size + (1 << 18))
        assert process.poll() is None


def test_a_second_run_is_kept_from_the_firsts_files():
    os.symlink("out.npy", "alias.npy")
    with endless():
        for files in (FILES, "--output alias.npy", "--checkpoint ./saved"):
            assert "another run" in refusal(files, 1)


@pytest.mark.parametrize("mistake", [FILES, "--output out.npy", "--initial out.partial.npy --output out.npy"])
def test_an_unfinished_run_is_moved_aside(mistake):
    unfinished = interrupt()
    assert "kept" in run(mistake)["stderr"] and all(map(is_kept, unfinished))


def test_resuming_without_the_output_does_not_orphan_it():
    interrupt()
    end = f"--t-end {len(np.load('out.partial.npy')) // 10 + 2} --resume"
    resumed = run(f"--serial --checkpoint saved {end}")
    assert "out.npy" in resumed["stderr"] and resumed["slices"] + 1 == len(np.load("out.npy"))


@pytest.mark.parametrize("alias", [os.symlink, os.link])
def test_an_input_outlasts_an_output_of_its_name(alias):
    run("--output state.nc")
    before = Path("state.nc").read_bytes()
    alias("state.nc", "alias.nc")
    run("--initial state.nc --output alias.nc")
    assert is_kept(before)
    assert "same file" in refusal("--output run.nc --checkpoint run.partial.nc")


def test_tasks_under_srun_are_independent():
    assert call("run", env=os.environ | {"SLURM_PROCID": "2", "SLURM_STEP_NUM_TASKS": "3"}).returncode == 0


def test_memory_is_checked_against_the_processs_limit():
    np.lib.format.open_memmap("large.npy", "w+", float, (3, 2048, 2048))
    for options in ("--initial large.npy --grid 16", "--dims 2 --grid 2048"):
        done = call(
            f"run {options} --threads 1", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (1 << 27,) * 2)
        )
        assert done.returncode == 2 and "memory" in done.stderr, done.stderr


def test_a_nested_header_is_refused():
    header = b"{'descr': " + b"(" * 200 + b")" * 200 + b"}"
    Path("nested.npy").write_bytes(b"\x93NUMPY\1\0" + len(header).to_bytes(2, "little") + header)
    assert "records" in refusal("--initial nested.npy")


@pytest.mark.parametrize(
    "command",
    ["scripts/stress.py 60", "benches/accuracy.py 180", "benches/accuracy.py 20 0 boards", "benches/problems.py"],
)
def test_a_sample_of_the_seeded_scripts(command):
    script, *arguments = command.split()
    done = subprocess.run([sys.executable, ROOT / script, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
