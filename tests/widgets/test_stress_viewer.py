"""Expected values are the known truth of recoveries that are made without the package's models."""

import numpy as np
import pytest
import xarray as xr

import noisewidgets as nw
from benchmarks.disturbances import defects

TIME = np.geomspace(1e-4, 1e3, 100)


def smooth(time=TIME, units="V"):
    """10 mV to a decade."""
    signal = 0.01 * np.log10(1 + 1e6 / time) + np.random.default_rng(0).normal(0, 1e-4, len(time))
    return xr.Dataset({"signal": ("time", signal, {"units": units})}, {"time": time})


@pytest.mark.parametrize("preset", nw.PRESETS)
def test_every_preset_drifts_in_the_direction_of_its_threshold(preset):
    viewer = nw.StressViewer(nw.Experiment(preset))
    assert viewer.error == ""
    assert viewer.experiment.device.sign * viewer.data.delta_vth[0] > 0


def test_a_log_spaced_trace_is_fitted_and_carried_into_the_band():
    viewer = nw.StressViewer(nw.Experiment("bulk-tc", measured_trace=smooth()))
    viewer.fit(band=(1e-3, 1e2))
    assert viewer.data.density_fit.values == pytest.approx(0.01, rel=0.1)
    viewer.use_fit()
    first, last = viewer.data.delta_vth.interp(time=viewer.data.time_fit.values[[0, -1]]).values
    assert first - last == pytest.approx(0.05, rel=0.05)
    assert viewer.error == ""


def test_an_evenly_sampled_trace_is_a_recovery_only_on_request():
    viewer = nw.StressViewer(nw.Experiment(measured_trace=smooth(np.linspace(0.01, 100, 5000))))
    assert "signal_measured" not in viewer.data
    viewer.as_recovery = True
    assert viewer.data.signal_measured.size == 5000


def test_many_traces_give_defects_which_the_model_takes_on():
    traces = defects.recoveries(np.random.default_rng(1), traces=30)
    viewer = nw.StressViewer(nw.Experiment("bulk-tc", measured_sweep=traces))
    viewer.fit()
    found = viewer.data.tau_e_fit.values
    assert found == pytest.approx(defects.TAUS, rel=0.6)  # three errors of 25 emissions
    viewer.use_fit()
    assert viewer.data.tau_e.isel(bias=0).values == pytest.approx(found, rel=0.01)


def test_without_a_file_the_fit_is_to_simulated_data():
    viewer = nw.StressViewer(nw.Experiment("bulk-tc"))
    viewer.fit()
    assert viewer.data.trusted_fit
    assert "simulated" in viewer.status
