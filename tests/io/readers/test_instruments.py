"""Made-up files in instruments' layouts. Expected values are those that each test wrote."""

import bz2
import datetime
import io

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import noisewidgets as nw
from noisewidgets.io.formats import text
from noisewidgets.io.readers.preview import preview
from tests.io.files import upload, warned


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return upload(content.getvalue(), "a.xlsx")


def keithley_settings(run, modes, starts):
    return [
        ["=" * 20],
        [run],
        ["Test Name", "vgs-id#1"],
        ["Device Terminal", "Gate", "Drain", "Source", "Bulk"],
        ["Name", "GateV", "DrainV", "SourceV", "N/A"],
        ["Operation Mode", *(f"Voltage {mode}" for mode in modes), "Voltage Bias", "Common"],
        ["Start/Bias", *starts, "N/A"],
        ["Step", "1", "0.5", "N/A", "N/A"],
    ]


def test_each_keithley_run_takes_its_own_settings():
    file = workbook(
        Run1=[["DrainI", "GateV"], [1e-6, 1], [2e-6, 2]],
        Run2=[["DrainI(1)", "GateV(1)", "DrainI(2)", "GateV(2)"], [1, 1, 3, 1], [2, 2, 4, 2]],
        Settings=keithley_settings("Run2", ["Linear Sweep", "Step"], ["1", "0.1", "0"])
        + keithley_settings("Run1", ["Linear Sweep", "Bias"], ["1", "1.05", "1"]),
    )
    assert preview(file).sheets == ("Run1", "Run2")
    first, second = (nw.read_dc(file, sheet=run) for run in ("Run1", "Run2"))
    assert (first["vgs"].values.tolist(), first["vds"], first["vbs"]) == ([0, 1], 0.05, -1)  # from the source
    assert_array_equal(second["id"].sel(vds=[0.1, 0.6]).T, [[1, 2], [3, 4]])


def test_easyexpert_gives_constant_and_stepped_biases():
    lines = [
        "SetupTitle, Transfer",
        "TestParameter, Channel.VName, Vg, Vd, Vb, Vs",
        "TestParameter, Channel.Mode, V, V, V, COMMON",
        "TestParameter, Channel.Func, VAR1, VAR2, CONST, CONST",
        "TestParameter, Measurement.Secondary.Start, 50mV",
        "TestParameter, Measurement.Secondary.Step, 0.95",
        "TestParameter, Measurement.Bias.Source, 0, 0, -0.5, 9",
        "Dimension1, 2, 2\nDimension2, 2, 2\nDataName, Vg, Id",
        *(f"DataValue, {k % 2}, {k}.5" for k in range(4)),
    ]
    dc = nw.read_dc(upload("\n".join(lines)))
    assert_array_equal(dc["id"].sel(vds=[0.05, 1.0]).T, [[0.5, 1.5], [2.5, 3.5]])
    assert (dc["vbs"], dc.attrs["warnings"]) == (-0.5, [])


def test_settings_beside_a_plain_table():
    channels = [
        ["Channel.VName", "Vd", "Vg"],
        ["Channel.Func", "CONST", "VAR1"],
        ["Measurement.Bias.Source", "0.05", "0"],
    ]
    data = [["Vg", "Id"], ["0.5", "1e-9"], ["1.5", "1e-6"]]
    rows = [*(["Test Parameter", *row] for row in channels), *data]
    assert nw.read_dc(upload("\n".join(map("\t".join, rows))))["vds"] == 0.05
    assert nw.read_dc(workbook(Data=data, Conditions=[["Vd (mV)", 50]]))["vds"] == 0.05


@pytest.mark.parametrize("code", ["1e22", "-7e22", "9.99999978e21", "1E+23", "5.5e22"])
def test_a_keithley_error_code_is_nan(code):
    dc = nw.read_dc(upload(f"Vg (V),Id (A)\n0,1e-6\n1,{code}\n2,2e-6\n"))
    assert_array_equal(dc["id"], [1e-6, np.nan, 2e-6])
    assert warned(dc, "error codes, and are NaN, first in line 3")


def test_a_column_of_such_large_numbers_is_data():
    trace = nw.read_trace(upload("t (s),density\n0,2.1e22\n1,3e22\n2,2.4e22\n"))
    assert_array_equal(trace["signal"], [2.1e22, 3e22, 2.4e22])


MDM = (
    "BEGIN_HEADER\nICCAP_INPUTS\n{}\nICCAP_OUTPUTS\n{}\nEND_HEADER\nBEGIN_DB\n{}\n0 1e-12\n1 2e-12\nEND_DB\n"
)


@pytest.mark.parametrize(("against", "vgs"), [("S", [0, 1]), ("GROUND", [-0.5, 0.5])])
def test_an_mdm_voltage_is_referred_to_the_source_once(against, vgs):
    content = MDM.format(f"vg V G {against} X\nvs V S GROUND X", "id I D GROUND", "ICCAP_VAR vs 0.5\n#vg id")
    assert_array_equal(nw.read_dc(upload(content))["vgs"], vgs)


def test_a_capacitors_only_voltage_is_its_bias():
    file = upload(MDM.format("vbc V B C CM", "cbc C B C CM", "#vbc cbc"))
    dc = nw.read_dc(file)
    assert (dc["capacitance"].sel(vgs=1), preview(file).kind, len(dc.attrs["warnings"])) == (2e-12, "dc", 1)


F = np.geomspace(1, 1e3, 7).tolist()


@pytest.mark.parametrize("n", [2, 3, 5])
@pytest.mark.parametrize("side_by_side", [True, False])
def test_a_table_of_biases_and_then_their_spectra(n, side_by_side):
    content = "[Bias] (Vg, Vd, Id, Gm)\n" + "".join(f"0.{k + 1},0.05,{k + 1}e-6,2e-5\n" for k in range(n))
    groups = [range(n)] if side_by_side else [[k] for k in range(n)]
    for group in groups:
        content += "[Noise] (A²/Hz)\n"
        content += "".join(",".join(map(repr, [f, *((k + 1) / f for k in group)])) + "\n" for f in F)
    spectrum = nw.read_spectrum(upload(content))
    assert_allclose(spectrum["psd"], 10 * spectrum["vgs"] / spectrum["frequency"])
    assert_allclose(spectrum["id"], 1e-5 * spectrum["vgs"])
    assert (spectrum["psd"].shape, spectrum["psd"].units, spectrum["vds"]) == ((n, 7), "A^2/Hz", 0.05)
    assert preview(upload(content)).kind == "spectrum"


def span(frequency, level):
    return "".join(f"{f},{level}\n" for f in frequency)


LOW, HEAD = np.arange(1.0, 11), "f (Hz),PSD (V^2/Hz)\n"


@pytest.mark.parametrize("between", ["", "# next span\n", HEAD])
@pytest.mark.parametrize("high", [np.arange(10.0, 101, 5), np.arange(0.0, 101, 5)], ids=["joint", "overlap"])
@pytest.mark.parametrize("order", [1, -1])
def test_spans_become_one_spectrum(high, between, order):
    spectrum = nw.read_spectrum(upload(HEAD + between.join([span(LOW, 1.5), span(high, 2.5)][::order])))
    assert_array_equal(spectrum["psd"].sel(frequency=slice(1, None)), [1.5] * 10 + [2.5] * 18)


def test_spans_in_the_files_of_a_folder():
    files = [
        upload(HEAD + span(LOW * width, width + 0.5), f"Vg{vg}V_{width}.csv")
        for vg in (1, 2)
        for width in (1, 5)
    ]
    psd = nw.read_folder(files, reader=nw.read_spectrum)["psd"]
    assert_array_equal(psd, [[1.5] * 10 + [5.5] * 8] * 2)
    assert psd.units == "V^2/Hz"


def test_a_second_pass_is_no_span_even_if_it_is_cut_short():
    spectrum = nw.read_spectrum(upload(HEAD + span(LOW, 1.5) + span(LOW[:6], 2.5)))
    assert spectrum["psd"].dims == ("repeat", "frequency")


def test_each_span_is_divided_by_its_own_bandwidth():
    parts = [
        f"# ENBW = {width} Hz\nf (Hz),Level (V^2)\n" + span(LOW * width, 1.5 * width) for width in (1, 20)
    ]
    assert_allclose(nw.read_spectrum(upload("".join(parts)))["psd"], [1.5] * 20)
    one_table = upload("f (Hz),Level (V^2)\n" + span(LOW, 1.5) + span(20 * LOW, 30.5))
    assert warned(nw.read_spectrum(one_table, bandwidth=1), "several widths")


@pytest.mark.parametrize("before", [0, 2])
def test_a_log_through_midnight(before):
    stamps = [datetime.datetime(2024, 4, 1) + datetime.timedelta(seconds=k - before) for k in range(4)]
    trace = nw.read_trace(workbook(Log=[["Time", "Id (A)"], *([stamp, 1.5] for stamp in stamps)]))
    assert_array_equal(trace["time"], range(4))


def test_minutes_and_seconds_as_excel_shows_them():
    assert_array_equal(nw.read_trace(upload("Time,V (V)\n59:59.5,1.5\n00:00.0,2.5\n"))["time"], [0, 0.5])
    with pytest.raises(nw.InputError, match="'Time' holds text"):
        nw.read_trace(upload("Time,V (V)\n12:03,1.5\n12:04,2.5\n"))


def test_two_known_names_settle_a_comma_between_whole_numbers():
    file = upload(bz2.compress(b"Vg (mV),Id (A)\n900,5e-06\n600,1e-06\n", 1))
    assert_array_equal(nw.read_dc(file)["id"], [1e-6, 5e-6])


def test_too_many_irregular_lines_are_refused_before_they_are_read(monkeypatch):
    monkeypatch.setattr(text, "MAX_IRREGULAR_LINES", 50_000)
    read, one_row = [], text._Scanner._row
    monkeypatch.setattr(text._Scanner, "_row", lambda *given: read.append(1) or one_row(*given))
    with pytest.raises(nw.InputError, match="more than 50,000 lines"):
        nw.read_trace(upload("t,Id\n" + "1 ms,2 nA\n" * 60_000))
    assert len(read) < 100
