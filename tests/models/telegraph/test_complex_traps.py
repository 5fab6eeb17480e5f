"""Hidden states, couplings and an averaging meter, against closed forms. Times are in samples."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

import noisewidgets as nw
from noisewidgets.models.telegraph import TrapArrays
from noisewidgets.physics.markov import equilibrium, generator_from

FREQUENCY = np.append(0, np.geomspace(1e-5, 10, 13))


def draw(table, n_samples=400_000, **options):
    return nw.simulate_trace(table, sample_rate=1, n_samples=n_samples, seed=0, per_trap=True, **options)


def group_psd(table):
    return TrapArrays.of(table).groups[0].spectra(FREQUENCY)[0]


def mean_dwells(state, where=True):
    before, after = state[:-1], state[1:]
    here = [(before == level) & where for level in (0, 1)]
    return [each.sum() / (each & (after != before)).sum() for each in here]


def test_a_hidden_state_is_a_dependent_trap_without_a_step():
    """A burst of 3375 spends 40/90 of its time filled, so it ends after 1500 in that state."""
    bursts = nw.telegraph(50, 40, 1.0, tau_active=3375, tau_dormant=3000)
    pair = nw.telegraph([50, 1500], [40, 3000], [1.0, 0.0], parent=[-1, 0])
    np.testing.assert_allclose(group_psd(bursts), nw.noise_spectrum(pair, frequency=FREQUENCY).psd, rtol=1e-8)


def test_a_coupled_step_has_three_lorentzians():
    """With both traps filled half the time, a + b (0.5 - 0.25 a) is 0.875 a' + 0.375 b' - 0.25 a' b'."""
    table = nw.telegraph([600, 60], [600, 60], [1, 0.5], coupled_to=[-1, 0], coupled_amplitude=0.25)
    modes = [(0.875**2 / 4, 2 / 600), (0.375**2 / 4, 2 / 60), (0.25**2 / 16, 2 / 600 + 2 / 60)]
    exact = sum(4 * part * rate / (rate**2 + (2 * np.pi * FREQUENCY) ** 2) for part, rate in modes)
    np.testing.assert_allclose(group_psd(table), exact, rtol=1e-8)
    trace = draw(table, 20_000)
    a, b = trace.state.values
    np.testing.assert_allclose(trace.signal, a + b * (0.5 - 0.25 * a), atol=1e-12)
    np.testing.assert_allclose(trace.signal, trace.trap_signal.sum("trap"), atol=1e-12)


@pytest.mark.parametrize(("rests", "filled"), [("filled", 0.5 + 0.5 * 40 / 90), ("empty", 0.5 * 40 / 90)])
@pytest.mark.parametrize("scale", [0.2, 0.002], ids=["event by event", "at the samples"])
def test_a_trap_rests_at_either_level(rests, filled, scale):
    table = nw.telegraph(
        50 * scale, 40 * scale, 1, tau_active=500 * scale, tau_dormant=500 * scale, rests=rests
    )
    assert float(draw(table).signal.mean()) == pytest.approx(filled, abs=0.02)


def test_coupled_rates_follow_the_other_trap():
    table = nw.telegraph(
        [600, 120], [500, 30], [1, 0.5], coupled_to=[-1, 0], coupled_tau_c=30, coupled_tau_e=120
    )
    a, b = draw(table, 10**6).state.values
    assert mean_dwells(b, a[:-1] == 0) == pytest.approx([120, 30], rel=0.08)
    assert mean_dwells(b, a[:-1] == 1) == pytest.approx([30, 120], rel=0.08)


@pytest.mark.parametrize("aperture", [0.3, 1.0])
@pytest.mark.parametrize("hidden", [{}, {"tau_active": 1e12, "tau_dormant": 1.0}], ids=["plain", "general"])
def test_an_averaging_meter_lowers_the_variance(aperture, hidden):
    """The mean over x correlation times of an exponential autocovariance keeps 2 (x - 1 + exp(-x))/x²."""
    trace, x = draw(nw.telegraph(1.0, 1.0, 2.0, **hidden), 100_000, aperture=aperture), 2 * aperture
    assert float(trace.signal.var()) == pytest.approx(2 * (x - 1 + np.exp(-x)) / x**2, rel=0.015)
    np.testing.assert_allclose(trace.signal, trace.trap_signal[0], atol=1e-12)


def test_noise_that_differs_between_the_levels():
    trace = draw(nw.telegraph(50, 50, 1.0), 50_000, white_noise=0.3, level_noise=(0, 0.4))
    noise, state = (trace.signal - trace.trap_signal[0]).values, trace.state.values[0]
    assert [noise[state == 0].std(), noise[state == 1].std()] == pytest.approx([0.3, 0.5], rel=0.02)


@given(st.lists(st.floats(1e-3, 10), min_size=16, max_size=16))
def test_the_equilibrium_does_not_change(rates):
    generator = generator_from(np.reshape(rates, (4, 4)) * (1 - np.eye(4)))
    chances = equilibrium(generator)
    np.testing.assert_allclose(chances @ expm(generator), chances, rtol=1e-8)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"tau_active": 1.0}, "both"),
        ({"tau_active": [1, np.nan], "tau_dormant": 1}, "both"),
        ({"tau_active": 1, "tau_dormant": 1, "rests": "high"}, "rests"),
        ({"coupled_to": [0, -1]}, "another trap"),
        ({"coupled_amplitude": 1}, "coupled_to"),
        ({"coupled_to": [-1, 0], "coupled_tau_c": -1}, "coupled_tau_c"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(nw.InputError, match=words):
        nw.telegraph([1, 2], [1, 2], [1, 2], **options)
