"""One state, in every container and way of storing it, has one digest."""

import contextlib
import warnings
from pathlib import Path

import dask.array
import h5netcdf
import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from support import refusal

import parawave

pytestmark = pytest.mark.filterwarnings("ignore")
SIDES = {"z": (8, 2.0), "y": (10, 5.0), "x": (12, 3.0)}
CASE = {"equation": "dt(a) + dx(b) + a*b = 0; dt(b) + dx(a) = 0", "grid": "input", "t_end": 1e-3, "fine_step": 1e-3}
X = np.arange(16) * np.pi / 8


def seeded_state(chance):
    """Small whole numbers, which every type holds. The sides differ, but two axes may have as many points."""
    names = list(SIDES)[chance.integers(3) :]
    points = {name: 8 if chance.random() < 0.5 else SIDES[name][0] for name in names}
    shape, is_complex = (2, *points.values()), chance.random() < 0.4
    values = chance.integers(0, 9, shape) + (1j * chance.integers(1, 9, shape) if is_complex else 0.0)
    axes = {name: np.arange(count) * SIDES[name][1] / count for name, count in points.items()}
    return xr.Dataset({"a": (names, values[0]), "b": (names, values[1])}, axes)


def stored(chance, values):
    """The same numbers in a random type, byte order and layout in memory."""
    kinds = ["<c16", ">c16", "<c8"] if values.dtype.kind == "c" else ["<f8", ">f8", "<f4", ">f4", "<i2", ">i4"]
    values = np.asarray(values, chance.choice(kinds))
    records = np.zeros(values.shape, [("before", "u1"), ("own", values.dtype), ("after", "f8")])
    records["own"] = values
    layouts = [values, np.asfortranarray(values), np.repeat(values, 2, -1)[..., ::2], np.flip(np.flip(values).copy())]
    return [*layouts, records["own"]][chance.integers(5)]


def shuffled(chance, state):
    """With an earlier time, and with each field's axes in an order of its own."""
    if chance.random() < 0.5:
        state = xr.concat([state + 1, state], "time").assign_coords(time=[0.0, 1.0])
    fields = {name: own.transpose(*map(str, chance.permutation(own.dims))) for name, own in state.items()}
    return xr.Dataset({name: own.copy(data=stored(chance, own.values)) for name, own in fields.items()})


def native(state):
    return state.map(lambda own: own.astype(own.dtype.newbyteorder("=")))


def by_place(chance, state):
    return {name: stored(chance, own.values) for name, own in state.items()} | {
        name: own.values for name, own in state.coords.items()
    }


def netcdf(chance, state, **how):
    state = native(shuffled(chance, state))
    if "format" in how and state.a.dtype.kind == "c":
        pairs = {
            name: xr.concat([own.real, own.imag], "complex").transpose(..., "complex") for name, own in state.items()
        }
        state = xr.Dataset(pairs)
    state.to_netcdf("state.nc", **how)
    return "state.nc"


def hdf5(chance, state):
    state = shuffled(chance, state)
    with h5py.File("state.h5", "w") as file:
        folder, has_labels = chance.choice(["", "scales/"]), chance.random() < 0.5
        # With labels, the scales' own names say nothing.
        paths = {name: f"{folder}s{place}" if has_labels else folder + name for place, name in enumerate(state.coords)}
        for name, own in state.coords.items():
            file.create_dataset(paths[name], data=own.values).make_scale()
        for name, own in state.items():
            field = file.create_dataset(f"tasks/{name}", data=own.values, compression=chance.choice([None, "gzip"]))
            for axis, dimension in zip(field.dims, own.dims, strict=True):
                axis.attach_scale(file[paths[dimension]])
                if has_labels:
                    axis.label = dimension
    return "state.h5"


def npz(chance, state):
    np.savez("state.npz", **by_place(chance, state))
    return "state.npz"


def npy(chance, state):
    np.save("state.npy", stored(chance, state.to_dataarray().values))
    return "state.npy"


def table(chance, state):
    parts = {f"{name}_{part}": getattr(own, part) for name, own in state.items() for part in ("real", "imag")}
    rows = (xr.Dataset(parts) if state.a.dtype.kind == "c" else state).to_dataframe().reset_index()
    rows.iloc[chance.permutation(len(rows)), chance.permutation(rows.shape[1])].to_csv("state.csv", index=False)
    return "state.csv"


def zarr(chance, state):
    native(shuffled(chance, state)).to_zarr("state.zarr", mode="w")
    return xr.open_zarr("state.zarr")


def marked(chance, state):
    names = {name: f"along_{place}" for place, name in enumerate(state.coords) if name != "z"}
    state = shuffled(chance, state).rename(names)
    return state.assign_coords({new: state[new].assign_attrs(axis=old.upper()) for old, new in names.items()})


def records(chance, state):
    fields = {name: stored(chance, own.values) for name, own in state.items()}
    return np.rec.fromarrays(list(fields.values()), names=list(fields))


def frame(field):
    return field.T.to_pandas() if field.ndim <= 2 else field.to_series()


def one_array(chance, state):
    whole = state.to_dataarray("quantity").drop_vars("quantity")
    return whole.transpose(*map(str, chance.permutation(whole.dims)))


CONTAINERS = {
    "dataset": shuffled,
    "dask": lambda chance, state: native(shuffled(chance, state)).chunk(3),
    "axis attributes": marked,
    "dict of DataArrays": lambda chance, state: dict(shuffled(chance, state).items()),
    "dict of arrays": by_place,
    "named fields": lambda chance, state: shuffled(chance, state).to_dataarray(),
    "one labelled array": one_array,
    "one array": lambda chance, state: stored(chance, state.to_dataarray().values),
    "record array": records,
    "data frame": lambda _, state: state.to_dataframe(),
    "classic netCDF": lambda chance, state: netcdf(chance, state, format="NETCDF3_64BIT", engine="scipy"),
    "netCDF-4": lambda chance, state: netcdf(chance, state, engine="netcdf4", auto_complex=True),
    "h5netcdf": lambda chance, state: netcdf(chance, state, engine="h5netcdf", invalid_netcdf=True),
    "opened netCDF": lambda chance, state: xr.open_dataset(netcdf(chance, state, engine="netcdf4", auto_complex=True)),
    "opened h5netcdf": lambda chance, state: h5netcdf.File(
        netcdf(chance, state, engine="h5netcdf", invalid_netcdf=True)
    ),
    "opened netCDF4": lambda chance, state: netCDF4.Dataset(netcdf(chance, state, engine="netcdf4", auto_complex=True)),
    "opened by SciPy": lambda chance, state: scipy.io.netcdf_file(
        netcdf(chance, state, format="NETCDF3_64BIT", engine="scipy"), mmap=False
    ),
    "dict of pandas": lambda _, state: {name: frame(own) for name, own in state.items()},
    "HDF5": hdf5,
    "opened HDF5": lambda chance, state: h5py.File(hdf5(chance, state)),
    "npz": npz,
    "opened npz": lambda chance, state: np.load(npz(chance, state)),
    "npy": npy,
    "table": table,
    "Zarr": zarr,
}
WITHOUT_COORDINATES = ("one array", "record array", "npy")


@pytest.mark.parametrize("container", CONTAINERS)
def test_every_container_order_type_and_stride_gives_one_digest(container):
    for seed in range(12):
        chance = np.random.default_rng([seed, len(container)])
        state = seeded_state(chance)
        lengths = {"length" if name == "x" else f"length_{name}": SIDES[name][1] for name in state.dims}
        case = CASE | {"dims": len(state.dims)}
        plain = parawave.run(**case, **lengths, initial=state.to_dataarray().values)
        assert np.allclose(plain.a[0].mean(), state.a.mean())
        initial = CONTAINERS[container](chance, state)
        with initial if hasattr(initial, "close") else contextlib.nullcontext():
            found = parawave.run(**case, **(lengths if container in WITHOUT_COORDINATES else {}), initial=initial)
        assert found.attrs["digest"] == plain.attrs["digest"], seed


NAMES = "T X Y Z z K time_ Time lon lat eta xi nx record arr_0 u_real U depth level complex ri Member dim_0 field"


@pytest.mark.parametrize("name", NAMES.split())
def test_every_output_restarts_whatever_its_fields_are_named(name):
    equation = f"dt({name}) + dx(u) = 0; dt(u) + dx({name}) = 0"
    for initial in ("cos(x)", "cos(x + y)", "exp(i*x)"):
        case = {"equation": equation, "grid": 16, "t_end": 0.2, "fine_step": 0.1}
        files = ["run.nc", "run.npy", "run.csv"]
        results = [parawave.run(**case, initial=f"u = {initial}; {name} = {initial}^2", output=file) for file in files]
        last = {field: own.values[-1] for field, own in results[0].items()}
        starts = [*files, results[0], results[0].isel(time=-1), last]
        for start in starts:
            again = parawave.run(**case, initial=start)
            assert all(np.allclose(again[field][0], own, atol=1e-14) for field, own in last.items()), (initial, start)
            assert again.attrs["length"] == 2 * np.pi


@pytest.mark.parametrize(
    "case",
    [
        {},
        {"model": "spring"},
        {"coriolis": 1e-4, "gravity": 9.81, "depth": 40, "length": 1e5, "t_end": 100},
        {"epsilon": {0: 1, 0.5: 0.1}, "track": {"E": "mean(h^2)", "S": "spectrum(h)"}},
        {"equation": "dt(u) = -c*u*b", "initial": "u = random(1); b = cos(x)", "set": {"c": [1, 2]}, "members": 2},
        {"equation": "dt(u) = dz(u)", "initial": "u = cos(z)", "grid": 8, "output": "own.nc", "lazy": True},
        {"equation": "dt(u) = i*c*u", "initial": "u = cos(x)", "set": {"c": [1, 2j]}, "track": {"m": "mean(u)"}},
    ],
)
def test_every_result_saves_and_its_file_restarts(case):
    result = parawave.run(**case)
    is_complex = any(own.dtype.kind == "c" for own in result.variables.values())
    result.to_netcdf("saved.nc", **({"auto_complex": True} if is_complex else {}))
    by_path, in_memory = (parawave.run(initial=initial, t_end=0.1) for initial in ("saved.nc", result))
    assert by_path.attrs["digest"] == in_memory.attrs["digest"]


def shifted(initial, **more):
    return parawave.run(equation="dt(u) + dx(u) = 0", initial=initial, **more)


def counting(shape, chunks, read):
    def block(values):
        read.append(values.shape)
        return values

    return dask.array.ones(shape, chunks=chunks).map_blocks(block, meta=np.ones(0))


def test_only_what_is_needed_is_read_of_a_lazy_dataset():
    read = []
    variables = {name: (("time", "x"), counting((50, 16), (1, 16), read)) for name in ("u", "other")}
    shifted(xr.Dataset(variables, {"time": np.arange(50.0), "x": X}))
    assert read == [(1, 16)]


def test_nothing_is_read_of_a_state_that_cannot_fit():
    read = []
    names = [f"u{field}" for field in range(8)]
    state = xr.Dataset({name: (("z", "y", "x"), counting([1024] * 3, 512, read)) for name in names})
    with pytest.raises(ValueError, match="memory"):
        parawave.run(equation=";".join(f"dt({name}) = dz({name})" for name in names), initial=state)
    assert not read


def test_a_number_is_a_uniform_field_only_by_its_very_name():
    wave = parawave.run(equation="dt(u) = v; dt(v) = dx(u,2)", initial={"u": np.cos(X), "v": 2})
    assert np.allclose(wave.u[-1], np.cos(X) * np.cos(1) + 2, atol=1e-6)
    lake = parawave.run(initial={"u": 0.5, "v": 0, "eta": np.cos(X) / 9, "h": 40, "H": 40}, t_end=0.01)
    assert np.allclose(lake.v1[0], 0.5) and np.allclose(lake.h[0], np.cos(X) / 9)


def test_packing_and_missing_values_mean_the_same_in_memory_as_in_a_file():
    packing = {"dtype": "i2", "scale_factor": 0.25, "add_offset": 3.0, "_FillValue": -999}
    state = xr.Dataset({"u": ("x", np.arange(16.0))})
    state.to_netcdf("whole.nc", encoding={"u": packing})
    state.where(state.u != 5).to_netcdf("holed.nc", encoding={"u": packing})
    ways = [str, lambda file: xr.load_dataset(file, mask_and_scale=False), h5py.File]
    for way in [*ways, lambda file: netCDF4.Dataset(file).variables]:
        assert shifted(way("whole.nc")).attrs["digest"] == shifted(state).attrs["digest"]
        with pytest.raises(ValueError, match="x index 5"):
            shifted(way("holed.nc"))


def test_an_infinite_attribute_spares_the_settings():
    first = shifted("u = cos(x)").assign_attrs(valid_max=np.inf, history=["a", "b"], count=2**70)
    assert np.allclose(parawave.run(initial=first).u[-1], np.cos(first.x - 2), atol=1e-6)


def bent():
    x, y = np.meshgrid(X, X)
    x[5, 7] += 0.1
    return {"u": np.cos(y), "x": x, "y": y}


@pytest.mark.parametrize(
    "initial,cause",
    [
        ({"u": 1.0}, "no grid"),
        ({"u": np.array(["a"] * 16)}, "where numbers are needed"),
        ({"u": xr.DataArray(X, {"x": X}), "x": 2 * X}, "differ in their coordinate x"),
        ({"u": np.cos(X), "x": X + 1j}, "x is complex"),
        (bent(), "x must change only along the x axis"),
        ({"u": xr.DataArray(X, dims="kx")}, "values at points in space"),
        ({"u": xr.DataArray(np.ones((16, 16)), dims=("x", "dim_1"))}, "axis 1 of u has no name"),
        ([np.ma.masked_equal(np.arange(16.0), 5)], "x index 5"),
        (pd.DataFrame({"x": np.tile(X, 16), "y": np.repeat(X, 16), "u": 1.0}), "set_index"),
        (xr.Dataset({"u": (("time", "x"), [X, X])}, {"time": pd.to_datetime(["2020", None])}), "last time is unknown"),
        ({"x": pd.Series(X), "u": pd.Series(X)[::-1]}, "order of their rows"),
        ({"a/x": X, "b/x": 2 * X, "u": np.cos(X)}, "both a/x and b/x"),
        ({name: xr.DataArray([X, X], {"member": list(name), "x": X}) for name in ("ab", "ba")}, "coordinate member"),
        (pd.DataFrame({"x": X, "speed": X}), 'no field u among "x", "speed"'),
    ],
)
def test_what_cannot_be_meant_is_refused(initial, cause):
    with pytest.raises(ValueError, match=cause):
        shifted(initial)


def test_a_file_is_refused_in_plain_words():
    with h5py.File("records.h5", "w") as file:
        file["u"] = np.zeros(16, [("speed", "f8"), ("count", "i4")])
    with h5py.File("twice.h5", "w") as file:
        file.create_dataset("y", data=X).make_scale()
        file.create_dataset("u", data=X).dims[0].attach_scale(file["y"])
        file["u"].dims[0].label = "x"
    xr.Dataset({"u": ("x", X)}).to_zarr("store.zarr")
    with h5py.File("half.h5", "w") as file:
        file["u"], file["x"] = np.cos(X), np.arange(16, dtype="f2")
    causes = {
        "half.h5": "x has a type",
        "records.h5": "u holds records",
        "twice.h5": 'both "y" and "x"',
        "store.zarr": "xarray.open_zarr",
    }
    for file, cause in causes.items():
        said = refusal(f"--equation dt(u)=u --initial {file}")
        assert cause in said and "{" not in said


@pytest.mark.parametrize("way", [str, h5py.File])
def test_a_field_takes_the_coordinates_that_are_closest_to_it(way):
    points = np.arange(16) / 16
    with h5py.File("attached.h5", "w") as file:
        file["x"], file["b/x"], file["b/u"] = points, 2 * points, np.cos(X)
        for name, values in {"counter": np.arange(16), "grid": 3 * points}.items():
            file.create_dataset(f"scales/{name}", data=values).make_scale("x" if name == "grid" else "")
            file["b/u"].dims[0].attach_scale(file[f"scales/{name}"])
    with h5py.File("beside.h5", "w") as file:
        file["x"], file["a/x"], file["b/x"], file["b/u"] = points, 2 * points, 3 * points, np.cos(X)
    with h5py.File("above.h5", "w") as file:
        file["x"], file["a/x"], file["b/x"], file["b/c/u"] = points, 2 * points, 3 * points, np.cos(X)
    xr.Dataset({"other": ("x", X)}, {"x": points}).to_netcdf("groups.nc", group="a")
    xr.Dataset({"u": ("x", np.cos(X))}, {"x": 3 * points}).to_netcdf("groups.nc", group="b", mode="a")
    for file in ("attached.h5", "beside.h5", "above.h5", "groups.nc"):
        assert shifted(way(file)).attrs["length"] == 3, file


def by_h5netcdf(path):
    return h5netcdf.File(path, phony_dims="sort")


@pytest.mark.parametrize("way", [str, h5py.File, netCDF4.Dataset, by_h5netcdf, xr.open_datatree])
def test_a_result_in_a_group_brings_its_settings_and_labels_name_axes(way):
    first = shifted("u = cos(x)")
    first.to_netcdf("grouped.nc", group="run")
    assert np.allclose(parawave.run(initial=way("grouped.nc")).u[-1], np.cos(first.x - 2), atol=1e-6)
    with h5py.File("labelled.h5", "w") as file:
        file["u"] = np.outer(np.cos(X), np.ones(16))
        file["u"].dims[0].label, file["u"].dims[1].label = "x", "y"
    assert np.allclose(shifted(way("labelled.h5")).u[0, 0], np.cos(X))


@pytest.mark.parametrize(
    "initial,doubt",
    [
        (xr.Dataset({"u": (("time", "x"), np.ones((3, 16)))}, {"time": [0, 1, 0.5]}), "out of order"),
        (xr.DataArray([np.cos(X)], {"component": ["u"], "x": X}), "labels along component"),
    ],
)
def test_a_doubtful_reading_draws_a_warning(initial, doubt):
    with pytest.warns(parawave.ParawaveWarning, match=doubt):
        shifted(initial)


def test_one_doubt_does_not_hide_another():
    heights = xr.Dataset({"h": (("time", "x"), np.zeros((3, 16)))}, {"time": [0, 1, 0.5], "x": X})
    with pytest.warns(parawave.ParawaveWarning) as told:
        parawave.run(initial=heights, t_end=0.1)
    assert all(any(doubt in str(own.message) for own in told) for doubt in ("at rest", "out of order"))


def test_another_groups_own_coordinates_are_left_alone():
    xr.Dataset({"other": ("x", X)}, {"x": 5 * X}).to_netcdf("groups.nc", group="a")
    xr.Dataset({"u": ("x", np.cos(X))}).to_netcdf("groups.nc", group="b", mode="a")
    assert shifted("groups.nc").attrs["length"] == 2 * np.pi


def test_fields_in_two_groups_must_agree_in_their_coordinates():
    with pytest.raises(ValueError, match="one/x and two/x"):
        parawave.run(**CASE, initial={"one": {"a": np.cos(X), "x": X}, "two": {"b": np.cos(X), "x": 2 * X}})


def test_fields_may_be_named_in_bytes_and_a_list_of_labelled_arrays_draws_a_warning():
    state = xr.DataArray([np.sin(X), np.cos(X)], {"field": [b"b", b"a"], "x": X})
    assert np.allclose(parawave.run(**CASE, initial=state).a[0], np.cos(X))
    with pytest.warns(parawave.ParawaveWarning, match="a list keeps no names"):
        parawave.run(**CASE, initial=list(state))


def test_a_closed_file_is_named_as_that():
    xr.Dataset({"u": ("x", X)}).to_netcdf("state.nc")
    np.savez("state.npz", u=X)
    for opener, path in [(h5py.File, "state.nc"), (netCDF4.Dataset, "state.nc"), (np.load, "state.npz")]:
        file = opener(path)
        file.close()
        with pytest.raises(ValueError, match="closed"):
            shifted(file)


@pytest.mark.parametrize(
    "text,cause",
    [("equation = “dt(u) = -u”", "curly quotes"), ('[track]\nequation = "dt(u) = -u"', "equation stands under")],
)
def test_a_slip_in_a_case_file_is_named(text, cause):
    Path("case.toml").write_text(text, encoding="utf-8")
    assert cause in refusal("case.toml")


def test_an_empty_case_file_draws_a_warning():
    Path("case.toml").write_text("# nothing yet\n")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        parawave.run("case.toml", t_end=0.1)
    assert any("case.toml is empty" in str(warning.message) for warning in caught)
