"""Tracked formulas, the callback, fields that stay in their file, and what a failure leaves."""

import json
import os
import signal

import numpy as np
import pytest
import xarray as xr

import parawave

FLOW = {"equation": "lap(psi) = q; dt(q) + J(psi, q) = 0", "initial": "q = random(exp(-k^2))", "grid": 32, "t_end": 0.4}
WAVE = {"equation": "dt(h) = c*dx(h,2); dt(g) = h", "initial": "h = exp(i*x); g = 0", "set": {"c": 0.5 + 2j}, "grid": 8}
TRACKS = {"E": "-mean(psi*q)/2", "S": "spectrum(dx(psi), dy(psi))/2", "psi": "psi"}


def test_tracked_formulas_are_variables_of_the_dataset_and_of_the_file():
    ds = parawave.run(**FLOW, track=TRACKS, origin=[-np.pi, 1], output_times=np.array([0, 0.25]), output="run.nc")
    xr.testing.assert_equal(ds, xr.load_dataset("run.nc"))
    assert (ds.E.dims, ds.S.dims, ds.psi.dims) == (("time",), ("time", "k"), ("time", "y", "x"))
    assert (ds.x[0], ds.y[0], list(ds.time)) == (-np.pi, 1, [0, 0.25])
    np.testing.assert_allclose([ds.S.sum("k"), -(ds.psi * ds.q).mean(("x", "y")) / 2], [ds.E, ds.E], rtol=1e-13)
    assert json.loads(ds.attrs["tracked"]) == {"E": ds.E[-1]}
    ds.to_netcdf("again.nc")
    assert parawave.run(initial=ds, t_end=0.1).attrs["digest"] == parawave.run(initial="run.nc", t_end=0.1).digest


def test_a_complex_formula_is_one_variable_and_no_field_need_be_kept():
    ds = parawave.run(**WAVE, track={"a": "mean(h*exp(-i*x))", "mass": "mean(h*conj(h))"}, keep=[])
    assert set(ds.data_vars) == {"a", "mass"}
    np.testing.assert_allclose(ds.a, np.exp(-(0.5 + 2j) * ds.time), atol=1e-12)
    assert ds.mass.dtype == np.float64


@pytest.mark.parametrize("name", ["run.nc", "run.npy"])
@pytest.mark.parametrize("case", [FLOW, WAVE, {**FLOW, "track": TRACKS}])
@pytest.mark.filterwarnings("ignore:this `output` has no place")
def test_fields_that_stay_in_their_file_are_the_same(case, name):
    lazy, held = (parawave.run(**case, output=name, lazy=lazy) for lazy in (True, False))
    first = next(iter(lazy.data_vars))
    assert not lazy[first].variable._in_memory
    xr.testing.assert_equal(lazy.isel(time=-1, x=[3, 1]), held.isel(time=-1, x=[3, 1]))
    xr.testing.assert_equal(lazy, held)


def test_a_callback_sees_each_output_and_can_end_the_run():
    seen = []
    whole = parawave.run(**WAVE, track={"a": "mean(h)"}, output_interval=0.15, callback=seen.append)
    xr.testing.assert_equal(xr.concat(seen, "time", data_vars="all"), whole)
    short = parawave.run(**WAVE, output="run.nc", callback=lambda output: output.time > 0.25)
    assert list(short.time) == list(xr.load_dataset("run.nc").time) == [0, 0.1, 0.2, 0.3]


@pytest.mark.parametrize("how", [{}, {"output": "run.nc", "lazy": True}])
def test_a_solve_error_carries_the_result_so_far(how):
    with pytest.raises(parawave.SolveError) as failure:
        parawave.run(equation="dt(u) = u^2", initial="u = 1", grid=8, t_end=2, coarse_step=0.01, fine_step=1e-3, **how)
    np.testing.assert_allclose(failure.value.result.u.sel(time=0.5), 2, rtol=1e-5)


@pytest.mark.parametrize(
    ("kind", "strike"), [(KeyboardInterrupt, lambda: os.kill(os.getpid(), signal.SIGINT)), (KeyError, lambda: {}[0])]
)
def test_ctrl_c_and_a_callbacks_exception_carry_it_too(kind, strike):
    with pytest.raises(kind) as failure:
        parawave.run(t_end=1e4, serial=True, callback=lambda output: strike() if output.time == 0.5 else None)
    assert 0.5 <= failure.value.result.time[-1] < 1e4


@pytest.mark.parametrize(("keyword", "hint"), [("dt", "`fine_step`"), ("nu", 'set={"nu": VALUE}'), ("tmax", "`t_end`")])
def test_another_programs_keyword_draws_ours(keyword, hint):
    with pytest.raises(ValueError, match="unknown key") as refusal:
        parawave.run(**{keyword: 0.1})
    assert hint in str(refusal.value)
