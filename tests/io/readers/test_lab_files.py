"""Files laid out as laboratory programs write them. Expected values are those that each test wrote."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import noisewidgets as nw
from noisewidgets.io.readers.preview import preview
from tests.io.files import upload, warned

SAMPLES = "0,1.5\n2,2.5\n4,1.5\n"


@pytest.mark.parametrize(
    "header",
    [
        "# Column 1:\n#\tname: Time (ms)\n#\ttype: coordinate\n# Column 2:\n#\tname: Id (nA)\n#\ttype: value",
        "# column 1: time in ms\n# column 2: drain current in nA",
        "# Units: ms, nA\ntime,Id",
        "# time in ms, Id in nA\ntime,Id",
        "#\tTemperature: 77 K\nCH1 Time (ms),Id_nA_mean",
        "t (ms),[nA] Id",
        "t (ms),Id (nA rms)",
    ],
)
def test_units_that_stand_apart_from_their_names(header):
    trace = nw.read_trace(upload(f"{header}\n{SAMPLES}"))
    assert_allclose(trace["signal"], [1.5e-9, 2.5e-9, 1.5e-9])
    assert (trace.attrs["sample_rate"], trace.attrs["warnings"]) == (500, [])


def test_a_comment_of_three_words_is_no_header_of_three_columns():
    trace = nw.read_trace(upload("#\tTemperature: 77 K\nStep,Time (s),Current (A)\n0,0,1.5\n1,0.1,2.5\n"), 2)
    assert (trace["temperature"], trace.attrs["sample_rate"]) == (77, 10)


def test_a_spectrum_whose_unit_is_in_its_header():
    spectrum = nw.read_spectrum(upload("# Units: Vrms/rtHz\nf (Hz),Display 0\n1,3.0e-8\n2,1.0e-8\n"))
    assert_allclose(spectrum["psd"], [9e-16, 1e-16])
    assert preview(upload("x-Unit;Hz\ny-Unit;dBm\n100;-90,5\n200;-91,5\n300;-92,5\n")).kind == "spectrum"


def test_a_hash_that_is_a_cell_does_not_shift_the_units():
    content = "\tPt\tFreq\tCp\tG\n\t#\tkHz\tpF\tuS\n\t0\t1.0\t2.5\t3.5\n\t1\t2.0\t2.5\t3.5\n"
    point = nw.read_admittance(upload(content)).sel(frequency=1e3)
    assert_allclose([point["capacitance"], point["conductance"]], [2.5e-12, 3.5e-6])


def test_the_signal_is_a_column_that_varies():
    trace = nw.read_trace(upload("t (s),chunk,value\n0,0,1.5\n1,0,∞\n2,0,2.5\n"))
    assert_array_equal(trace["signal"], [1.5, np.nan, 2.5])


@pytest.mark.parametrize("between", [",", " "])
@pytest.mark.parametrize(
    "dates",
    [
        ("2024-02-28", "2024-03-01"),
        ("28.02.2024", "01.03.2024"),
        ("02/28/2024", "03/01/2024"),
        ("28/02/2024", "01/03/2024"),
        ("28-Feb-2024", "01-Mar-2024"),
        ("28 Feb 2024", "1 March 2024"),
    ],
)
def test_dates_count_wherever_their_order_is_certain(dates, between):
    header = "Date,Time" if between == "," else "Time"
    rows = f"{dates[0]}{between}08:00:00,1.5\n{dates[1]}{between}08:00:30:250,2.5\n"
    assert nw.read_trace(upload(f"{header},Id (A)\n{rows}"))["time"][1] == 2 * 86400 + 30.25


@pytest.mark.parametrize("dates", [("03/01/2024", "03/02/2024"), ("24-03-01", "24-03-02")])
def test_dates_with_two_readings_are_refused(dates):
    with pytest.raises(nw.InputError, match="day-first or month-first"):
        nw.read_trace(upload(f"Date,Time,Id (A)\n{dates[0]},08:00:00,1.5\n{dates[1]},09:00:00,2.5\n"))


def test_a_change_of_time_zone_is_no_gap():
    content = "Time,Id (A)\n2024-03-31T01:59:59+01:00,1.5\n2024-03-31T03:00:00+02:00,2.5\n"
    assert nw.read_trace(upload(content))["time"][1] == 1


def test_a_row_of_totals_is_no_device():
    dc = nw.read_dc(upload("Die,Vg (V),Id (A)\nA,0,1.5\nA,1,2.5\nB,0,1.5\nB,1,2.5\nTotal,2,8.0\n"))
    assert dc["Die"].values.tolist() == ["A", "B"]
    assert warned(dc, "is not data")


def test_devices_that_headers_name():
    blocks = [
        f"# Die: {die}\nVg (V),Id (A)\n0,{level}\n1,2.5\n2,3.5\n" for die, level in (("A", 1), ("B", 2))
    ]
    files = [upload(block, f"{number}.csv") for number, block in enumerate(blocks)]
    for dc in (nw.read_dc(upload("".join(blocks))), nw.read_folder(files, reader=nw.read_dc)):
        assert (dc["id"].dims, dc["id"].sel(die="B", vgs=0)) == (("die", "vgs"), 2)


def test_a_thermometer_beside_a_sweep_is_no_dimension():
    rows = "".join(f"{k + 1},{77 + 0.5 * (k % 3)},1.5\n" for k in range(9))
    spectrum = nw.read_spectrum(upload("f (Hz),T (K),Sid (A^2/Hz)\n" + rows))
    assert (spectrum["psd"].dims, spectrum["temperature"]) == (("frequency",), 77.5)
    assert warned(spectrum, "drifts from 77 to 78 K")
    rows = "".join(f"{vg},{kelvin},1.5\n" for vg in range(4) for kelvin in (300, 305))
    assert nw.read_dc(upload("Vg (V),T (K),Id (A)\n" + rows))["id"].dims == ("vgs", "temperature")


def test_the_operating_point_in_the_headers_of_spectra():
    files = [
        upload(f"# Vg = {vg} V, Id = {vg} uA{gm}\nf (Hz),Sid (A^2/Hz)\n1,1.5\n2,2.5\n", f"{vg}.csv")
        for vg, gm in ((1, ", gm = 15 uS"), (2, ""))
    ]
    assert nw.read_spectrum(files[0])["gm"] == 15e-6
    assert_allclose(nw.read_folder(files, reader=nw.read_spectrum)["id"], [1e-6, 2e-6])


def test_a_matrix_takes_its_biases_from_a_vector_beside_it():
    np.savez(content := io.BytesIO(), f=[1.0, 2, 3], Sid=[[1.0, 2, 3], [4, 5, 6]], Vg=[0.5, 0.6])
    assert_array_equal(nw.read_spectrum(upload(content.getvalue(), "a.npz"))["psd"].sel(vgs=0.6), [4, 5, 6])


@pytest.mark.parametrize("name", ["rtn_-0.45Vg_50mVd.csv", "Vg(-0.45V)_Vd[50mV].csv"])
def test_biases_in_names(name):
    trace = nw.read_trace(upload(f"t (s),Id (A)\n{SAMPLES}", name))
    assert (trace["vgs"], trace["vds"], trace.attrs["warnings"]) == (-0.45, 0.05, [])


def test_a_rate_that_was_thinned_out_is_warned_of():
    assert warned(nw.read_trace(upload("fs = 1 MHz\nDecimation: 4\nId (A)\n1.5\n2.5\n")), "rate below")
    assert not nw.read_trace(upload("fs = 1 MHz\nDecimation: 1\nId (A)\n1.5\n2.5\n")).attrs["warnings"]


def test_a_header_that_is_repeated_for_one_device_does_not_part_its_trace():
    blocks = (
        f"# Device: A\nt (s),Id (A)\n{start},1.5\n{start + 1},2.5\n{start + 2},1.5\n" for start in (0, 3)
    )
    assert nw.read_trace(upload("".join(blocks))).sizes == {"time": 6}


@pytest.mark.parametrize(
    "line", ["measured 10K samples", "Id = 10 uA/um", "W/L = 10 um", "Cable length: 2 m"]
)
def test_a_number_that_means_something_else_is_not_taken(line):
    spectrum = nw.read_spectrum(upload(f"# {line}\nf (Hz),Sid (A^2/Hz)\n1,1.5\n2,2.5\n"))
    assert {*spectrum.variables, *spectrum.attrs} == {"psd", "frequency", "source", "column", "warnings"}


def test_the_size_of_the_gate_belongs_to_one_device():
    blocks = [
        f"# W = {vd} µm, L (nm): 130\n# Vd = {vd} V\nVg (V),Id (A)\n0,1.5\n1,2.5\n2,3.5\n" for vd in (1, 2)
    ]
    one, both = nw.read_dc(upload(blocks[0])), nw.read_dc(upload("".join(blocks)))
    assert (one.attrs["width"], one.attrs["length"]) == (1e-6, 130e-9)
    assert "width" not in both.attrs


@pytest.mark.parametrize(
    ("labels", "role", "values"),
    [(("Vd=50mV", "Vd=1V"), "vds", [0.05, 1]), (("25C", "85C"), "temperature", [298.15, 358.15])],
)
def test_labels_that_state_conditions(labels, role, values):
    rows = "".join(f"{label},{vg},{number}.5\n" for number, label in enumerate(labels) for vg in range(3))
    current = nw.read_dc(upload("Temp,Vg (V),Id (A)\n" + rows))["id"]
    assert_array_equal(current.sel({role: values, "vgs": 0}), [0.5, 1.5])


def test_a_die_called_1c_is_no_temperature():
    dc = nw.read_dc(upload("die,Vg (V),Id (A)\n1C,0,1.5\n1C,1,2.5\n2C,0,1.5\n2C,1,2.5\n"))
    assert dc["id"].dims == ("die", "vgs")


def test_a_gain_is_warned_of_and_a_background_is_not_the_spectrum():
    content = "# LNA gain = 60 dB\nf (Hz),Background (V^2/Hz),DUT (V^2/Hz)\n1,0.5,1.5\n2,0.5,2.5\n"
    spectrum = nw.read_spectrum(upload(content))
    assert_array_equal(spectrum["psd"], [1.5, 2.5])
    assert warned(spectrum, "'LNA gain = 60 dB' was not applied")


def test_a_sentence_with_commas_still_says_simulated():
    trace = nw.read_trace(upload(f"# Simulated from one trap, 1.5 nm deep\nt (s),Id (A)\n{SAMPLES}"))
    assert trace.attrs["source"].endswith("(simulated)")
