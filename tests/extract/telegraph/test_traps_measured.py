"""Other people's traces, with default settings. The answers are published, or follow from the true states."""

import numpy as np
import pytest
from scipy.linalg import expm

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
    """The fitted chain, sampled as the file is, must have the mean dwells of the file's true states."""
    path = shared_data / "traces/ion-channel/outfinaltest44.csv"
    found = nw.extract_traps(nw.read_trace(path))
    assert found.amplitude.values == pytest.approx([1.229], rel=0.01)
    assert not found.dormant_high.item()
    low, high, active, dormant = (
        found[f"tau_{name}"].item() for name in ("low", "high", "active", "dormant")
    )
    # The states are dormant, low and high.
    rates = np.array([[0, 1 / dormant, 0], [(low + high) / low / active, 0, 1 / low], [0, 1 / high, 0]])
    step = expm((rates - np.diag(rates.sum(axis=1))) * 1e-4)
    share_high = np.linalg.matrix_power(step, 2**20)[0, 2]
    dwells = 1e-4 / (1 - step[2, 2]) * np.array([1 / share_high - 1, 1])
    np.testing.assert_allclose(dwells, [10.2e-3, 0.54e-3], rtol=0.05)
    assert np.mean(found.state.values[0] == np.loadtxt(path, delimiter=",")[:, 2]) >= 0.996
    assert any("bursts" in warning for warning in found.attrs["warnings"])


@pytest.mark.thorough
def test_five_equal_channels_with_drift(shared_data):
    path = shared_data / "traces/ion-channel/outfinaltest985sined.csv"
    found = nw.extract_traps(nw.read_trace(path))
    np.testing.assert_allclose(found.amplitude, [1.23] * 5, rtol=0.02)
    assert len(np.unique(found.idealised.round(6))) == 6
    assert np.mean(found.state.sum("trap").values == np.loadtxt(path, delimiter=",")[:, 2]) > 0.95
