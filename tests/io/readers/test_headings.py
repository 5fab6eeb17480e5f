"""Signs, magnitudes and frequencies in headings. Expected values are those that each test wrote."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import noisewidgets as nw
from noisewidgets.io.readers.preview import preview
from tests.io.files import upload, warned


@pytest.mark.parametrize(
    "header", ["-Vg (V),-Vd (V),-Id (uA)", "−VG [V],−VD [V],−ID [µA]", "- Vg_V,-Vd/V,-|Id| (uA)"]
)
def test_a_leading_minus_negates_a_dc_sweep(header):
    dc = nw.read_dc(upload(f"{header}\n0,.05,0\n0.5,.05,1\n1,.05,9\n"))
    assert_array_equal(dc["vgs"], [-1, -0.5, 0])
    assert_allclose(dc["id"], [-9e-6, -1e-6, 0])
    assert (dc["vds"], dc.attrs["warnings"]) == (-0.05, [])


def test_a_bias_named_from_the_source_is_not_dropped_silently():
    file = upload("Vg (V),Id (A),Vsb (V)\n0,1,0.5\n1,2,0.5\n")
    assert warned(nw.read_dc(file), "head it '-Vbs'")
    assert not nw.read_dc(file, columns={"vbs": None}).attrs["warnings"]


def test_a_chosen_column_keeps_its_minus():
    dc = nw.read_dc(upload("-a (V),-b (A)\n1,2\n2,3\n"), columns={"vgs": "a", "id": "-b (A)"})
    assert (dc["vgs"].values.tolist(), dc["id"].values.tolist()) == ([-2, -1], [-3, -2])


@pytest.mark.parametrize(
    "content",
    [
        "-Vg (V),-Id (A) @ Vd=-1V,-Id (A) @ Vd=-2V\n1,1,2\n2,3,4\n",
        "-Vg (V),-Id (A) @ -Vd=1V,Id (A) @ -Vd=2V\n1,1,-2\n2,3,-4\n",
        "# -Vd = 1 V\n-Vg (V),-Id (A)\n1,1\n2,3\n# -Vd = 2 V\n-Vg (V),-Id (A)\n1,2\n2,4\n",
    ],
)
def test_a_minus_in_wide_tables_and_blocks(content):
    dc = nw.read_dc(upload(content))
    assert_array_equal(dc["id"].sel(vgs=[-1, -2], vds=[-1, -2]), [[-1, -2], [-3, -4]])


def test_a_minus_in_a_trace():
    trace = nw.read_trace(upload("t (s),-Vg (V),-Id (nA)\n0,0.5,1\n1,0.5,2\n2,0.5,1\n"))
    assert_allclose(trace["signal"], [-1e-9, -2e-9, -1e-9])
    assert (trace["vgs"], trace["signal"].long_name, trace.attrs["warnings"]) == (-0.5, "Id", [])
    assert warned(nw.read_trace(upload("t (s),-IN (V)\n0,1\n1,2\n")), "negated")


def test_a_minus_in_a_spectrum_and_a_two_port():
    spectrum = nw.read_spectrum(upload("-Vg (V),f (Hz),-PSD (dBV/Hz)\n1,10,120\n1,20,130\n"))
    assert_allclose(spectrum["psd"], [1e-12, 1e-13])
    assert spectrum["vgs"] == -1
    header = ",".join(f"ReS{element},-ImS{element}" for element in (11, 12, 21, 22))
    two_port = nw.read_twoport(upload(f"f (Hz),{header}\n1{',0.1,0.2' * 4}\n2{',0.1,0.2' * 4}\n"))
    assert_allclose(two_port["s"], 0.1 - 0.2j)


@pytest.mark.parametrize(
    "label", ["abs(Id) (uA)", "|Id| (uA)", "|Id (uA)|", "ABS(ID) [uA]", "absId_uA", "Id_abs (uA)"]
)
def test_a_magnitude_is_read_with_a_warning(label):
    dc = nw.read_dc(upload(f"Vg (V),{label}\n-2,3\n-1,1\n"))
    assert_allclose(dc["id"], [3e-6, 1e-6])
    assert warned(dc, "is a magnitude")


@pytest.mark.parametrize("label", ["abs(Id) (A)", "|Id| (A)"])
def test_a_signed_column_is_taken_before_its_magnitude(label):
    dc = nw.read_dc(upload(f"Vg (V),{label},Id (A)\n-2,3,-3\n-1,1,-1\n"))
    assert (dc["id"].values.tolist(), dc.attrs["warnings"]) == ([-3, -1], [])


# 1 / (3 - 4j) = 0.12 + 0.16j
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Z' (Ohm),Z'' (Ohm)", "3,-4"),
        ("Z'/Ω,-Z''/Ω", "3,4"),
        ("Z′ (Ω),−Z″ (Ω)", "3,4"),
        ("Z' (Ohm),Z\" (Ohm)", "3,-4"),
        ("Z'(a),Z''(b)", "3,-4"),
        ("Z' (Ohm),-Z'' (Ohm),Z (Ohm),-Phase (deg)", "3,4,5,53.13"),
        ("Y' (S),Y'' (S)", "0.12,0.16"),
    ],
)
def test_primes_mark_the_real_and_imaginary_parts(header, row):
    result = nw.read_admittance(upload(f"f (Hz),{header}\n1,{row}\n2,{row}\n"))
    assert_allclose(result["conductance"], 0.12)
    assert_allclose(result["capacitance"] * 2 * np.pi * result["frequency"], 0.16)


def wide(*tags):
    header = ",".join(f"C{tag} (F),G{tag} (S)" for tag in tags)
    row = ",".join(f"{k + 1},{k + 11}" for k in range(len(tags)))
    return upload(f"Vg (V),{header}\n0,{row}\n1,{row}\n")


@pytest.mark.parametrize(
    ("tags", "frequencies", "is_assumed"),
    [
        (("_100Hz", "_10k"), [100, 1e4], False),
        (("_1kHz", "_1Meg", "_2MegHz"), [1e3, 1e6, 2e6], False),
        ((" 1.5kHz", " 1M"), [1500, 1e6], False),
        (("_100", "_1p5k", "_1M"), [100, 1500, 1e6], True),
        (("@1k", "@1G"), [1e3, 1e9], True),
        (("(1k)", "(1M)"), [1e3, 1e6], True),
    ],
)
def test_frequencies_in_headings_may_lack_their_hertz(tags, frequencies, is_assumed):
    result = nw.read_admittance(wide(*tags))
    assert_array_equal(result["frequency"], frequencies)
    assert_array_equal(result["capacitance"].sel(vgs=1), np.arange(len(tags)) + 1)
    assert_array_equal(result["conductance"].sel(vgs=1), np.arange(len(tags)) + 11)
    assert bool(result.attrs["warnings"]) == is_assumed
    assert preview(wide(*tags)).kind == "admittance"


@pytest.mark.parametrize("tag", ["_1m", "_2", "_1k5", "_1_5kHz", " again"])
def test_a_like_named_column_is_not_dropped_silently(tag):
    result = nw.read_admittance(wide("_100Hz", tag))
    assert_array_equal(result["frequency"], [100])
    assert warned(result, f"'C{tag} (F)' went unread")
    assert warned(result, f"'G{tag} (S)' went unread")


def test_a_like_named_current_is_not_dropped_silently():
    file = upload("Vg (V),Id (A),Id_back (A),Id/W (A/m)\n0,1,2,3\n1,2,3,4\n")
    assert warned(nw.read_dc(file), "Beside 'Id (A)', 'Id_back (A)' went unread")
    assert not nw.read_dc(file, columns={"id": "Id_back"}).attrs["warnings"]


def test_a_number_in_a_heading_is_no_frequency_beside_a_column_of_them():
    with pytest.raises(nw.InputError, match="no known pair"):
        nw.read_admittance(upload("f (Hz),C_77k (F),G_77k (S)\n1,1,2\n2,1,2\n"))


def test_the_spectra_that_follow_the_bias_are_taken_before_a_shared_one():
    header = "f (Hz),PSD (V^2/Hz) Vg=1V,PSD (V^2/Hz) Vg=2V,Noise floor (V^2/Hz)"
    result = nw.read_spectrum(upload(f"{header}\n1,5,7,1\n2,6,8,1\n"))
    assert_array_equal(result["psd"], [[5, 6], [7, 8]])
    assert warned(result, "Noise floor")
