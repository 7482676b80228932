"""Files as NumPy and xarray write them, and outputs as they read them."""

import itertools

import numpy as np
import pytest
import xarray as xr
from support import refusal, run

import parawave

QUICK = "--epsilon 0.1 --t-end 0.1 --fine-step 0.02 --serial"
X = np.arange(16) * 5 / 16
# Whole numbers, so that every type holds them exactly.
STATE = np.random.default_rng(1).integers(0, 9, (3, 16, 16)).astype(float)
NAMES = ["v1", "v2", "h"]


def digest(initial):
    return run(f"{QUICK} --initial {initial}")["digest"]


def clean():
    np.save("clean.npy", STATE)
    return digest("clean.npy --length 5")


def dataset():
    return xr.Dataset({name: (("y", "x"), field) for name, field in zip(NAMES, STATE, strict=True)}, {"x": X, "y": X})


@pytest.mark.parametrize("dtype", ["<f8", ">f8", "<f4", ">f4", "<i8", ">i2", "u1"])
@pytest.mark.parametrize("order,version", [("C", (1, 0)), ("F", (2, 0)), ("F", (3, 0))])
def test_npy(dtype, order, version):
    for array in (STATE, np.stack([STATE + 1, STATE * 2, STATE])):
        with open("state.npy", "wb") as file:
            np.lib.format.write_array(file, np.asarray(array, dtype, order), version)
        assert digest("state.npy --length 5") == clean()


def test_npz():
    np.savez("plain.npz", u=STATE[0], V=np.asfortranarray(STATE[1]), eta=STATE[2], x=X, y=X)
    mesh = dict(zip("xy", np.meshgrid(X, X), strict=True))
    np.savez_compressed(
        "timed.npz", t=[0, 1], **mesh, **{name: [0 * f, f] for name, f in zip(NAMES, STATE, strict=True)}
    )
    np.savez("whole.npz", STATE)
    assert digest("plain.npz") == digest("timed.npz") == digest("whole.npz --length 5") == clean()


VARIANTS = {
    "plain": lambda d: d,
    "transposed": lambda d: d.transpose("x", "y"),
    "mixed": lambda d: d.assign(h=d.h.T),
    "descending": lambda d: d.isel(y=slice(None, None, -1)),
    "timed": lambda d: xr.concat([d * 2, d], "time").assign_coords(time=[0.0, 1.0]).transpose("x", "time", "y"),
    "dated": lambda d: xr.concat([d, d * 2], "time").assign_coords(time=np.array(["2001", "2000"], "datetime64[ns]")),
    "renamed": lambda d: d.rename(v1="U", v2="v", h="eta", x="X").expand_dims("level"),
    "single": lambda d: d.astype("f4").assign_coords(x=X.astype("f4")),
    "closed": lambda d: d.pad(x=(0, 1), y=(0, 1), mode="wrap").assign_coords(x=[*X, 5], y=[*X, 5]),
}


@pytest.mark.parametrize("engine", ["scipy", "netcdf4", "h5netcdf"])
@pytest.mark.parametrize("variant", VARIANTS)
def test_netcdf(engine, variant):
    VARIANTS[variant](dataset()).to_netcdf("state.nc", engine=engine)
    assert digest("state.nc") == clean()


def test_compressed_and_packed_netcdf():
    packing = {"zlib": True, "dtype": "i2", "scale_factor": 0.25, "add_offset": 3.0, "_FillValue": -999}
    dataset().to_netcdf("state.nc", encoding=dict.fromkeys(NAMES, packing))
    assert digest("state.nc") == clean()


@pytest.mark.parametrize(
    "change,cause",
    [
        (lambda d: d.where((d.x != X[3]) | (d.y != X[7])), "x index 3, y index 7"),
        (lambda d: d.assign_coords(x=X**2), "uneven"),
        (lambda d: d.expand_dims(scenario=2), "scenario"),
        (lambda d: d.drop_vars("v2"), "v2 or v"),
    ],
)
def test_ambiguous_netcdf_is_refused(change, cause):
    change(dataset()).to_netcdf("state.nc", encoding={"v1": {"_FillValue": -999.0}})
    assert cause in refusal("--initial state.nc")


def test_unequal_sides_make_a_rectangle():
    dataset().assign_coords(x=2 * X).to_netcdf("state.nc")
    report = run(f"{QUICK} --initial state.nc")
    assert (report["length"], report["length_y"]) == (10, 5)


@pytest.mark.parametrize("engine", ["scipy", "netcdf4"])
@pytest.mark.parametrize(
    "case", ["--dims 2 --grid 16 --length 5 --epsilon 0:1,0.25:0.1 --coarse paper", "--model spring --serial"]
)
def test_xarray_opens_the_output_and_its_attributes_repeat_the_run(engine, case):
    first = run(f"{case} --t-end 0.4 --output run.nc")
    run(f"{case} --t-end 0.4 --output run.npy")
    with xr.open_dataset("run.nc", engine=engine) as saved:
        assert np.array_equal(saved.to_dataarray().transpose("time", ...), np.load("run.npy"))
        assert saved.sel(time=0.3).time == 0.3 and ("spring" in case or np.array_equal(saved.coords["y"], X))
        settings = dict(saved.attrs)
    assert settings.pop("source").startswith("parawave ") and settings.pop("parawave_format") == 1
    assert all(settings.pop(key) == first[key] for key in ("time_error", "grid_error"))
    del settings["initial_digest"]
    options = [f"--{key.replace('_', '-')} {'' if str(value) == 'true' else value}" for key, value in settings.items()]
    assert run(" ".join(options))["digest"] == first["digest"]


def test_a_box_is_read_in_any_order_of_dimensions_and_comes_back_as_its_file():
    sides = {"x": (12, 2.0), "y": (9, 3.0), "z": (10, 5.0)}
    x, y, z = (xr.DataArray(np.arange(n) * side / n, dims=name) for name, (n, side) in sides.items())
    wave = 2 * np.pi * (x / 2 + 2 * y / 3 - z / 5)
    start = xr.Dataset({"u": np.cos(wave)}, {"x": x, "y": y, "z": z})
    for order in itertools.permutations("xyz"):
        found = parawave.run(equation="dt(u) + dz(u) = 0", initial=start.transpose(*order), output="box.nc")
        assert found.u.dims == ("time", "z", "y", "x")
        assert abs(found.u.isel(time=-1) - np.cos(wave + 2 * np.pi / 5)).max() < 1e-12
    with xr.open_dataset("box.nc") as written:
        assert np.array_equal(written.u, found.u) and np.allclose(written.z, z)
