"""Ensembles: their datasets, their files and their failures."""

import json

import numpy as np
import pytest
import xarray as xr

import parawave

HEAT = {"equation": "dt(u) = nu*dx(u,2) + b", "accuracy": 1e-9}
X = np.arange(12) * np.pi / 6
TRACKS = {"E": "mean(abs2(u))", "S": "spectrum(u)"}


def test_a_sweep_is_a_coordinate_along_the_members_in_the_dataset_and_in_the_file():
    options = {**HEAT, "initial": "u = cos(x); b = nu", "grid": 12, "track": TRACKS}
    ds = parawave.run(**options, set={"nu": np.array([0.5, 2])}, output="run.nc")
    assert (ds.u.dims, ds.S.dims, ds.b.dims) == (("member", "time", "x"), ("member", "time", "k"), ("member", "x"))
    xr.testing.assert_allclose(ds.u, (np.exp(-ds.nu * ds.time) * np.cos(ds.x) + ds.nu * ds.time), atol=1e-9)
    stored = xr.load_dataset("run.nc")
    assert stored.u.dims == ("time", "member", "x")
    xr.testing.assert_equal(ds, stored.transpose("member", ...))
    assert json.loads(ds.attrs["members"])[1]["digest"] == parawave.run(**options, set={"nu": 2}).attrs["digest"]
    assert parawave.run(**options, set={"nu": [2]}).sizes["member"] == 1

    ds.to_netcdf("again.nc")
    digests = {parawave.run(initial=start).attrs["digest"] for start in (ds, ds.isel(time=-1), "run.nc", "again.nc")}
    assert len(digests) == 1
    xr.testing.assert_equal(
        parawave.run(initial=ds.isel(member=1)).u, parawave.run(initial=ds).u[1].drop_vars(["member", "nu"])
    )


def test_every_form_of_a_stack_gives_each_member_its_start():
    stack = np.arange(1, 6)[:, None] * np.cos(X)
    history = np.stack([0 * stack, stack])
    np.savez("stack.npz", u=np.asfortranarray(history), t=[0, 1], member=range(5))
    np.save("stack.npy", np.asfortranarray(history[:, :, None]))
    labelled = xr.DataArray(stack.T, dims=("x", "member"), name="u")
    for initial, members in [(labelled, None), (stack, 5), ({"u": stack}, 5), ("stack.npz", None), ("stack.npy", 5)]:
        ds = parawave.run(**HEAT, set={"nu": 1, "b": 0}, initial=initial, members=members)
        np.testing.assert_allclose(ds.u[:, -1], stack / np.e, atol=1e-9)


@pytest.mark.parametrize("name", ["run.nc", "run.npy"])
def test_complex_fields_stay_in_their_file(name):
    case = {"equation": "dt(h) = c*dx(h,2); dt(g) = h", "initial": "h = exp(i*x); g = 0", "set": {"c": [1, 2j, 3]}}
    xr.testing.assert_equal(parawave.run(**case, output=name, lazy=True), parawave.run(**case))


def test_members_that_no_array_has_are_refused():
    with pytest.raises(ValueError, match="member has 5 values"):
        parawave.run(equation="dt(u) = dx(u,2)", initial={"u": np.ones((2, 5, 16)), "member": np.arange(5)})


def test_a_callback_sees_each_output_of_each_member():
    seen = []
    ds = parawave.run(
        equation="dt(u) = a", initial="u = random(exp(-k))", set={"a": [1, 2]}, members=2, callback=seen.append
    )
    assert len(seen) == 22
    for one in seen:
        xr.testing.assert_equal(one, ds.sel(member=one.member, time=one.time))


def test_a_failure_carries_the_other_members():
    with pytest.raises(parawave.SolveError, match="member 1 failed") as raised:
        parawave.run(equation="dt(u) = a*u^2", initial="u = 1", set={"a": [0.5, 4]}, grid=8)
    last = raised.value.result.u.isel(time=-1, x=0)
    assert abs(last[0] - 2) < 1e-5 and np.isnan(last[1])
