"""The Python package, as installed from its wheel."""

import multiprocessing
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest
import xarray as xr
from support import ROOT, report, run

import parawave
from parawave._listener import Listener

X = np.arange(32) * 2 * np.pi / 32
KDV = "dt(u) + u*dx(u) + nu*dx(u,3) = 0"


def digest(epsilon):
    return parawave.run(epsilon=epsilon).attrs["digest"]


@pytest.mark.parametrize(
    "case", [{"epsilon": 0.1, "accuracy": 1e-6}, {"dims": 2, "grid": 16, "grid_y": 32, "t_end": 0.2}]
)
def test_a_result_is_the_programs_output(case):
    options = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in case.items())
    ours, theirs = parawave.run(**case), run(f"{options} --output run.nc")
    xr.testing.assert_equal(ours, xr.load_dataset("run.nc"))
    assert all(ours.attrs[key] == theirs[key] for key in ("digest", "time_error", "grid_error", "evaluations"))
    command = [Path(sys.executable).with_name("parawave"), "run", *options.split()]
    assert theirs["digest"] in subprocess.check_output(command, text=True)
    ours.to_netcdf("again.nc")


def test_fields_are_views_of_one_buffer_that_numpy_did_not_allocate():
    result = parawave.run()
    buffer = result.h.values.base
    assert buffer is result.v1.values.base and not buffer.flags.owndata


def test_any_dtype_order_and_container_is_one_state():
    state = np.random.default_rng(1).integers(0, 3, (3, 16, 16))
    fields = dict(zip(["u", "v", "h"], state, strict=True))
    forms = [state.astype(kind) for kind in ("f8", ">f4", "f2", "u1", np.longdouble)]
    forms += [
        np.asfortranarray(state),
        np.repeat(state, 2, 2)[..., ::2],
        state[::-1].copy()[::-1],
        state.tolist(),
        fields,
    ]
    forms += [xr.Dataset({name: (("x", "y"), field.T) for name, field in fields.items()})]
    with pytest.warns(parawave.ParawaveWarning, match="grid|Nyquist"):
        assert len({parawave.run(initial=form, t_end=0.01).attrs["digest"] for form in forms}) == 1


def test_a_complex_state_gives_complex_fields():
    wave = np.exp(2j * X)
    result = parawave.run(equation="i*dt(h) + dx(h,2) + abs2(h)*h = 0", initial={"h": wave}, accuracy=1e-9)
    assert result.h.dtype == np.complex128 and np.allclose(result.h[-1], wave * np.exp(-3j), atol=1e-8)
    assert np.allclose(parawave.run(initial=result, accuracy=1e-9).h[-1], wave * np.exp(-6j), atol=1e-8)


def test_a_result_or_one_time_of_it_starts_the_next_run():
    start = xr.Dataset({"u": ("x", np.cos(X) / 2)}, {"x": 2 * X - 3})
    whole = parawave.run(equation=KDV, set={"nu": 0.5}, initial=start, t_end=2, accuracy=1e-9)
    for initial in (whole.sel(time=1), whole.sel(time=slice(1))):
        xr.testing.assert_allclose(parawave.run(initial=initial, t_start=1, accuracy=1e-9), whole.sel(time=slice(1, 2)))


@pytest.mark.parametrize(
    "options,kind,cause",
    [
        ({"t_end": -1}, ValueError, "t_end"),
        ({"tend": 1}, ValueError, "t_end"),
        ({"fine_step": "short"}, ValueError, "fine_step"),
        ({"initial": np.full((3, 16), np.nan)}, ValueError, "missing"),
        ({"dims": 2, "grid": 512, "t_end": 1e6}, ValueError, "output_every"),
        ({"output": "no/run.nc"}, OSError, "no/run.nc"),
        ({"equation": "dt(u) = u^2", "initial": "u = 9"}, parawave.SolveError, "blew up"),
    ],
)
def test_errors_have_their_kind_and_name_keywords(options, kind, cause):
    with pytest.raises(kind, match=cause) as caught:
        parawave.run(**options)
    assert not re.search("--[a-z]", str(caught.value))


def test_keywords_win_over_a_case_file():
    Path("case.toml").write_text("epsilon = 0.5\nserial = true\n")
    assert parawave.run(Path("case.toml"), epsilon=0.1, serial=False).attrs["digest"] == digest(0.1)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_threads_and_forks_run_a_sweep():
    epsilons = [1, 0.1, 0.01]
    expected = [digest(epsilon) for epsilon in epsilons]
    with ThreadPoolExecutor() as threads:
        assert list(threads.map(digest, epsilons)) == expected
    with multiprocessing.get_context("fork").Pool(2) as processes:
        assert processes.map_async(digest, epsilons).get(120) == expected


INTERRUPTED = """
import os, signal, threading, time
signal.signal(signal.SIGINT, signal.default_int_handler)
handlers = lambda: [line for line in open("/proc/self/status") if line.startswith("SigCgt")]
import xarray
before = handlers()
import parawave
assert handlers() == before
# This thread can act only if the solve has released the GIL.
threading.Timer(2.5, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    parawave.run(t_end=1e6, output_every=10**6, checkpoint="saved", checkpoint_every=1e3, serial=True, progress=True)
except KeyboardInterrupt:
    print("interrupted")
"""


def test_ctrl_c_raises_with_the_checkpoint_saved_and_a_long_run_shows_a_bar():
    done = subprocess.run([sys.executable, "-c", INTERRUPTED], capture_output=True, text=True, timeout=120)
    assert done.stdout == "interrupted\n" and "slices/s" in done.stderr, done.stderr
    with pytest.raises(ValueError, match="past `t_end`"):
        parawave.run(output_every=10**6, checkpoint="saved", resume=True, serial=True)


def test_triads_and_verify_return_the_programs_reports():
    assert parawave.triads(grid=16, list=1).items() <= report("triads --grid 16 --list 1").items()
    assert parawave.verify(board="qemu-an521", precision="f32", grid=32, t_end=0.4, fine_step=2e-3)["identical"]


def test_the_notebook_and_the_manuals_code_run():
    nbclient.execute(nbformat.read(ROOT / "examples/notebook.ipynb", 4), timeout=300)
    for page in ("README.md", "docs/python.md", "docs/ensembles.md"):
        blocks = re.findall("```python\n(.*?)```", (ROOT / page).read_text(), re.S)
        assert blocks
        subprocess.run([sys.executable, "-c", "".join(blocks)], check=True)


def test_a_panic_is_an_exception_and_the_package_works_on():
    with Listener(False) as listener, pytest.raises(RuntimeError, match="a fault in Parawave itself: on purpose"):
        parawave._native.panic(listener, "on purpose")
    assert digest(0.1) == run("--epsilon 0.1")["digest"]
