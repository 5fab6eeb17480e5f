import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import linregress

import noisewidgets as nw
from noisewidgets.extract.arrhenius import fit_arrhenius
from noisewidgets.physics.constants import thermal_voltage

KELVIN = np.linspace(250, 350, 9)


def test_the_line_and_its_error_are_scipys():
    tau = 1e-9 * np.exp(0.4 / thermal_voltage(KELVIN) + np.random.default_rng(0).normal(0, 0.1, 9))
    fit, peer = fit_arrhenius(tau, KELVIN), linregress(1 / thermal_voltage(KELVIN), np.log(tau))
    assert (fit.activation_energy, fit.activation_energy_err) == pytest.approx((peer.slope, peer.stderr))
    assert np.log(fit.prefactor) == pytest.approx(peer.intercept)
    assert fit.warnings == []


def test_a_curved_plot_is_flagged():
    inverse_kt = 1 / thermal_voltage(KELVIN)
    tau = 1 / (1e9 * np.exp(-0.5 * inverse_kt) + 3)
    assert "curved" in fit_arrhenius(tau, KELVIN, tau_err=tau / 30).warnings[0]


@pytest.mark.parametrize(("tau", "kelvin"), [([1, 2], [300, 300]), ([1, 2], [300]), ([1, -2], [300, 310])])
def test_bad_input_is_refused(tau, kelvin):
    with pytest.raises(nw.InputError):
        fit_arrhenius(tau, kelvin)


def test_the_sky130_trap_has_its_published_activation_energy(shared_data):
    """C. Wulff publishes 226 meV for the resolved rows; an independent fit below 51 °C gives 308 meV."""
    rows = pd.read_csv(shared_data / "traces/sky130-trap/jnwtt_rts_life.csv").query("resolved == 1")
    whole, cool = (
        fit_arrhenius(part.life_ms / 1e3, part.ref_c + 273.15) for part in (rows, rows.query("ref_c < 51"))
    )
    assert whole.activation_energy == pytest.approx(0.226, abs=0.001)
    assert cool.activation_energy == pytest.approx(0.308, abs=0.001)
    assert abs(whole.activation_energy - 0.308) < 2 * whole.activation_energy_err


def test_the_sky130_dwells_give_a_level_and_nothing_more(shared_data):
    """C. Wulff publishes 3.8 s and 1.5 s. The device and its bias are unknown, so any will do."""
    dwells = pd.read_csv(shared_data / "traces/sky130-trap/jnwtt_trap_dwell.csv").groupby("state").dwell_s
    (low, high), (low_err, high_err) = dwells.mean(), dwells.sem()
    times = {"tau_low": low, "tau_high": high, "tau_low_err": low_err, "tau_high_err": high_err}
    fit = nw.fit_trap_physics(
        xr.Dataset(times, {"vgs": 1.0, "temperature": 300.0}), nw.Device.preset("bulk-tb")
    )
    assert (fit.tau_c, fit.tau_e) == pytest.approx((3.8, 1.5), abs=0.05)
    assert fit.level == pytest.approx(thermal_voltage(300) * np.log(3.8 / 1.5), rel=0.05)
    assert np.isnan([fit.depth, fit.energy, fit.barrier]).all()


def test_missing_points_are_left_out_with_a_warning():
    tau = xr.DataArray(1e-9 * np.exp(0.6 / thermal_voltage(KELVIN)), {"temperature": KELVIN}).expand_dims(
        "trap"
    )
    errors = (tau / 20).where(tau.temperature != 300, np.inf)
    fit = fit_arrhenius(tau.where(tau.temperature < 340), tau.temperature, tau_err=errors.transpose())
    assert fit.activation_energy == pytest.approx(0.6)
    assert fit.trusted
    assert fit.warnings == ["2 of 9 points have no value, or no finite error, and are left out."]


def test_a_stray_point_and_too_few_points_are_not_trusted():
    tau = 1e-9 * np.exp(0.4 / thermal_voltage(KELVIN))
    stray = tau * np.where(KELVIN == 275, 5, 1)
    assert not fit_arrhenius(stray, KELVIN, tau_err=stray / 20).trusted
    assert not fit_arrhenius(tau[:2], KELVIN[:2], tau_err=tau[:2] / 20).trusted
