"""What a file states is used, warned of or refused. Expected values are those that were written."""

import io

import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter
from numpy.testing import assert_allclose

import noisewidgets as nw
from tests.io.files import upload, warned

CURVE = "Vg (V),Id (A)\n0.5,1.5\n1.0,2.5\n1.5,3.5\n"
SAMPLES = "Id (A)\n1.5\n2.5\n1.5\n"


def blocks(body, *headers):
    return upload("".join(f"# {header}\n{body}" for header in headers))


@pytest.mark.parametrize("cell", ["1.25e-6f", "1.25E-6 a"])
def test_a_letter_after_an_exponent_that_need_not_be_a_prefix_is_refused(cell):
    with pytest.raises(nw.InputError, match=r"line 2.*two ways"):
        nw.read_trace(upload(f"t (s),Id (A)\n0,{cell}\n1,{cell}\n"))


def test_a_lone_a_is_not_taken_for_atto():
    with pytest.raises(nw.InputError, match="atto or amperes"):
        nw.read_trace(upload("t (s),Id (A)\n0,1.25 a\n1,1.5 a\n"))


def test_femto_without_an_exponent():
    assert_allclose(nw.read_dc(upload("Vg (V),C (F)\n0,1.25f\n1,2f\n"))["capacitance"], [1.25e-15, 2e-15])


@pytest.mark.parametrize(
    "headers",
    [
        ("Vg = 0.5 V, fs = 1 kHz", "Vg = 0.6 V, fs = 2 kHz"),
        ("fs = 1 kHz", "fs = 2 kHz"),
        ("Vg = 0.5 V, fs = 1 kHz\n# Y unit: mA", "Vg = 0.6 V, fs = 1 kHz\n# Y unit: uA"),
    ],
)
def test_blocks_are_not_joined_under_the_first_ones_rate_or_unit(headers):
    with pytest.raises(nw.InputError, match="sheet="):
        nw.read_trace(blocks(SAMPLES, *headers))


def test_blocks_at_one_rate_are_joined():
    sweep = nw.read_trace(blocks(SAMPLES, "Vg = 0.5 V, fs = 1 kHz", "Vg = 0.6 V, fs = 1000 Hz"))
    assert (sweep["vgs"].values.tolist(), sweep.attrs["sample_rate"]) == ([0.5, 0.6], 1000)


def test_a_condition_that_only_some_blocks_state():
    held = nw.read_dc(blocks(CURVE, "Vd = 0.1 V, T = 300 K", "Vd = 0.2 V", "Vd = 0.3 V, T = 77 K"))
    assert held["id"].sel(vgs=0.5, temperature=300).notnull().values.tolist() == [True, True, False]
    assert warned(held, "held until the next")
    assert warned(nw.read_dc(blocks(CURVE, "Vd = 0.1 V", "Vd = 0.2 V, T = 77 K")), "its temperature")


def test_devices_that_differ_in_their_headers_size_are_not_repeats():
    headers = ("W = 1 um, L = 130 nm", "W = 1 um, L = 2 um")
    files = [
        upload(f"# {header}\n{CURVE}", f"{name}.csv") for name, header in zip("ab", headers, strict=True)
    ]
    for sweep in (nw.read_dc(blocks(CURVE, *headers)), nw.read_folder(files, reader=nw.read_dc)):
        assert sweep["id"].dims == ("length", "vgs")
        assert (sweep["length"].values.tolist(), sweep["length"].units) == ([130e-9, 2e-6], "m")
        assert sweep.attrs["width"] == 1e-6


def test_a_folder_of_traces_keeps_their_device():
    files = [upload(f"# L = 2 um, die: A3, fs = 1 Hz\n{SAMPLES}", f"Vg={vg}V.csv") for vg in (1, 2)]
    attrs = nw.read_folder(files).attrs
    assert (attrs["length"], attrs["device_labels"]) == (2e-6, "die = A3")


def test_a_unit_given_for_a_column_of_sizes():
    rows = "".join(f"{length},{vg},1.5\n" for length in (1, 2) for vg in (0.5, 1.0, 1.5))
    assert_allclose(nw.read_dc(upload(f"L,Vg (V),Id (A)\n{rows}"), units={"L": "um"})["L"], [1e-6, 2e-6])


@pytest.mark.parametrize(
    "spectra",
    [
        "[Noise]\nf (Hz),Sid (A^2/Hz)\n1,2.5\n2,1.5\n3,0.5\n" * 3,
        "[Noise]\nf (Hz),S1 (A^2/Hz),S2 (A^2/Hz),S3 (A^2/Hz)\n1,2.5,2.5,2.5\n2,1.5,1.5,1.5\n3,0.5,0.5,0.5\n",
    ],
)
def test_dies_in_a_table_of_biases(spectra):
    spectrum = nw.read_spectrum(upload(f"die,Vg (V)\n4,0.5\n7,0.5\n9,0.5\n{spectra}"))
    assert (spectrum["psd"].dims, spectrum["die"].values.tolist()) == (("die", "frequency"), [4, 7, 9])


def test_a_die_before_a_trace_in_a_row_is_no_sample():
    names, samples = (",".join(cells) for cells in ([f"p{at}" for at in range(70)], ["1.5", "2.5"] * 35))
    trace = nw.read_trace(upload(f"die,{names}\n7,{samples}\n8,{samples}\n"), sample_rate=1)
    assert (trace["signal"].values.tolist(), trace.attrs["column"]) == ([1.5, 2.5] * 35, "die=7")


def test_a_row_of_units_over_numbered_rows():
    curve = nw.read_dc(upload("Vg,Id\nmV,uA\n1,500,1.5\n2,600,2.5\n3,700,3.5\n"))
    assert_allclose([curve["vgs"], curve["id"] * 1e6], [[0.5, 0.6, 0.7], [1.5, 2.5, 3.5]])


def test_a_column_of_units_does_not_settle_a_heading_with_two():
    with pytest.raises(nw.InputError, match="two ways"):
        nw.read_dc(upload("Vg (V),Id_nA (uA),unit\n0.5,1.5,uA\n1.0,2.5,uA\n1.5,3.5,uA\n"))


def test_a_spoilt_bias_or_source_voltage_is_warned_of():
    trace = nw.read_trace(upload("t (s),Id (A),Vg (V)\n0,1.5,0.5\n1,2.5,0.5?\n2,1.5,0.5\n"))
    assert warned(trace, "'Vg (V)' was left out: line 3")
    curve = nw.read_dc(upload("Vg (V),Id (A),Vs (V)\n0.5,1.5,0.2\n1,2.5,0.2?\n2,3.5,0.2\n"))
    assert warned(curve, "'Vs (V)' was not subtracted")


def test_a_temperature_that_is_lost_from_a_sweep_of_traces_is_warned_of():
    rows = "".join(f"{at % 4},{at}.5,{at // 4},{300 + at}\n" for at in range(8))
    sweep = nw.read_trace(upload(f"t (s),Id (A),Vg (V),T (K)\n{rows}"))
    assert sweep["signal"].dims == ("vgs", "time")
    assert warned(sweep, "'T (K)'")


def test_an_unknown_unit_of_a_two_port_is_warned_of():
    def read(unit):
        names = ",".join(f"{part} Y{ports} ({unit})" for ports in (11, 12, 21, 22) for part in ("Re", "Im"))
        return nw.read_twoport(upload(f"f (GHz),{names}\n1{',0.5' * 8}\n2{',0.5' * 8}\n"))

    assert warned(read("mS/mm"), "'mS/mm' is not known")
    assert read("mS").attrs["warnings"] == []


def test_a_bias_in_the_notes_of_labview():
    with TdmsWriter(content := io.BytesIO()) as writer:
        properties = {"wf_increment": 0.5, "unit_string": "A", "Vg": "450 mV"}
        writer.write_segment([ChannelObject("run", "Id", np.array([1.5, 2.5]), properties)])
    assert nw.read_trace(upload(content.getvalue(), "a.tdms"))["vgs"] == 0.45
    lvm = "LabVIEW Measurement\t\nNotes\tVg = 450 mV\nX_Value\tId\n0\t1.5\n1\t2.5\n"
    assert nw.read_trace(upload(lvm, "a.lvm"))["vgs"] == 0.45
