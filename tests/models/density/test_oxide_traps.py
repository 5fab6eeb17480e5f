"""Expected values: closed forms, adaptive quadrature, and the other forward models at the same density."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import dblquad

import noisewidgets as nw
from noisewidgets.models.device import channel
from noisewidgets.physics.constants import EPS_SI, K_B, Q, thermal_voltage
from noisewidgets.units import cm, nm, um

DEVICE = nw.Device.preset("bulk-tb").replace(gd_slope=None)
FLAT = nw.OxideTraps(nt=3e17 / cm**3)
SHAPED = FLAT.replace(decay_length=1.5 * nm, peak=3.0, peak_energy=2.9, peak_width=0.08)
BIAS = {"vgs": 1.3, "vds": 0.05}
FREQUENCY = np.geomspace(1, 1e6, 7)


def test_a_flat_density_gives_the_unified_model_and_a_flat_loss():
    ours = FLAT.replace(omega=2.0).flicker(DEVICE, frequency=FREQUENCY, **BIAS)
    closed = nw.flicker_noise(DEVICE, nt=FLAT.nt, omega=2.0, frequency=FREQUENCY, **BIAS)
    for name in ("svg", "sid", "svfb", "id_over_gm"):
        np.testing.assert_allclose(ours[name], closed[name], rtol=1e-5)
    gate, per_e_fold = FLAT.capacitor(DEVICE, frequency=FREQUENCY, band_bending=8), Q * FLAT.nt * 0.1 * nm
    np.testing.assert_allclose(gate.gp_over_omega, np.pi / 2 * per_e_fold, rtol=1e-5)
    np.testing.assert_allclose(gate.cp, Q * FLAT.nt * gate.depth, rtol=1e-5)


def test_a_shaped_density_gives_the_integral_over_depth_and_energy():
    kt, omega = thermal_voltage(300), 2 * np.pi * 100
    # The single-trap model says where the Fermi level lies at two depths.
    probes = [nw.Trap(depth=depth, energy=3.0) for depth in (0, 1 * nm)]
    table = nw.trap_kinetics(DEVICE, probes, vgs=1.3, vds=0, temperature=300)
    near, far = 3.0 + kt * np.log(table.tau_c / table.tau_e).values

    def integrand(level, x):
        energy, z = near + (far - near) * x + kt * level, omega * FLAT.tau0 * np.exp(x / 0.1)
        shape = np.exp(-x / 1.5) * (1 + 3 * np.exp(-0.5 * ((energy - 2.9) / 0.08) ** 2))
        return shape * z / (1 + z * z) / (2 * np.cosh(level / 2)) ** 2

    expected = Q * FLAT.nt * nm * dblquad(integrand, 0, 5, -25, 25, epsrel=1e-7)[0]
    assert SHAPED.capacitor(DEVICE, vgs=1.3, frequency=100).gp_over_omega / expected == pytest.approx(
        1, abs=1e-5
    )


@pytest.mark.parametrize("traps", [FLAT, SHAPED])
def test_the_traps_lorentzians_add_up_to_the_nyquist_noise_of_the_loss(traps):
    device, frequency = DEVICE.replace(width=100 * um, length=10 * um), np.geomspace(1, 1e4, 5)
    sums = []
    for seed in range(4):
        drawn = traps.draw(device, vgs=1.3, vds=0.0, window=(1e-8, 1e3), seed=seed)
        sums.append(nw.noise_spectrum(drawn.assign(amplitude=drawn.delta_vt), frequency=frequency).psd)
    omega = 2 * np.pi * frequency
    conductance = traps.capacitor(device, vgs=1.3, frequency=frequency).gp_over_omega * omega * device.area
    nyquist = 4 * K_B * 300 * conductance / (omega * device.cox * device.area) ** 2
    np.testing.assert_allclose(np.mean(sums, axis=0), nyquist, rtol=0.02)
    np.testing.assert_allclose(traps.flicker(device, vgs=1.3, vds=0, frequency=frequency).svfb, nyquist)


@pytest.mark.parametrize("sign", [1, -1])
def test_drawn_levels_are_those_of_the_single_trap_model(sign):
    device = DEVICE.replace(polarity="np"[sign < 0], vth=sign * 0.553)
    bias = {"vgs": sign * 1.3, "vds": sign * 1e-3, "temperature": 250}
    drawn = SHAPED.draw(device, **bias)
    listed = [
        nw.Trap(depth=x, energy=e) for x, e in zip(drawn.depth.values, drawn.energy.values, strict=True)
    ]
    table = nw.trap_kinetics(device, listed, **bias)
    assert len(listed) > 3
    np.testing.assert_allclose(drawn.occupancy, table.occupancy, rtol=1e-9)
    np.testing.assert_allclose(drawn.amplitude, table.amplitude, rtol=1e-4)
    np.testing.assert_allclose(
        1 / drawn.tau_c + 1 / drawn.tau_e, np.exp(-drawn.depth / (0.1 * nm)) / FLAT.tau0
    )
    assert nw.simulate_trace(drawn, sample_rate=1e4, n_samples=1000, seed=0).signal.std() > 0


@settings(max_examples=15)
@given(st.integers(0, 2**40), st.floats(1, 10), st.sampled_from([FLAT, SHAPED]))
def test_a_higher_density_keeps_the_old_traps_in_their_order(seed, growth, traps):
    few = traps.draw(DEVICE, seed=seed, **BIAS)
    more = traps.replace(nt=traps.nt * growth).draw(DEVICE, seed=seed, **BIAS)
    xr.testing.assert_equal(more.isel(trap=slice(few.sizes["trap"])), few)


def test_another_bias_or_window_looks_at_the_same_oxide():
    wide = FLAT.draw(DEVICE, window=(1e-9, 1e4), **BIAS)
    narrow = FLAT.draw(DEVICE, window=(1e-4, 0.1), **BIAS)
    within = (np.minimum(wide.tau_c, wide.tau_e) >= 1e-4) & (np.maximum(wide.tau_c, wide.tau_e) <= 0.1)
    np.testing.assert_array_equal(narrow.energy, wide.energy[within])
    moved = FLAT.draw(DEVICE, window=(1e-4, 0.1), vgs=1.6, vds=0.05)
    assert set(narrow.energy.values) != set(moved.energy.values) <= set(wide.energy.values)


@pytest.mark.parametrize("vgs", [0.3, 0.8, 1.5])
def test_the_silicons_capacitance_is_the_slope_of_its_charge(vgs):
    local = channel.surface(DEVICE, vgs + np.array([-1e-4, 1e-4]), 0.0, 300.0, 0.5)
    depletion = np.sqrt(2 * EPS_SI * Q * np.exp(local.bulk.log_majority) * (local.potential - local.bulk.kt))
    slope = np.diff(depletion + Q * np.exp(local.log_inversion)) / np.diff(local.potential)
    assert FLAT.capacitor(DEVICE, vgs=vgs, frequency=1e3).cd == pytest.approx(slope.item(), rel=1e-4)


def test_an_empty_oxide_has_the_terminals_of_a_capacitor_with_no_states():
    bias = {"frequency": FREQUENCY, "band_bending": [-2, 8], "series_resistance": 1e5}
    ours = FLAT.replace(nt=0).capacitor(DEVICE, **bias)
    plain = nw.interface_response(DEVICE, nw.InterfaceStates(dit=0), **bias)
    for name in set(ours) - {"depth"}:
        np.testing.assert_allclose(ours[name], plain[name])
        assert ours[name].units == plain[name].units
    assert FLAT.replace(nt=0).draw(DEVICE, **BIAS).sizes["trap"] == 0


def test_the_rf_terms_are_those_of_the_distributed_network():
    """Independent implementation for 1e19 cm⁻³eV⁻¹, λ 0.13 nm, 5 nm of ε_r 9 and 1 µF/cm², near 1 GHz."""
    device = DEVICE.replace(tox=5 * nm, permittivity=9)
    traps = nw.OxideTraps(nt=1e19 / cm**3, tunnelling_length=0.13 * nm)
    model = traps.rf_model(nw.RFModel(f0=1e9), device, vgs=1.0, cs=1e-2)
    assert (model.ggs_w / device.area, model.gamma1, model.f0) == pytest.approx(
        (1.366e-4, 0.0069, 3e11), rel=0.02
    )


def test_a_swept_field_equals_each_value_alone():
    swept = SHAPED.replace(tunnelling_length=[0.1 * nm, 0.2 * nm], peak=[0, 3]).flicker(
        DEVICE, frequency=FREQUENCY, **BIAS
    )
    np.testing.assert_allclose(
        swept.svg.isel(tunnelling_length=0, peak=1),
        SHAPED.flicker(DEVICE, frequency=FREQUENCY, **BIAS).svg,
        rtol=1e-5,
    )
    assert SHAPED.density(depth=[0, 1.5 * nm], energy=2.9).values / FLAT.nt == pytest.approx([4, 4 / np.e])


def test_a_thin_oxide_says_that_it_lacks_slow_traps():
    thin = nw.Device.preset("fdsoi-28nm").replace(layers=[nw.Layer("SiO2", 1.4 * nm)])
    cut, whole = (FLAT.replace(thickness=t).flicker(thin, frequency=10, **BIAS) for t in (None, 4 * nm))
    assert "thickness" in cut.warnings[0]
    assert cut.svg < 1e-3 * whole.svg
    assert whole.warnings == []


@pytest.mark.parametrize("temperature", [4, 500])
@pytest.mark.parametrize("vgs", [-3.0, 0.5, 3.0])
def test_corners_give_finite_numbers(temperature, vgs):
    bias = {"vgs": vgs, "temperature": temperature}
    for result in (
        SHAPED.flicker(DEVICE, frequency=FREQUENCY, vds=0.05, **bias),
        SHAPED.capacitor(DEVICE, frequency=FREQUENCY, **bias),
        SHAPED.draw(DEVICE, vds=0.05, **bias),
    ):
        assert all(np.isfinite(values).all() for values in result.values())
    assert SHAPED.rf_model(nw.RFModel(), DEVICE, **bias).gamma1 > 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: FLAT.draw(DEVICE, window=(1, 1e-3), **BIAS), "shortest, longest"),
        (lambda: FLAT.draw(DEVICE.replace(width=1e-3, length=1e-3), **BIAS), "too many traps"),
        (lambda: FLAT.draw(DEVICE, vgs=[1, 2], vds=0.1), "single number"),
        (lambda: FLAT.capacitor(DEVICE, frequency=1), "vgs or as band_bending"),
        (lambda: nw.OxideTraps(nt=1e17), r"/ cm\*\*3"),
    ],
)
def test_bad_input_names_the_mend(call, message):
    with pytest.raises(nw.InputError, match=message):
        call()
