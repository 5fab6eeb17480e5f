"""Columns that tell curves apart, and set-points. Expected values are those that each test wrote."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import noisewidgets as nw
from tests.io.files import upload, warned


def curves(header, *labels, n=3):
    """The current of curve k is 10 k + the number of the point."""
    rows = [f"{label},{point}.5,{10 * k + point}" for k, label in enumerate(labels) for point in range(n)]
    return upload("\n".join([f"{header},Vg (V),Id (A)", *rows, ""]))


@pytest.mark.parametrize("n", [3, 1000])
@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("wafer", [7, 9]),
        ("Die", ["A3", "B1"]),
        ("Device", ["#1", "#2"]),
        ("DUT", ["ref", "#2"]),
        ("dose", [0, 1.5]),
    ],
)
def test_a_column_that_tells_curves_apart_is_a_dimension(name, labels, n):
    current = nw.read_dc(curves(name, *labels, n=n))["id"]
    assert current.dims == (name, "vgs")
    assert_array_equal(current.sel({name: labels}), np.arange(n) + np.array([[0], [10]]))


def test_what_follows_the_device_is_a_coordinate_along_it():
    dc = nw.read_dc(curves("lot,wafer,area (um^2),device", "X,1,100,a", "X,1,400,b", "X,2,100,c"))
    assert (dc["id"].dims, dc["lot"], dc["wafer"].values.tolist()) == (("device", "vgs"), "X", [1, 1, 2])
    assert_allclose(dc["area"], [1e-10, 4e-10, 1e-10])


def test_devices_on_different_points_are_not_merged():
    dc = nw.read_dc(upload("die,Vg (V),Id (A)\nA,0,1\n,1,2\nB,0.5,3\n,1.5,4\n"))
    assert_array_equal(dc["id"], [[1, np.nan, 2, np.nan], [np.nan, 3, np.nan, 4]])


def test_passes_over_one_device_stay_repeats():
    dc = nw.read_dc(curves("direction,Time (s)", "up,0", "down,60"))
    assert (dc["id"].dims, dc["direction"].values.tolist()) == (("repeat", "vgs"), ["up", "down"])


@pytest.mark.parametrize(
    "content", ["Vg (V),Id (A)\n0,1\n#1,2\n2,3\n", "Device,Vg (V),Id (A)\nref,0,1\n#ref,1,2\nref,2,3\n"]
)
def test_a_row_that_was_commented_out_stays_out(content):
    dc = nw.read_dc(upload(content))
    assert_array_equal(dc["id"], [1, 3])
    assert warned(dc, "comment mark and were left out, first in line 3")


def test_traces_of_several_devices():
    rows = "".join(f"{die},{t},{level + t}\n" for die, level in (("A", 0.5), ("B", 5.5)) for t in range(3))
    signal = nw.read_trace(upload("die,t (s),Id (A)\n" + rows))["signal"]
    assert_array_equal(signal.sel(die="B"), [5.5, 6.5, 7.5])


def test_a_staircase_and_other_settings_run_along_time():
    rows = "".join(f"{t},{20 + t / 10},{20 + 5 * (t // 4)},{t // 6},{t % 3}.5\n" for t in range(12))
    trace = nw.read_trace(upload("t (s),chamber_actual_c,chamber_set_c,lamp,f (Hz)\n" + rows), "f")
    assert_allclose(trace["temperature"], np.repeat([293.15, 298.15, 303.15], 4))
    assert (trace["temperature"].column, trace["lamp"].values.tolist()) == (
        "chamber_set_c",
        [0] * 6 + [1] * 6,
    )


def test_the_files_of_a_folder_name_their_devices():
    files = [curves("wafer", wafer) | {"name": f"{wafer}.csv"} for wafer in ("W1", "W2")]
    assert nw.read_folder(files, reader=nw.read_dc)["id"].dims == ("wafer", "vgs")
    files = [upload("Vg (V),Id (A)\n0,1.5\n1,2.5\n", name) for name in ("a.csv", "b.csv")]
    log = pd.DataFrame({"file": ["a.csv", "b.csv"], "die": [3, 4]})
    assert nw.read_folder(files, reader=nw.read_dc, table=log)["die"].values.tolist() == [3, 4]


def zipped(files, name="run.zip"):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for path, level in files.items():
            archive.writestr(path, f"t (s),Id (A)\n0,{level}\n1,0.5\n")
    return upload(content.getvalue(), name)


def test_a_zip_of_one_file_is_that_file():
    trace = nw.read_trace(zipped({"run/Vg1V.csv": 7, "__MACOSX/run/._Vg1V.csv": 0}, "77K.zip"))
    assert (trace["signal"][0], trace["vgs"], trace["temperature"]) == (7, 1, 77)


def test_a_zip_of_a_folder_is_that_folder(tmp_path):
    file = zipped({"run/77K/Vg1V.csv": 1, "run/77K/Vg2V.csv": 2, "run/4K/Vg1V.csv": 3, "run/README.txt": 0})
    (tmp_path / "run.zip").write_bytes(file["content"])
    for given in (file, tmp_path / "run.zip", io.BytesIO(file["content"])):
        assert_array_equal(nw.read_folder(given)["signal"].isel(time=0), [[3, 1], [np.nan, 2]])
    assert nw.read_folder(file, "77K/*.csv")["temperature"] == 77
    with pytest.raises(nw.InputError, match="zip of 3 files: read it with read_folder"):
        nw.read_trace(file)
