"""Spectra, admittances and DC sweeps, against the circuit's closed forms or what the test wrote."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import noisewidgets as nw
from tests.io.files import upload, warned

F = np.array([10.0, 1e3, 1e5])
PSD = 1e-14 / F


def table(header, *columns, name="data.csv"):
    rows = np.column_stack(np.broadcast_arrays(*columns)).tolist()
    return upload("\n".join([header, *(",".join(map(repr, row)) for row in rows)]), name)


@pytest.mark.parametrize(
    ("label", "values", "units"),
    [
        ("PSD (V^2/Hz)", PSD, "V^2/Hz"),
        ("Sid [A²/Hz]", PSD, "A^2/Hz"),
        ("psd_A2_per_Hz", PSD, "A^2/Hz"),
        ("S (nV**2/Hz)", PSD * 1e18, "V^2/Hz"),
        ("S (V2 Hz-1)", PSD, "V^2/Hz"),
        ("Noise (nV/√Hz)", np.sqrt(PSD) * 1e9, "V^2/Hz"),
        ("Noise (pA/sqrt(Hz))", np.sqrt(PSD) * 1e12, "A^2/Hz"),
        ("Noise V/sqrt(Hz)", np.sqrt(PSD), "V^2/Hz"),
        ("ASD (Vrms/rtHz)", np.sqrt(PSD), "V^2/Hz"),
        ("ASD (Vpk/Hz^0.5)", np.sqrt(2 * PSD), "V^2/Hz"),
        ("Level (dBV/√Hz)", 10 * np.log10(PSD), "V^2/Hz"),
        ("Level (dB(V^2/Hz))", 10 * np.log10(PSD), "V^2/Hz"),
        ("Level (dBµV/Hz)", 10 * np.log10(PSD) + 120, "V^2/Hz"),
        ("Level (dBm/Hz)", 10 * np.log10(PSD) + 30, "W/Hz"),
        ("Sid/Id^2 (1/Hz)", PSD, "1/Hz"),
        ("Sid", PSD, "A^2/Hz"),
    ],
)
def test_every_form_of_density_becomes_a_psd(label, values, units):
    spectrum = nw.read_spectrum(table(f"f (kHz),{label}", F[::-1] / 1e3, values[::-1]))
    assert_allclose(spectrum["frequency"], F)
    assert_allclose(spectrum["psd"], PSD, rtol=1e-12)
    assert spectrum["psd"].units == units


@pytest.mark.parametrize(
    ("unit", "values"),
    [
        ("mVrms", np.sqrt(4 * PSD) * 1e3),
        ("Vpk", np.sqrt(8 * PSD)),
        ("V^2", 4 * PSD),
        ("dBV", 10 * np.log10(4 * PSD)),
    ],
)
def test_a_level_per_bin_needs_its_bandwidth(unit, values):
    header = f"Frequency (Hz),Amplitude ({unit})"
    with pytest.raises(nw.InputError, match="bandwidth="):
        nw.read_spectrum(table(header, F, values))
    assert_allclose(nw.read_spectrum(table(header, F, values), bandwidth=4)["psd"], PSD, rtol=1e-12)
    assert_allclose(nw.read_spectrum(table("ENBW,4,Hz\n" + header, F, values))["psd"], PSD, rtol=1e-12)


def test_a_spectrum_analysers_export_states_its_units_above_the_data():
    content = "Type;Analyser;\nCenter Freq;500;Hz\nRBW;10;Hz\nx-Unit;Hz;\ny-Unit;dBm;\nValues;3;\n"
    content += "0;-90,0;\n500;-100,0;\n1000;-110,0;\n"
    spectrum = nw.read_spectrum(upload(content))
    assert_allclose(spectrum["psd"], [1e-13, 1e-14, 1e-15])
    assert warned(spectrum, "noise bandwidth is often")


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("f (Hz),Level (dB)", -PSD),
        ("f (Hz),Amplitude", PSD),
        ("f (Hz),y", -F),
        ("f (Hz),S (V/Hz)", PSD),
        ("f (mhz),S (V^2/Hz)", PSD),
    ],
)
def test_a_spectrum_in_a_doubtful_unit_is_refused(header, values):
    with pytest.raises(nw.InputError, match="units="):
        nw.read_spectrum(table(header, F, values))


@pytest.mark.parametrize(
    ("header", "columns", "arguments"),
    [
        ("f (Hz),PSD (V^2/Hz) @ Vg=0.5V,PSD (V^2/Hz) @ Vg=600mV", (F, PSD, 2 * PSD), {}),
        ("f (Hz),Svg_Vg0p5V,Svg_Vg0p6V", (F, PSD, 2 * PSD), {}),
        ("f (Hz),Vg = 0.5 V,Vg = 0.6 V", (F, PSD, 2 * PSD), {"units": {"psd": "V^2/Hz"}}),
        ("f (Hz),0.5,0.6", (F, PSD, 2 * PSD), {"across": "vgs", "units": {"psd": "V^2/Hz"}}),
        ("Vg=0.5V,,Vg=0.6V,\nf (Hz),S (V^2/Hz),f (Hz),S (V^2/Hz)", (F, PSD, F[::-1], 2 * PSD[::-1]), {}),
        ("Vg (V),f (Hz),S (V^2/Hz)", (np.repeat([0.6, 0.5], 3), np.tile(F, 2), np.r_[2 * PSD, PSD]), {}),
        ("Vg (V),10 Hz,1 kHz,100 kHz", ([0.5, 0.6], *np.outer(PSD, [1, 2])), {"units": {"psd": "V^2/Hz"}}),
    ],
)
def test_long_and_wide_tables_give_one_sweep(header, columns, arguments):
    spectrum = nw.read_spectrum(table(header, *columns), **arguments)
    assert (spectrum["psd"].dims, spectrum["psd"].units) == (("vgs", "frequency"), "V^2/Hz")
    assert_array_equal(spectrum["vgs"], [0.5, 0.6])
    assert_array_equal(spectrum["psd"], [PSD, 2 * PSD])


def test_one_column_of_a_wide_table_keeps_its_bias():
    spectrum = nw.read_spectrum(table("f (Hz),S (V^2/Hz) Vg=1V,S (V^2/Hz) Vg=2V", F, PSD, 2 * PSD), column=2)
    assert_array_equal(spectrum["psd"], 2 * PSD)
    assert spectrum["vgs"] == 2


def test_bare_numbers_above_columns_need_their_meaning():
    with pytest.raises(nw.InputError, match="across="):
        nw.read_spectrum(table("f (Hz),0.5,0.6", F, PSD, PSD))


CP, G, W = 12e-12, 3e-7, 2 * np.pi * F
Y = G + 1j * W * CP
Z = 1 / Y


@pytest.mark.parametrize(
    ("names", "first", "second"),
    [
        ("Cp (pF),G (µS)", CP * 1e12, G * 1e6),
        ("C_p,G_p", CP, G),
        ("Cp_AB,Gp_AB", CP, G),
        ("Cp (F),Gp/ω (pF)", CP, G / W * 1e12),
        ("Cp (F),Rp (MΩ)", CP, 1e-6 / G),
        ("Cp (F),D", CP, G / (W * CP)),
        ("Cp (F),Q", CP, W * CP / G),
        ("Cs (F),Rs (kohm)", -1 / (W * Z.imag), Z.real / 1e3),
        ("Cs (F),D", -1 / (W * Z.imag), -Z.real / Z.imag),
        ("Cs (F),Q", -1 / (W * Z.imag), -Z.imag / Z.real),
        ("R (Ohm),X (Ohm)", Z.real, Z.imag),
        ("Re(Z)/Ohm,-Im(Z)/Ohm", Z.real, -Z.imag),
        ("G (S),B (S)", Y.real, Y.imag),
        ("|Z| (Ω),θ (°)", abs(Z), np.angle(Z, deg=True)),
        ("Z (ohm),Phase (rad)", abs(Z), np.angle(Z)),
        ("|Y| (S),Theta (deg)", abs(Y), np.angle(Y, deg=True)),
    ],
)
def test_every_pair_becomes_one_admittance(names, first, second):
    data = nw.read_admittance(table(f"Freq (Hz),{names}", F, first, second))
    assert_allclose(data["capacitance"], CP, rtol=1e-9)
    assert_allclose(data["conductance"], G, rtol=1e-9)


def test_doubtful_admittances_are_refused():
    with pytest.raises(nw.InputError, match="no known pair"):
        nw.read_admittance(table("f (Hz),C (F),R (ohm)", F, CP, 1 / G))
    with pytest.raises(nw.InputError, match="degrees or radians"):
        nw.read_admittance(table("f (Hz),Z (ohm),Phase", F, abs(Z), np.angle(Z)))
    with pytest.raises(nw.InputError, match="frequency= in Hz"):
        nw.read_admittance(table("V (V),Cp (F),G (S)", [0, 1], CP, G))


def test_a_bias_sweep_takes_its_frequency_from_anywhere():
    header, columns = "Bias (V),Cp (F),G (S)", ([1, 0], [2 * CP, CP], G)
    for data in (
        nw.read_admittance(table(header, *columns), frequency=1e5),
        nw.read_admittance(table("Frequency: 100 kHz\n" + header, *columns)),
        nw.read_admittance(table(header, *columns, name="cv_100kHz.csv")),
    ):
        assert_array_equal(data["capacitance"].transpose("vgs", "frequency"), [[CP], [2 * CP]])
        assert data["frequency"] == 1e5


def test_a_wide_admittance_has_a_pair_for_each_frequency():
    data = nw.read_admittance(
        table("Vg (V),C 1kHz (pF),G 1kHz (S),C 1MHz (pF),G 1MHz (S)", [0, 1], [1, 2], G, [3, 4], 2 * G)
    )
    assert_allclose(data["capacitance"], np.array([[1, 3], [2, 4]]) * 1e-12)
    assert_array_equal(data["conductance"].sel(frequency=1e6), [2 * G, 2 * G])


def test_a_ragged_set_has_nan_where_it_has_no_point():
    data = nw.read_admittance(
        table("Vg (V),f (Hz),Cp (F),G (S)", [0, 0, 1, 1], [10, 20, 20, 30], [1, 2, 3, 4], G)
    )
    assert_array_equal(data["capacitance"], [[1, 2, np.nan], [np.nan, 3, 4]])
    assert warned(data, "2 of the 6")


VG = np.array([0, 0.5, 1])
ID = np.outer(VG + 1, [1, 2])


@pytest.mark.parametrize(
    "file",
    [
        table("Vd (mV),Vg (V),Id (A)", np.repeat([50, 100], 3), np.tile(VG, 2), ID.T.ravel()),
        table("Vg (V),Id (A) Vd=50mV,Id (A) Vd=0.1V", VG, *ID.T),
        table("Vg,Id (Vd = 0.05 V),Id (Vd = 0.1 V)", VG, *ID.T),
        table(
            "DrainI(1),DrainV(1),GateV(1),DrainI(2),DrainV(2),GateV(2)", ID[:, 0], 0.05, VG, ID[:, 1], 0.1, VG
        ),
        upload("# Vd = 0.05 V\nVg Id\n0 1\n0.5 1.5\n1 2\n\n# Vd = 0.1 V\n0 2\n0.5 3\n1 4\n"),
        upload("Vd,0.05\nVg,Id\n0,1\n0.5,1.5\n1,2\nVd,0.1\nVg,Id\n1,4\n0.5,3\n0,2\n"),
        upload("Vd,Vg,Id\n0.05,0,1\n,0.5,1.5\n,1,2\n0.1,0,2\n,0.5,3\n,1,4\n"),
        table("Vs,Vd,Vg,Id", 1, np.repeat([1.05, 1.1], 3), np.tile(VG + 1, 2), ID.T.ravel()),
    ],
)
def test_every_layout_of_a_dc_sweep(file):
    data = nw.read_dc(file)
    assert_array_equal(data["id"].transpose("vgs", "vds"), ID)
    assert_array_equal(data["vds"], [0.05, 0.1])
    assert_array_equal(data["vgs"], VG)


@given(st.permutations(range(12)))
def test_the_order_of_the_rows_does_not_matter(order):
    rows = np.array(
        [(vg, vd, vb, 100 * vg + 10 * vd + vb) for vg in (0, 1, 2) for vd in (1, 2) for vb in (-1, 0)]
    )
    data = nw.read_dc(table("Vg (V),Vd (V),Vb (V),Id (A)", *rows[list(order)].T))
    assert_array_equal(data["id"], 100 * data["vgs"] + 10 * data["vds"] + data["vbs"])


def test_a_sweep_up_and_down_keeps_both_passes():
    data = nw.read_dc(table("Vg (V),Id (A)", [0, 1, 2, 1, 0], [1, 2, 3, 4, 5]))
    assert_array_equal(data["id"].transpose("repeat", "vgs"), [[1, 2, 3], [5, 4, np.nan]])


def test_a_bias_that_is_read_back_is_one_value():
    data = nw.read_dc(table("Vg (V),Vd (V),T (°C),Id (A)", VG, [0.10001, 0.1, 0.09998], 27, ID[:, 0]))
    assert (data["id"].dims, data["vds"], data["temperature"]) == (("vgs",), 0.1, 300.15)


def test_a_temperature_with_no_unit_is_not_guessed():
    with pytest.raises(nw.InputError, match="K or in °C"):
        nw.read_dc(table("Vg (V),Temp,Id (A)", VG, 27, ID[:, 0]))


def test_a_scatter_of_biases_is_refused_before_it_fills_the_memory():
    biases = np.random.default_rng(0).integers(0, 2000, (3, 1500)) / 100
    with pytest.raises(nw.InputError, match="past the limit"):
        nw.read_dc(table("Vg (V),Vd (V),Vb (V),Id (A)", *biases, 1))
