"""Known values, written in random spellings and read back. Expected values are those that were written."""

import io
import math

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import noisewidgets as nw
from tests.io.files import upload, warned

SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
PREFIXES = {
    -12: ["p", "pico"],
    -9: ["n", "nano"],
    -6: ["u", "µ", "μ", r"$\mu$", "micro"],
    -3: ["m", "milli"],
    0: [""],
    3: ["k", "K", "kilo"],
    6: ["M", "mega"],
}
WORDS = {"A": "amperes", "s": "seconds", "V": "volts", "Hz": "hertz"}


def one(*choices):
    return st.sampled_from(choices)


def powers(exponent):
    raised = str(exponent).translate(SUPERSCRIPTS)
    return one(f"1e{exponent}", f"1E{exponent:+03}", f"10^{exponent}", f"10^({exponent})", f"10{raised}")


@st.composite
def units(draw, base, exponent):
    prefix = draw(one(*PREFIXES[exponent]))
    return prefix + (WORDS[base] if len(prefix) > 3 and prefix.isalpha() else base)


@st.composite
def headings(draw, name, base, exponent):
    """A heading under which the numbers are in 10**exponent of `base`."""
    unit, power, inverse = draw(units(base, exponent)), draw(powers(exponent)), draw(powers(-exponent))
    forms = [f"{name} ({unit})", f"{name} [{unit}]", f"{name}/{unit}", f"{name}_{unit}", f"{name} in {unit}"]
    forms += [f"{name}\n({unit})", f"{name}, {unit}"]
    if exponent:
        times = draw(one("x", "×", "*", "x ", "× "))
        forms += [f"{name} ({power} {base})", f"{name} ({times}{power} {base})", f"{name}/{power} ({base})"]
        forms += [f"{name} [{base}] {times}{power}", f"{name} {times}{inverse} ({base})"]
    return draw(one(*forms))


@st.composite
def numbers(draw, value):
    plain = f"{value:.10f}".rstrip("0").rstrip(".")
    digits, exponent = f"{value:.8e}".split("e")
    raised = str(int(exponent)).translate(SUPERSCRIPTS)
    return draw(
        one(plain, f"+{plain}", f"{value:.8E}", f"{digits} x 10^{int(exponent)}", f"{digits}×10{raised}")
    )


@st.composite
def statements(draw, name, value, base, exponent):
    number, unit = draw(numbers(value / 10.0**exponent)), draw(units(base, exponent))
    prefix, gap = PREFIXES[exponent][0], draw(one(" = ", "=", ": ", ","))
    return draw(
        one(
            f"{name}{gap}{number} {unit}",
            f"{name}{gap}{number}{unit}",
            f"{name}{gap}{number} [{unit}]",
            f"{name} ({unit}){gap}{number}",
            f"{name} [{base}]{gap}{number}{prefix}",
            f"{name} ({base}){gap}{number} {unit}",
            f"{name} ({unit}){gap}{number} {unit}",
        )
    )


@settings(max_examples=100)
@given(st.data(), one(-9, -6, -3, 0), one(-12, -9, -6, -3, 0), one(",", ";", "\t"))
def test_headings_in_random_spellings(data, for_time, for_current, separator):
    time = data.draw(headings(data.draw(one("t", "Time", "elapsed")), "s", for_time))
    current = data.draw(headings(data.draw(one("Id", "I_D", "Drain current")), "A", for_current))
    content = f'"{time}"|"{current}"\n0|1.25\n1.5|1.31\n3.0|1.24\n'.replace("|", separator)
    trace = nw.read_trace(upload(content))
    assert_allclose(trace["time"], np.array([0, 1.5, 3]) * 10.0**for_time)
    assert_allclose(trace["signal"], np.array([1.25, 1.31, 1.24]) * 10.0**for_current)
    assert (trace["signal"].units, trace.attrs["warnings"]) == ("A", [])


@settings(max_examples=100)
@given(st.data(), st.integers(1, 999), one(0, 3, 6), st.integers(1, 999), one(-3, 0))
def test_settings_in_random_spellings(data, kilohertz, for_rate, millivolts, for_bias):
    rate = data.draw(
        statements(data.draw(one("Sample rate", "sampling_frequency", "fs")), kilohertz * 1e3, "Hz", for_rate)
    )
    bias = data.draw(
        statements(data.draw(one("Vg", "V_GS", "Gate voltage")), millivolts / 1e3, "V", for_bias)
    )
    before = data.draw(one("", "2024-03-01 10:15:00, ", "max 1 mA, ", "Vd from 0 to 1 V; ", "step 3, "))
    after = data.draw(one("", ", compliance 1 mA", "; duration 1 min", " (nominal)", ", 10:15"))
    trace = nw.read_trace(upload(f"# {rate}\n# {before}{bias}{after}\nId (uA)\n1.25\n1.31\n"))
    assert trace.attrs["sample_rate"] == pytest.approx(kilohertz * 1e3)
    assert float(trace["vgs"]) == pytest.approx(millivolts / 1e3)


@settings(max_examples=60)
@given(
    st.data(),
    st.lists(st.tuples(st.integers(1, 99_999), one(-12, -9, -6, -3)), min_size=3, max_size=3),
    st.booleans(),
)
def test_cells_in_random_spellings(data, values, has_units):
    cells = [
        data.draw(numbers(digits / 100))
        + data.draw(one("", " "))
        + (data.draw(units("A", exponent)) if has_units else PREFIXES[exponent][0])
        for digits, exponent in values
    ]
    dc = nw.read_dc(upload("Vg (V);Id (A)\n" + "".join(f"{k}.5;{cell}\n" for k, cell in enumerate(cells))))
    assert_allclose(dc["id"], [digits / 100 * 10.0**exponent for digits, exponent in values])


def current_under(heading, cell="1.25", **options):
    return nw.read_dc(upload(f"{heading}\n0.5,{cell}\n1.5,{cell}\n"), **options)


@pytest.mark.parametrize(
    "heading",
    [
        "Gate,Drain\nvoltage (V),current (uA)",
        "Vg (V),Id (A)\n,x1e-6",
        "Vg,Id\nV,1e-6 A",
        "Vg,Id x1e6\nV,A",
        "Vg (V),Id*1000 (mA)",
        "Vg (V),Id (ÂµA)",
    ],
)
def test_a_scale_may_stand_anywhere_in_the_header(heading):
    assert_allclose(current_under(heading)["id"], 1.25e-6)


@pytest.mark.parametrize(
    "heading",
    [
        "Id x1e-6 (A)",
        "Id (A) x1e6",
        "Id (A/1e6)",
        "Id 1e6 (A)",
        "Id_nA (uA)",
        "Id (nA)\nV,uA",
        "Id (A) 1e6",
        "Id (mA) /1000",
    ],
)
def test_a_heading_with_two_readings_is_refused_until_the_unit_is_given(heading):
    with pytest.raises(nw.InputError, match="two ways"):
        current_under(f"Vg (V),{heading}")
    assert_allclose(current_under(f"Vg (V),{heading}", units={"id": "1e-6 A"})["id"], 1.25e-6)


@pytest.mark.parametrize("cell", ["1.25n", "1.25 nA"])
def test_a_prefix_on_both_heading_and_cell_is_refused(cell):
    with pytest.raises(nw.InputError, match=r"two ways|only one"):
        current_under("Vg (V),Id (uA)", cell)


@pytest.mark.parametrize(
    "heading",
    ["Id*2 (A)", "Id^2 (A)", "Id (A) ppm", "Id (10e-6 A)", "Id (mkA)", "Id (A) [micro]", "Id (A) µ"],
)
def test_a_signal_that_is_partly_understood_is_warned_of(heading):
    trace = nw.read_trace(upload(f"t (s),{heading}\n0,1.25\n1,1.5\n"))
    assert warned(trace, "Only the unit") or warned(trace, "is not known")


@pytest.mark.parametrize(
    ("heading", "base"), [("log f (Hz)", 10), ("log10(f/Hz)", 10), ("ln f (Hz)", math.e)]
)
def test_logarithms_are_undone(heading, base):
    spectrum = nw.read_spectrum(upload(f"{heading},log10 Sid (A²/Hz)\n1.5,-18\n2.5,-19\n"))
    assert_allclose(spectrum["frequency"], [base**1.5, base**2.5])
    assert_allclose(spectrum["psd"], [1e-18, 1e-19])
    with pytest.raises(nw.InputError, match="too large to be logarithms"):
        nw.read_spectrum(upload(f"{heading},Sid (A²/Hz)\n10.5,1\n1000.5,1\n"))


@pytest.mark.parametrize(
    ("heading", "written"), [("D%", 0.2), ("D (ppm)", 2000), ("D x1000", 2), ("D (-)", 0.002)]
)
def test_a_dissipation_factor_in_fractions(heading, written):
    result = nw.read_admittance(upload(f"f (Hz),Cp (F),{heading}\n1.0,1.0,{written}\n"))
    assert_allclose(result["conductance"], 2 * np.pi * 0.002)


def test_what_pint_would_misread_is_refused():
    with pytest.raises(nw.InputError, match="is unclear"):
        current_under("Vg (V),Id (?A)")
    with pytest.raises(nw.InputError, match="does not fix a noise density"):
        nw.read_spectrum(upload("f (Hz),Sv (V² s/rad)\n1,2.5\n2,2.5\n"))


def test_the_milli_of_spice_is_not_taken_for_mega():
    with pytest.raises(nw.InputError, match="prefix 'M' is unclear"):
        current_under("Vg (V),Id (A)", "1.25M")


def test_a_start_and_a_step_are_settings_though_those_words_also_qualify_others():
    trace = nw.read_trace(upload("Start = -2 ms\nTime step: 1m s\nId (A)\n1.5\n2.5\n"))
    assert_allclose(trace["time"], [-2e-3, -1e-3])


def test_units_that_only_pint_knows():
    assert nw.read_trace(upload("t (days),V (V)\n0,1.5\n2,2.5\n"))["time"][1] == 172_800
    assert_allclose(nw.read_spectrum(upload("f (Hz),Sid (A²/kHz)\n1,2.5\n2,2.5\n"))["psd"], 2.5e-3)


@pytest.mark.parametrize(
    "line", ["(kHz): 100k", "(kHz): 100 Hz", ": 100,000", "(Hz),100,000", "(Hz): 100 x 4", "(Hz): 1 million"]
)
def test_an_unclear_rate_is_refused_by_its_text(line):
    with pytest.raises(nw.InputError, match=r"header's 'Sample rate.*sample_rate="):
        nw.read_trace(upload(f"Sample rate {line}\nId (A)\n1.5\n2.5\n"))


@pytest.mark.parametrize(
    "line",
    [
        "Vg = 0 to 1 V",
        "Vg: 0:0.1:1",
        "Vg = 0.5, 0.6 V",
        "Vg = 5 mA",
        "Vg = 0.2 V + Vth",
        "Vg=1V or Vg=2V",
        "Vg held near 1 V",
        "1 V on the gate",
        "Vg = 0.45 V (negative)",
    ],
)
def test_a_bias_that_is_not_one_value_is_left_out_with_a_warning(line):
    trace = nw.read_trace(upload(f"# {line}\nt (s),Id (A)\n0,1.5\n1,2.5\n"))
    assert "vgs" not in trace.coords
    assert warned(trace, "vgs")


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        ("# Vg step = 0.1 V, max Vg = 2 V, ΔVg = 1 V, Vg = 0.7 V\n", "", {"vgs": 0.7}),
        ("# Vg = Vd = 0.7 V, 77 K\n", "", {"vgs": 0.7, "vds": 0.7, "temperature": 77}),
        ("# Vg = 0.7 V, load 10K, annealed at 400 °C\n", "", {"vgs": 0.7}),
        ("Vg (mV),T (°C)\n700,25\n", "", {"vgs": 0.7, "temperature": 298.15}),
        ("", "# Vg = 0.7 V\n", {"vgs": 0.7}),
        ("# V_{GS} = (0.7) V, V(drain) = ‐1 V\n", "", {"vgs": 0.7, "vds": -1}),
        ("# SMU2 (Gate) = 0.7 V\n# Chuck: 25 °C\n", "", {"vgs": 0.7, "temperature": 298.15}),
    ],
)
def test_the_bias_among_other_text(before, after, expected):
    trace = nw.read_trace(upload(f"{before}t (s),Id (A)\n0,1.5\n1,2.5\n2,1.5\n{after}"))
    assert {name: float(trace[name]) for name in trace.coords if name != "time"} == pytest.approx(expected)


def test_packed_hdf5_with_settings_in_their_own_units():
    with h5py.File(content := io.BytesIO(), "w") as file:
        current = file.create_dataset("run/current", data=np.int16([100, -1, 300]))
        current.attrs.update(units="uA", scale_factor=0.01, add_offset=5.0, _FillValue=np.int16(-1))
        file.create_dataset("run/sample_rate", data=2.0).attrs["units"] = "kHz"
        file["run"].attrs["Vg"] = "450 mV"
    trace = nw.read_trace(upload(content.getvalue(), "a.h5"))
    assert_allclose(trace["signal"], [6e-6, np.nan, 8e-6])
    assert (trace.attrs["sample_rate"], trace["vgs"]) == (2000, 0.45)
