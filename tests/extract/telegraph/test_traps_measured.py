"""Other people's traces, with default settings. The answers are published, or follow from the true states."""

import numpy as np
import pytest

import noisewidgets as nw


def assert_one_trap(found, step, tau_low, tau_high, tolerance=0.05):
    assert found.sizes["trap"] == 1
    values = [found.amplitude.item(), found.tau_low.item(), found.tau_high.item()]
    np.testing.assert_allclose(values, [step, tau_low, tau_high], rtol=tolerance)


def test_sky130_trap_and_its_quiet_neighbour(shared_data):
    """The step is Wulff's; the times are a count of the dwells."""
    path = shared_data / "traces/sky130-trap/jnwtt_trap_supply.csv"
    assert_one_trap(nw.extract_traps(nw.read_trace(path, column="GR06_ppm")), 1763, 1.8, 0.85)
    assert nw.extract_traps(nw.read_trace(path, column="GR07_ppm")).sizes["trap"] == 0


@pytest.mark.parametrize("column", ["GR06_temp_c", "GR07_temp_c", "GR06_rate_hz", "GR07_rate_hz"])
def test_gaps_and_thermal_bumps_are_no_trap(shared_data, column):
    path = shared_data / "traces/sky130-gaps/jnwtemp-BOTH-20260731-223642.csv"
    found = nw.extract_traps(nw.read_trace(path, column=column))
    assert found.sizes["trap"] == 0
    assert any("17 gap" in warning for warning in found.attrs["warnings"])


def test_low_pass_filtered_quantum_dot(shared_data):
    """The answer is an independent estimate, made three ways."""
    found = nw.extract_traps(nw.read_trace(shared_data / "traces/quantum-dot/rts_signal.dat.gz"))
    assert_one_trap(found, 0.034, 0.46e-3, 0.145e-3)


def test_bursting_ion_channel(shared_data):
    path = shared_data / "traces/ion-channel/outfinaltest44.csv"
    found = nw.extract_traps(nw.read_trace(path))
    assert_one_trap(found, 1.229, 10.2e-3, 0.54e-3)
    assert np.mean(found.state.values[0] == np.loadtxt(path, delimiter=",")[:, 2]) >= 0.996
    assert any("bursts" in warning for warning in found.attrs["warnings"])


def test_five_equal_channels_with_drift(shared_data):
    path = shared_data / "traces/ion-channel/outfinaltest985sined.csv"
    found = nw.extract_traps(nw.read_trace(path))
    np.testing.assert_allclose(found.amplitude, [1.23] * 5, rtol=0.02)
    assert len(np.unique(found.idealised.round(6))) == 6
    assert np.mean(found.state.sum("trap").values == np.loadtxt(path, delimiter=",")[:, 2]) > 0.95
