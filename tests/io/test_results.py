"""A saved result must come back identical, and a failed write must leave the earlier file."""

import gc
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import noisewidgets as nw
from noisewidgets.conversion import unit_registry
from noisewidgets.io.atomic import atomic_path, one_line
from noisewidgets.models.rf.network import two_port_dataset
from tests.io.files import upload


def awkward():
    """Everything that netCDF would change if left to itself."""
    return xr.Dataset(
        {
            "y": ("trap", [1 + 2j, complex(np.nan, np.inf)], {"units": "S", "long_name": "admittance"}),
            "filled_high": ("trap", [True, False]),
            "parent": ("trap", [-1, 0]),
            "tau": (("vgs", "trap"), np.zeros((0, 2)), {"units": "s"}),
            "dwell": ("trap", [1.5, np.nan], {"units": "seconds"}),
            "detected": ((), True),
        },
        {
            "trap": [0, 1],
            "name": ("trap", ["=1+1", "µ"]),
            "vgs": np.zeros(0),
            "temperature": 77.0,
            "kind": "donor",
        },
        {
            "warnings": ["One warning."],
            "none": [],
            "seed": 2**70,
            "z0": 50.0,
            "flag": False,
            "source": "simulated",
            "empty": "",
        },
    )


def assert_same(loaded, saved):
    xr.testing.assert_identical(loaded, saved)
    assert list(loaded.data_vars) == list(saved.data_vars)
    assert {key: (value, type(value)) for key, value in loaded.attrs.items()} == {
        key: (value, type(value)) for key, value in saved.attrs.items()
    }
    assert {name: item.dtype for name, item in loaded.variables.items()} == {
        name: item.dtype for name, item in saved.variables.items()
    }


def test_an_awkward_result_comes_back_identical_twice(tmp_path):
    result = awkward()
    for _ in range(2):
        nw.save_result(result, tmp_path / "a.nc")
        assert_same(result, awkward())
        result = nw.load_result(tmp_path / "a.nc")
    assert_same(nw.load_result(upload((tmp_path / "a.nc").read_bytes())), awkward())


def test_a_table_of_no_traps_comes_back(tmp_path):
    nw.save_result(empty := awkward().isel(trap=slice(0)), tmp_path / "a.nc")
    assert_same(nw.load_result(tmp_path / "a.nc"), empty)


def test_a_file_of_format_1_stays_readable():
    assert_same(nw.load_result(Path(__file__).parent / "samples" / "result_v1.nc"), awkward())


@settings(max_examples=15)
@given(
    arrays.arrays(
        st.sampled_from(["f8", "f4", "c16", "i8", "u1", "?"]),
        arrays.array_shapes(min_dims=0, max_dims=2, min_side=0),
    ),
    st.lists(st.text(), max_size=3),
    st.text() | st.integers() | st.floats(allow_nan=False) | st.lists(st.floats(allow_nan=False), max_size=2),
)
def test_write_then_read_is_exact(tmp_path_factory, values, warnings, setting):
    result = xr.Dataset(
        {"x": (("a", "b")[: values.ndim], values)}, attrs={"warnings": warnings, "setting": setting}
    )
    nw.save_result(result, path := tmp_path_factory.getbasetemp() / "exact.nc")
    assert_same(nw.load_result(path), result)


def test_the_readers_take_saved_results(tmp_path):
    results = {
        nw.read_twoport: two_port_dataset([1e9], s=np.full((1, 2, 2), 0.1j), source="simulated"),
        nw.read_trace: nw.read_trace(upload("t (s),V (V)\n0,1\n1,2\n")),
        nw.read_spectrum: nw.read_spectrum(upload("f (Hz),S (V^2/Hz)\n1,1\n2,2\n")),
        nw.read_admittance: nw.read_admittance(upload("f,Cp,G\n1,1,1\n2,2,2\n")),
        nw.read_dc: nw.read_dc(upload("Vg,Id\n1,1\n2,2\n")),
    }
    for reader, result in results.items():
        nw.save_result(result, tmp_path / "a.nc")
        xr.testing.assert_identical(reader(tmp_path / "a.nc"), result)


def test_a_newer_or_damaged_file_is_refused_by_name(tmp_path):
    nw.save_result(awkward(), path := tmp_path / "a.nc")
    with pytest.raises(nw.InputError, match=r"cut\.nc is damaged"):
        nw.load_result(upload(path.read_bytes()[:2000], "cut.nc"))
    with h5py.File(path, "r+") as file:
        file.attrs["noisewidgets_format"] = 2
    with pytest.raises(nw.InputError, match=r"a\.nc is in format 2"):
        nw.load_result(path)


def test_a_failed_write_leaves_the_earlier_file_and_nothing_else(tmp_path):
    nw.save_result(awkward(), path := tmp_path / "a.nc")
    with pytest.raises(nw.InputError, match="cannot be saved"):
        nw.save_result(xr.Dataset({"x": ("a", np.array([{}, 1]))}), path)
    assert list(tmp_path.iterdir()) == [path]
    assert_same(nw.load_result(path), awkward())


@pytest.mark.parametrize(("name", "message"), [("missing/a.nc", "does not exist"), (".", "is a folder")])
def test_a_path_that_cannot_be_written_is_refused(tmp_path, name, message):
    with pytest.raises(nw.InputError, match=message), atomic_path(tmp_path / name):
        pass


@given(st.text())
def test_text_for_a_comment_stays_on_one_line(text):
    line = one_line(text)
    assert line.isascii()
    assert line.isprintable()
    assert not line.endswith("\\")


def test_a_result_keeps_what_xarray_did_to_it(tmp_path):
    saved = xr.Dataset({"a": ("x", [1.0]), "b": ("x", [2.0]), "name": ("x", ["t"])}, attrs={"count": 1})
    nw.save_result(saved, tmp_path / "a.nc")
    edited = xr.load_dataset(tmp_path / "a.nc", engine="h5netcdf").drop_vars("a").assign_attrs(count=2)
    edited = edited.assign(c=edited["b"] * 2, name=edited["name"].copy(data=["longer"])).assign_coords(
        vgs=1.2
    )
    edited.drop_encoding().to_netcdf(tmp_path / "b.nc", engine="h5netcdf")
    expected = saved.drop_vars("a").assign(c=("x", [4.0]), name=("x", ["longer"])).assign_coords(vgs=1.2)
    assert nw.load_result(tmp_path / "b.nc").identical(expected.assign_attrs(count=2))


TRAPS = {"tau_c": [1e-3], "tau_e": [2e-3], "amplitude": [1e-4]}
WRITERS = {
    "netCDF": lambda trace, path: nw.save_result(trace, path),
    "SPICE": lambda trace, path: nw.write_spice_source(trace, path),
    "workbook": lambda trace, path: nw.write_workbook(path, trace=trace),
}


@pytest.fixture
def trace():
    return nw.simulate_trace(nw.telegraph(**TRAPS), sample_rate=1e4, n_samples=2000, white_noise=1e-5, seed=0)


@pytest.mark.parametrize("writer", WRITERS)
def test_a_read_only_file_is_not_replaced(tmp_path, trace, writer):
    (tmp_path / "a").write_text("precious")
    (tmp_path / "a").chmod(0o444)
    with pytest.raises(nw.InputError, match="read-only"):
        WRITERS[writer](trace, tmp_path / "a")
    assert (tmp_path / "a").read_text() == "precious"


def test_a_limit_on_the_size_of_files_is_an_input_error(tmp_path, trace):
    resource = pytest.importorskip("resource")
    (tmp_path / "a.nc").write_text("earlier")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, limits[1]))
    try:
        with pytest.raises(nw.InputError, match="too large"):
            nw.save_result(trace, tmp_path / "a.nc")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize("limit", [100, 3000, 10_000])
def test_a_workbook_that_hits_the_limit_prints_nothing(tmp_path, trace, monkeypatch, limit):
    resource = pytest.importorskip("resource")
    nw.write_workbook(tmp_path / "a.xlsx", trace=trace)
    monkeypatch.setattr(sys, "unraisablehook", (ignored := []).append)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limits[1]))
    try:
        with pytest.raises(nw.InputError, match="too large"):
            nw.write_workbook(tmp_path / "a.xlsx", trace=trace)
        gc.collect()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not ignored


def test_a_saved_trace_in_other_units_is_read_in_si(tmp_path):
    signal = xr.DataArray([1.0, 2.0], {"time": ("time", [0.0, 1.0], {"units": "ms"})}, attrs={"units": "nA"})
    nw.save_result(
        xr.Dataset({"signal": signal}, attrs={"sample_rate": 1e3, "warnings": []}), tmp_path / "a.nc"
    )
    read = nw.read_trace(tmp_path / "a.nc")
    assert (read["time"].values.tolist(), read["signal"].values.tolist()) == ([0, 1e-3], [1e-9, 2e-9])


def test_units_are_saved_as_they_are_given(tmp_path):
    current = unit_registry().Quantity(np.array([1.5, 2.5]), "nA")
    given = xr.Dataset({"id": ("vgs", current)}, {"vgs": ("vgs", [100, 200], {"units": "mV"})})
    nw.save_result(given, tmp_path / "a.nc")
    loaded = nw.load_result(tmp_path / "a.nc")
    assert (loaded["id"].values.tolist(), loaded["id"].units) == ([1.5, 2.5], "nA")
    assert loaded["vgs"].identical(given["vgs"])
    assert given["id"].data is current
