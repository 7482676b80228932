"""What a file means beyond its numbers: units, coordinates, names and recorded settings."""

import subprocess
import sys
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr
from support import refusal, run

LAKE = "--coriolis 1e-4 --gravity 9.81 --depth 40"
X = np.arange(32) * 2500.0
SWELL = 0.25 * np.cos(2 * np.pi * X / 8e4) + 0.125 * np.sin(4 * np.pi * X / 8e4)


def outcome(options):
    report = run(f"{options} --output out.nc")
    return xr.load_dataset("out.nc", decode_times=False), report


def lake(initial="state.nc"):
    return outcome(f"--initial {initial} {LAKE} --t-end 600 --accuracy 1e-8")


def in_units(length=("m", 1), height=("m", 1), speed=("m s-1", 1)):
    def variable(values, units):
        return "x", values / units[1], {"units": units[0]}

    fields = {"u": variable(SWELL / 4, speed), "v": variable(0 * X, speed), "eta": variable(SWELL, height)}
    return xr.Dataset(fields, {"x": variable(X, length)})


def assert_same(first, second):
    xr.testing.assert_allclose(first, second, rtol=0, atol=1e-8)


@pytest.fixture
def in_metres(folder):
    in_units().to_netcdf("metres.nc")
    return lake("metres.nc")[0]


@pytest.mark.parametrize(
    "units",
    [
        {"length": ("km", 1e3)},
        {"length": ("Kilometres", 1e3), "height": ("cm", 1e-2)},
        {"height": ("millimeters", 1e-3), "speed": ("cm/s", 1e-2)},
        {"speed": ("km h-1", 1 / 3.6)},
    ],
)
def test_units_are_honoured(in_metres, units):
    in_units(**units).to_netcdf("state.nc")
    assert_same(lake()[0], in_metres)


def test_units_in_a_tables_header_are_honoured(in_metres):
    columns = np.column_stack([X / 1e3, 25 * SWELL, 0 * X, SWELL])
    np.savetxt("state.csv", columns, delimiter=",", header="x [km],u (cm/s),v (cm/s),eta (m)", comments="")
    assert_same(lake("state.csv")[0], in_metres)


def test_fields_in_a_group_and_plain_coordinates_are_found(in_metres):
    with h5py.File("state.h5", "w") as file:
        for name, values in {"x": X, "run/u": SWELL / 4, "run/v": 0 * X, "run/eta": SWELL}.items():
            file[name] = values
    assert_same(lake("state.h5")[0], in_metres)
    xr.Dataset({name: ("cell", values.data) for name, values in in_units().variables.items()}).to_netcdf("state.nc")
    assert_same(lake()[0], in_metres)


def test_height_alone_is_at_rest_and_the_origin_is_kept():
    xr.Dataset({"zeta": (("ocean_time", "x"), SWELL[None])}, {"x": X - 4e4}).to_netcdf("state.nc")
    result = lake()[0]
    assert np.allclose(result.x, X - 4e4) and np.allclose(result.h[0], SWELL) and not result.v1[0].any()


def test_a_total_depth_draws_a_warning():
    xr.Dataset({"h": ("x", 40 + SWELL)}, {"x": X}).to_netcdf("state.nc")
    assert any("depth" in warning for warning in lake()[1]["warnings"])


@pytest.mark.parametrize("points,endpoint", [(64, True), (65, True), (64, False), (50, False)])
def test_smoothness_tells_whether_the_last_point_repeats_the_first(points, endpoint):
    x = np.linspace(0, 37, points, endpoint=endpoint)
    xr.Dataset({"h": ("x", np.cos(2 * np.pi * x / 37 + 1) / 9)}, {"x": x}).to_netcdf("state.nc")
    assert run("--initial state.nc --t-end 0.1")["length"] == pytest.approx(37, rel=1e-12)


def test_what_cannot_be_read_is_named():
    in_units(length=("degrees_east", 1e3)).to_netcdf("degrees.nc")
    xr.Dataset({"u": ("face", SWELL), "v": ("x", SWELL), "h": ("x", SWELL)}, {"x": X, "face": X + 1250}).to_netcdf(
        "c.nc"
    )
    Path("forecast").write_bytes(b"GRIB\0\0\0\2" + bytes(40))
    with netCDF4.Dataset("packed.nc", "w") as file:
        file.createDimension("x", 32)
        file.createVariable("h", "i4", "x")[:31] = 1
    with netCDF4.Dataset("squeezed.nc", "w") as file:
        file.createDimension("x", 512)
        file.createVariable("h", "f8", "x", compression="zstd")[:] = 1
    np.savez("times.npz", t=[0, 1, 2], h=np.zeros((2, 32)))
    causes = {"degrees.nc": "degree", "c.nc": "stagger", "forecast": "GRIB", "packed.nc": "fill", "squeezed.nc": "zstd"}
    for file, cause in (causes | {"times.npz": "time"}).items():
        assert cause in refusal(f"--initial {file} {LAKE}"), file


@pytest.mark.parametrize(
    "case,half",
    [
        ("--epsilon 0.2 --length 9 --viscosity 3e-3 --wave-speed 2", 0.5),
        ("--model kdv --epsilon 0:30,0.7:50 --grid 32", 0.5),
        (f"{LAKE} --length 1e5 --dims 2 --grid 16 --length-y 2e5", 400),
    ],
)
def test_a_restart_takes_the_recorded_settings(case, half):
    run(f"{case} --t-end {half} --accuracy 1e-9 --output first.nc")
    second, report = outcome(f"--initial first.nc --t-start {half} --t-end {2 * half} --accuracy 1e-9")
    whole = outcome(f"{case} --t-end {2 * half} --accuracy 1e-9")[0]
    assert_same(second.isel(time=-1), whole.isel(time=-1))
    assert "length" in report["stderr"]


@pytest.mark.parametrize(
    "basin", [f"{LAKE} --length 3e6 --t-end 86400", "--coriolis 2 --gravity 9.81 --depth 0.1 --length 1"]
)
def test_defaults_follow_the_domain(basin):
    bump, report = outcome(f"{basin} --output-every 1000")
    assert report["evaluations"] < 1e6 and report["time_error"] < 1e-2 and (bump.h[0] > bump.h[0].max() / 2).sum() > 5
    vortex = outcome(f"{basin} --initial vortex --output-every 1000")[0]
    assert abs(vortex.v2[-1]).max() > 0.9 * abs(vortex.v2[0]).max()


@pytest.mark.parametrize("dims", [1, 2])
def test_a_physical_output_passes_the_cf_checker(dims):
    outcome(f"{LAKE} --length 1e5 --dims {dims} --grid 16 --t-end 100")
    checker = [Path(sys.executable).with_name("compliance-checker"), "--test=cf:1.8", "out.nc"]
    checked = subprocess.run(checker, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout + checked.stderr
    assert "Conventions" not in outcome("")[0].attrs
