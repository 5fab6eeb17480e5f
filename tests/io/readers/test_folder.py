"""Expected values are those that each test wrote into its files and their names."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import noisewidgets as nw
from noisewidgets.io.grammar.conditions import conditions_from_name
from tests.io.files import upload, warned


def trace(level, n=4, rate=10, start=0, head=""):
    return head + "t (s),Id (A)\n" + "".join(f"{start + k / rate},{level + k}\n" for k in range(n))


def folder(path, files):
    for name, content in files.items():
        (path / name).parent.mkdir(exist_ok=True)
        (path / name).write_text(content)
    return path


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Vgs_-200mV_Vds_0p45V_77K.csv", {"vgs": -0.2, "vds": 0.45, "temperature": 77}),
        ("dut3_VG=1.25V_VD=50mV_T=4.2K.csv.gz", {"vgs": 1.25, "vds": 0.05, "temperature": 4.2}),
        ("vgm0p5_vb-1V.s2p", {"vgs": -0.5, "vbs": -1}),
        ("Vg1V2_25C.txt", {"vgs": 1.2, "temperature": 298.15}),
        ("Vg0.5VVd0.1V.dat", {"vgs": 0.5, "vds": 0.1}),
        ("Vg 0,75 V T-40C.csv", {"vgs": 0.75, "temperature": 233.15}),
        ("run-300K.csv", {"temperature": 300}),
        ("fridge_20mK.csv", {"temperature": 0.02}),
        ("Vg_0.5.csv", {"vgs": 0.5}),
        ("Vg_0_55V_Vd_12_5mV_T_4_2K.csv", {"vgs": 0.55, "vds": 0.0125, "temperature": 4.2}),
        ("Vg_-1_05_V_run_3_77K.csv", {"vgs": -1.05, "temperature": 77}),
        ("Vg1_2V.csv", {"vgs": 1.2}),
        ("Vg_1_300K.csv", {"vgs": 1, "temperature": 300}),
        ("Vgs1.2_001_run1_4K.csv", {"vgs": 1.2, "temperature": 4}),
        ("Vg1V_2.csv", {"vgs": 1}),
        ("run-Vg=1V.csv", {"vgs": 1}),
        ("Vg500.csv", {}),
        ("Vg05.csv", {}),
        ("avg10_test3_10kHz_100k_S342K_T2.csv", {}),
    ],
)
def test_conditions_in_names(name, expected):
    assert conditions_from_name(name).values == pytest.approx(expected)


@pytest.mark.parametrize(
    "name",
    [
        "Vg_0_55",
        "Vg_0-55V",
        "Vg_0_55_Vd_0_1",
        "Vg_0_55Vd_0_1",
        "Vg_1_50mV",
        "Vg1_0.5V",
        "Vg_0_5_1V",
        "T2_77K",
        "dev_4_2K",
    ],
)
def test_a_number_that_an_underscore_may_cut_is_left_out(name):
    found = conditions_from_name(f"{name}.csv")
    assert not found.values
    assert "was not taken" in found.warnings[0]


def test_an_underscore_is_the_point_before_a_unit():
    sweep = nw.read_folder([upload(trace(0), f"Vg_{digits}V.csv") for digits in ("0_55", "0_65", "1_05")])
    assert (sweep["vgs"].values.tolist(), sweep.attrs["warnings"]) == ([0.55, 0.65, 1.05], [])


@pytest.mark.parametrize(
    "collect", [iter, set, lambda files: map(str, files), lambda files: pd.Series(list(files))]
)
def test_files_may_come_from_any_iterable(tmp_path, collect):
    folder(tmp_path, {"Vg1V.csv": trace(1), "Vg2V.csv": trace(2)})
    assert_array_equal(nw.read_folder(collect(tmp_path.glob("*.csv")))["signal"].isel(time=0), [1, 2])


@pytest.mark.parametrize("form", ["column", "index", "paths", "text"])
def test_a_dataframe_gives_the_conditions(tmp_path, form):
    folder(tmp_path, {"a.csv": trace(1), "b.csv": trace(2)})
    log = pd.DataFrame({"file": ["b.csv", "a.csv"], "-Vg (mV)": [200, 100], "remark": ["noisy", None]})
    table = {
        "column": log,
        "index": log.set_index("file").rename_axis(None),
        "paths": log.assign(file=[tmp_path / name for name in log["file"]]),
        "text": log[["file"]].assign(Vg=["-200 mV", "-0.1 V"]),
    }[form]
    sweep = nw.read_folder(tmp_path, table=table)
    assert_array_equal(sweep["signal"].sel(vgs=[-0.1, -0.2]).isel(time=0), [1, 2])
    assert not sweep.attrs["warnings"]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({}, "lists no file"),
        ({"file": ["a.csv"]}, "columns such as"),
        ({"file": ["a.csv"], "Vg (V)": [None]}, "row 1 has no usable"),
        ({"file": ["a.csv"], "Vg (V)": ["high"]}, "'high' is not a number"),
    ],
)
def test_a_dataframe_without_conditions_is_refused(tmp_path, columns, message):
    with pytest.raises(nw.InputError, match=message):
        nw.read_folder(folder(tmp_path, {"a.csv": trace(1)}), table=pd.DataFrame(columns))


def test_names_give_the_dimensions_that_vary(tmp_path):
    files = {
        f"Vgs_{mv}mV_Vds_0p45V_{kelvin}K.csv": trace(mv + kelvin)
        for mv in (-200, 100)
        for kelvin in (77, 300)
    }
    sweep = nw.read_folder(folder(tmp_path, {**files, "notes.txt": "cooled overnight", ".hidden": "x"}))
    assert sweep["signal"].dims == ("vgs", "temperature", "time")
    assert_allclose(sweep["signal"].isel(time=0), 1000 * sweep["vgs"] + sweep["temperature"])
    assert (sweep["vds"], sweep.attrs["sample_rate"]) == (0.45, 10)
    assert sweep["file"].sel(vgs=0.1, temperature=77) == "Vgs_100mV_Vds_0p45V_77K.csv"
    assert warned(sweep, "notes.txt")


def test_headers_and_subfolders_give_conditions(tmp_path):
    files = {
        f"{kelvin}K/{k}.csv": trace(k + kelvin, head=f"# Vg = {k} V\n")
        for k in (1, 2)
        for kelvin in (77, 300)
    }
    sweep = nw.read_folder(folder(tmp_path, files), "**/*.csv")
    assert_array_equal(sweep["signal"].isel(time=0), [[78, 301], [79, 302]])


def test_a_table_gives_conditions(tmp_path):
    log = "File;Vg (mV);T (°C)\nrun1.csv;700;27\nrun2;500;27\n"
    folder(tmp_path, {"run1.csv": trace(1), "run2.csv": trace(2), "run3.csv": trace(3), "log.csv": log})
    for table in (tmp_path / "log.csv", {"run1.csv": {"vgs": 0.7}, "run2.csv": {"vgs": 0.5}}):
        sweep = nw.read_folder(tmp_path, table=table)
        assert_array_equal(sweep["signal"].isel(time=0).sel(vgs=[0.7, 0.5]), [1, 2])
        assert warned(sweep, "not in the table")
    with pytest.raises(nw.InputError, match="not among the files"):
        nw.read_folder(tmp_path, table={"run9.csv": {"vgs": 1}})


def test_shorter_traces_end_in_nan_and_starts_are_kept():
    sweep = nw.read_folder([upload(trace(0, 2, start=5), "Vg1V.csv"), upload(trace(0, 3), "Vg2V.csv")])
    assert_array_equal(sweep["signal"], [[0, 1, np.nan], [0, 1, 2]])
    assert_array_equal(sweep["start_time"], [5, 0])


def test_traces_of_different_rates_lie_along_sample():
    sweep = nw.read_folder([upload(trace(0, 2, rate=1), "Vg1V.csv"), upload(trace(0, 3), "Vg2V.csv")])
    assert sweep["signal"].dims == ("vgs", "sample")
    assert_array_equal(sweep["sample_rate"], [1, 10])
    assert_array_equal(sweep["time"], [[0, 1, np.nan], [0, 0.1, 0.2]])


def test_files_under_the_same_conditions_are_repeats_in_natural_order():
    sweep = nw.read_folder([upload(trace(k), f"run{k}.csv") for k in (10, 2)])
    assert_array_equal(sweep["signal"].isel(time=0), [2, 10])
    assert sweep["signal"].dims == ("repeat", "time")


def test_one_file_is_a_sweep_of_no_dimensions():
    assert_array_equal(nw.read_folder([upload(trace(0), "Vg1V.csv")])["signal"], [0, 1, 2, 3])


def test_other_readers_are_joined_on_the_union_of_their_axes():
    files = [
        upload("f (Hz),a,S\n1,0,1\n2,0,2\n", "Vg1V.csv"),
        upload("f (Hz),a,S\n2,0,3\n3,0,4\n", "Vg2V.csv"),
    ]
    sweep = nw.read_folder(files, reader=nw.read_spectrum, column="S", units={"S": "V^2/Hz"})
    assert_array_equal(sweep["psd"], [[1, 2, np.nan], [np.nan, 3, 4]])


def test_two_ports_keep_their_reference():
    files = [upload(f"# Hz S RI R 75\n1 0 0 {k} 0 0 0 0 0\n", f"Vg{k}V.s2p") for k in (1, 2)]
    sweep = nw.read_folder(files, reader=nw.read_twoport)
    assert_array_equal(sweep["s"].sel(to_port=2, from_port=1), [[1], [2]])
    assert sweep.attrs["z0"] == 75


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, "0 files match"),
        ({"Vg1V.csv": trace(0), "Vg2V.csv": "t,I\n"}, "Vg2V.csv holds no rows"),
        ({"a.csv": trace(0), "b.csv": "t,I\n"}, "b.csv holds no rows"),
        ({"Vg1V.csv": trace(0), "Vg2V.csv": trace(0), "x.csv": trace(0)}, "x.csv does not state its vgs"),
        ({"Vg1V.csv": trace(0), "Vg2V.csv": trace(0).replace("(A)", "(V)")}, "in V, but"),
    ],
)
def test_a_folder_that_is_no_sweep_is_refused(tmp_path, files, message):
    with pytest.raises(nw.InputError, match=message):
        nw.read_folder(folder(tmp_path, files))
