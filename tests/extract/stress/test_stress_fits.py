"""Expected values are the known truth of simulations, most of which share no code with the package."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import noisewidgets as nw
from benchmarks.disturbances import defects, recovery
from noisewidgets.units import cm, nm, um


def test_three_defects_in_100_traces_come_back_within_three_errors():
    fit = nw.fit_defects(defects.recoveries(np.random.default_rng(1)))
    assert list(fit.trusted.values) == [True] * 3
    truth = {"height": -np.array(defects.HEIGHTS), "tau_e": defects.TAUS, "occupancy": defects.FILLED}
    for name, true in truth.items():
        assert (np.abs(fit[name].values - true) < 3 * fit[f"{name}_err"].values).all(), name
    assert (fit.tau_e_err < 0.15 * fit.tau_e).all()


def test_the_traps_of_simulated_shots_come_back():
    device = nw.Device(width=0.05 * um, length=0.05 * um, tox=3 * nm, doping=5e17 / cm**3, vfb=-0.9)
    traps = [
        nw.Trap(depth=depth * nm, energy=energy, relaxation=relaxation, sigma0=1e-21 * cm**2)
        for depth, energy, relaxation in [(0.6, 2.75, 1.8), (1.4, 2.7, 2.6)]
    ]
    time = np.geomspace(1e-6, 1e3, 300)
    shots = nw.simulate_stress(
        device,
        traps,
        schedule=[(3.0, 1e3), (0.3, 1e3)],
        since=1,
        time=time,
        temperature=398,
        shots=50,
        white_noise=2e-4,
    )
    fit = nw.fit_defects(shots)
    assert (fit.attrs["source"], list(fit.trusted.values)) == ("simulated", [True, True])
    assert (np.abs(fit.height.values + shots.step.values) < 3 * fit.height_err.values).all()
    assert (np.abs(fit.tau_e.values - shots.tau_e.values[:, 0]) < 3 * fit.tau_e_err.values).all()


def test_two_alike_defects_taken_for_one_are_not_trusted():
    data = defects.recoveries(np.random.default_rng(0), (3e-3, 3e-3), (0.02, 0.025), (0.8, 0.8), traces=40)
    fit = nw.fit_defects(data, n_defects=1)
    assert not fit.trusted.item()
    assert any("twice" in warning for warning in fit.attrs["warnings"])


def test_noise_alone_gives_no_defect():
    fit = nw.fit_defects(defects.recoveries(np.random.default_rng(0), (), (), (), traces=10))
    assert fit.sizes["defect"] == 0
    assert "No defect" in fit.attrs["warnings"][0]


def test_one_trace_is_sent_to_find_steps():
    with pytest.raises(nw.InputError, match="find_steps"):
        nw.fit_defects(defects.recoveries(np.random.default_rng(0), traces=1))


@pytest.mark.parametrize("case", recovery.UNDISTURBED)
def test_a_distribution_of_times_comes_back_trusted(case):
    values = recovery.UNDISTURBED[case](np.random.default_rng(0))
    assert all(value.trusted and value.is_right for value in values)


@pytest.mark.parametrize("case", ["a jump of the meter's range", "an amplifier that settles"])
def test_what_is_no_sum_of_decays_is_not_trusted(case):
    assert not recovery.DISTURBED[case](np.random.default_rng(0))[0].trusted


def test_a_cycle_that_the_late_samples_cannot_resolve_widens_the_errors_as_noise_would():
    assert all(
        value.is_right for value in recovery.DISTURBED["a thermostat's cycle"](np.random.default_rng(0))
    )


def test_a_record_that_does_not_recover_is_not_trusted():
    flat = xr.DataArray(np.random.default_rng(0).normal(size=100), {"time": recovery.TIME})
    assert not nw.fit_recovery(flat).trusted


def test_a_current_is_turned_into_a_threshold_shift_by_the_iv_curve():
    def current(vgs):
        return 1e-6 * np.logaddexp(0, (vgs - 0.5) / 0.05) ** 2

    shift = 0.03 * np.log10(1 + 1e5 / recovery.TIME)
    noisy = current(0.7 - shift) * np.random.default_rng(0).normal(1, 2e-3, 100)
    trace = xr.DataArray(noisy, {"time": recovery.TIME}, attrs={"units": "A"})
    vgs = np.linspace(0, 1, 41)
    fit = nw.fit_recovery(trace, dc=xr.Dataset({"id": ("vgs", current(vgs))}, {"vgs": vgs}))
    assert fit.trusted
    assert fit.density.values == pytest.approx(0.03, rel=0.1)
    assert not nw.fit_recovery(trace).trusted


def test_the_measured_recovery_of_a_nanotube_transistor(shared_data):
    folder = shared_data / "traces/cnfet-nbti"
    trace = nw.read_trace(folder / "nbti_id_vs_time_relax.csv")
    curve = pd.read_csv(folder / "initial_iv.csv")
    dc = xr.Dataset({"id": ("vgs", curve.i_bl.values)}, {"vgs": curve.v_wl.values})
    # For the first seconds the current falls, which no recovery does.
    assert not nw.fit_recovery(trace, dc=dc).trusted
    fit = nw.fit_recovery(trace, dc=dc, window=(5, 1e4))
    assert fit.trusted
    # Read off the I-V table: 0.10 µA flows at -0.85 V, and the last 3.4 µA at -1.89 V.
    assert fit.recovered.item() == pytest.approx(1.04, abs=0.06)
