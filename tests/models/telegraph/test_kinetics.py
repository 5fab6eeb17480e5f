"""Unless said otherwise, expected values are from an independent implementation (bracketed roots)."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import constants

import noisewidgets as nw
from noisewidgets.physics import constants as ours
from noisewidgets.physics import kinetics, silicon
from noisewidgets.units import cm, nm, um

TB = nw.Device(
    width=1 * um, length=0.5 * um, tox=11.2 * nm, doping=1e17 / cm**3, vth=0.553, vth_slope=-1.26e-3
)
FAST = nw.Trap(depth=1.5 * nm, position=0, energy=3.0, barrier=0.308, sigma0=2e-17 * cm**2)
BIAS = {"vgs": 1.45, "vds": 0.3, "temperature": 283}


def one(device=TB, trap=FAST, **changes):
    return nw.trap_kinetics(device, [trap], **BIAS | changes).isel(trap=0)


def test_constants_are_scipys():
    mine = [ours.Q, ours.K_B, ours.PLANCK, ours.ELECTRON_MASS, ours.EPS_0]
    np.testing.assert_allclose(
        mine, [constants.e, constants.k, constants.h, constants.m_e, constants.epsilon_0], 1e-8
    )


@pytest.mark.parametrize(
    ("vgs", "temperature", "position", "expected", "binding"),
    [
        (1.00, 283, 0, (0.9557, 7.662e18, 198.9e-6, 30.33e-6), -0.0160),
        (1.45, 283, 0, (0.9796, 2.037e19, 74.81e-6, 315.0e-6), 0.0411),
        (1.45, 242, 0, (1.022, 2.179e19, 641.2e-6, 3.977e-3), 0.0368),
        (1.45, 283, 0.66, (0.9708, 1.419e19, 107.4e-6, 111.5e-6), 0.0157),
    ],
)
def test_reference_times(vgs, temperature, position, expected, binding):
    thesis = TB.replace(channel_potential="linear")
    found = one(thesis, FAST.replace(position=position), vgs=vgs, temperature=temperature)
    got = found.surface_potential, found.surface_density * cm**3, found.tau_c, found.tau_e
    np.testing.assert_allclose(got, expected, rtol=5e-4)
    assert found.binding_energy == pytest.approx(binding, abs=5e-5)


@pytest.mark.parametrize(("kind", "expected"), [("acceptor", 2.087e-3), ("donor", 2.016e-3)])
def test_reference_amplitude(kind, expected):
    device = TB.replace(gd_slope=2.06e-4, gd_intercept=-1.97e-4)
    found = one(device, FAST.replace(k1=4.56e-13, k2=-3.02e-14, kind=kind))
    assert found.amplitude == pytest.approx(expected, abs=5e-7)
    assert found.number_share * 0.3 == pytest.approx((2.087e-3 - 2.016e-3) / 2, abs=5e-7)
    assert found.mobility_share * 0.3 == pytest.approx((2.087e-3 + 2.016e-3) / 2, abs=5e-7)


def test_the_first_rows_of_the_thesis_table_4_5():
    kt, mass = ours.thermal_voltage(88), silicon.electron_mass(88)
    speed, band = silicon.thermal_velocity(mass, 88), silicon.log_band_density(mass, 88)
    tau_e = np.exp(kinetics.log_time(0.103 + 0.012 - 3.55 * kt, kt, 2.31e-19 * cm**2, speed, band))
    assert tau_e == pytest.approx(19.4e-3, abs=5e-5)
    assert kinetics.relaxation_energy(0.394, 0.130 - 11.3 * ours.thermal_voltage(279)) == pytest.approx(
        1.28, abs=5e-3
    )


def test_cross_section_estimate():
    estimate = kinetics.sigma0_upper_estimate(1.24, silicon.electron_mass(295), 295)
    assert estimate / cm**2 == pytest.approx(5.5e-15, abs=5e-17)


@given(st.floats(-1, 5), st.floats(0, 3), st.floats(4, 500), st.floats(15, 19), st.floats(0, 1))
def test_the_bending_solves_the_charge_sheet_equation(vgs, vds, temperature, decade, position):
    from noisewidgets.models.device import channel

    local = channel.surface(TB.replace(doping=10**decade / cm**3), vgs, vds, temperature, position)
    u, bulk = local.potential / local.bulk.kt, local.bulk
    assert np.isfinite(u)
    if u > 0.01:
        log_s = local.log_inversion + np.log(
            constants.e / np.sqrt(2 * ours.EPS_SI * constants.k * temperature)
        )
        log_electrons = bulk.log_minority + u + np.log1p(-(u + 1) * np.exp(-u))
        log_holes = bulk.log_majority + np.log(u + np.expm1(-u))
        # sqrt(D + E) - sqrt(D), written as E/(sqrt(D + E) + sqrt(D))
        solved = log_electrons - np.logaddexp(np.logaddexp(log_holes, log_electrons) / 2, log_holes / 2)
        assert solved == pytest.approx(log_s, abs=1e-6)


def test_a_sweep_equals_its_points():
    swept = nw.trap_kinetics(
        TB.replace(tox=[8 * nm, 11.2 * nm]),
        [FAST.replace(barrier=[0.2, 0.308, 0.4]), FAST],
        **BIAS | {"vgs": xr.DataArray([1.2, 1.45], dims="run")},
    )
    assert swept.tau_c.dims == ("tox", "barrier", "run", "trap")
    point = swept.isel(tox=0, barrier=2, run=0)
    assert point.vgs == 1.2
    np.testing.assert_allclose(
        point.tau_e[0], one(TB.replace(tox=8 * nm), FAST.replace(barrier=0.4), vgs=1.2).tau_e
    )
    assert all({"units", "long_name"} <= set(v.attrs) for v in swept.variables.values())


def test_reverse_mode_mirrors_the_position():
    assert (
        one(trap=FAST.replace(position=0.25), reverse=True).tau_c
        == one(trap=FAST.replace(position=0.75)).tau_c
    )


def test_the_channel_voltage_stops_at_pinch_off():
    at_drain = FAST.replace(position=1)
    assert (
        one(trap=at_drain, vds=2).tau_c == one(trap=at_drain, vds=3).tau_c > one(trap=at_drain, vds=0.5).tau_c
    )


def test_halo_doping_is_the_length_average():
    halo = TB.replace(halo_doping=1.1e18 / cm**3, halo_length=25 * nm)  # (6-3) gives 2e17
    assert one(halo).tau_c == pytest.approx(float(one(TB.replace(doping=2e17 / cm**3)).tau_c))


def test_a_pmos_mirrors_an_nmos():
    pmos = TB.replace(polarity="p", vth=-0.553, vth_slope=1.26e-3, band_offset=3.13)
    holes = one(pmos, FAST.replace(kind="donor", k1=1e-13), vgs=-1.45, vds=-0.3)
    electrons = one(trap=FAST.replace(k1=1e-13))
    assert holes.amplitude == pytest.approx(float(electrons.amplitude))
    shift = float(holes.binding_energy - electrons.binding_energy)
    assert abs(shift) < 0.003  # the two Fermi potentials differ only by freeze-out
    # v_th·N of a band goes as its carriers' mass.
    ratio = silicon.electron_mass(283) / silicon.hole_mass(283) * np.exp(shift / ours.thermal_voltage(283))
    assert holes.tau_e / electrons.tau_e == pytest.approx(ratio)
    with pytest.raises(nw.InputError, match="negative for a pMOS"):
        one(pmos, vgs=-1.45)


def test_a_high_k_oxide_acts_as_its_equivalent_thickness():
    high_k = one(TB.replace(tox=4 * TB.tox, permittivity=4 * 3.9), FAST.replace(depth=4 * FAST.depth))
    assert high_k.tau_e == pytest.approx(float(one().tau_e))


def test_a_cv_curve_gives_the_charge_of_its_oxide():
    curve = nw.CVCurve.from_points(
        overlap=0.1 * TB.cox, at_zero=0.10001 * TB.cox, inversion=TB.cox, vth=0.553
    )
    measured = one(TB.replace(cv=curve), vgs=[0.0, 1.45])
    assert measured.inversion_density[1] == pytest.approx(float(one().inversion_density), rel=1e-3)
    assert measured.amplitude[1] == pytest.approx(float(one().amplitude) / 0.9, rel=1e-3)  # (3-2)
    assert 0 < measured.inversion_density[0] < 1e-4 * measured.inversion_density[1]


def test_the_step_levels_off_below_threshold():
    kt = constants.k * 283 / constants.e
    assert one(vgs=0.0).number_share == pytest.approx(
        constants.e / (TB.area * TB.cox * TB.ideality * kt), rel=1e-6
    )


def test_negative_scattering_is_cut_and_said():
    found = one(trap=FAST.replace(k1=1e-13, k2=-1e-13))
    assert found.mobility_share == 0
    assert any("held at zero" in sentence for sentence in found.warnings)


def test_frozen_traps_are_named_and_still_simulate():
    table = nw.trap_kinetics(TB, [FAST.replace(energy=3.2)], **BIAS | {"temperature": 4})
    assert any("frozen" in sentence for sentence in table.warnings)
    assert nw.noise_spectrum(table, frequency=[0, 1]).psd.values.tolist() == [0, 0]
    assert np.all(nw.simulate_trace(table, sample_rate=1, n_samples=9, seed=0).signal == table.amplitude[0])


@pytest.mark.parametrize("name", nw.PRESETS)
def test_presets_switch_within_their_record(name):
    preset = nw.PRESETS[name]
    table = nw.trap_kinetics(
        preset.device, preset.traps, vgs=preset.vgs, vds=preset.vds, temperature=preset.temperature
    )
    samples = np.array([table.tau_c, table.tau_e]) * preset.sample_rate
    assert np.all((samples > 3) & (samples < 1e4))
    assert table.warnings == []


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: TB.replace(tox=5), r"tox=5 \* nm"),
        (lambda: TB.replace(doping=1e17), r"/ cm\*\*3"),
        (lambda: TB.replace(tocks=1), "no 'tocks'"),
        (lambda: TB.replace(width="wide"), "not a real number"),
        (lambda: FAST.replace(kind="neutral"), "acceptor"),
        (lambda: one(temperature=-5), "temperature"),
        (lambda: one(vgs=np.nan), "finite"),
        (lambda: one(vgs=[]), "empty"),
        (lambda: one(trap=FAST.replace(depth=20 * nm)), "outside"),
        (lambda: one(trap=FAST.replace(requires="nobody")), "nobody"),
        (lambda: one(TB.replace(doping=1e14 / cm**3), temperature=650), "intrinsic"),
        (lambda: one(vgs=np.ones(10**5), vds=np.ones(10**5)), "limit"),
        (
            lambda: nw.trap_kinetics(TB, [FAST.replace(energy=[2, 3]), FAST.replace(energy=[3, 4])], **BIAS),
            "different",
        ),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises(nw.InputError, match=message):
        make()
