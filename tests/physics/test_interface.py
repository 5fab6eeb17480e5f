import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from noisewidgets.physics import interface
from noisewidgets.physics.constants import EPS_SI, thermal_voltage


def by_quadrature(omega_tau, sigma):
    """Equations (9) and (8) by adaptive quadrature."""

    def mean(kernel):
        def integrand(t):
            return kernel(omega_tau * math.exp(sigma * t)) * math.exp(-t * t / 2) / math.sqrt(2 * math.pi)

        return quad(integrand, -sigma - 9, sigma + 9, epsabs=0, epsrel=1e-10, points=[-sigma, 0, sigma])[0]

    return mean(lambda z: math.atan(z) / z), mean(lambda z: math.log1p(z * z) / (2 * z))


@pytest.mark.parametrize("sigma", [0, 0.01, 0.2, 0.5, 1, 2.6, 4, 5, 8])
@pytest.mark.parametrize("n_points", [21, 20001], ids=["direct", "tabulated"])
def test_the_averages_hold_1e_6_at_any_omega_tau(sigma, n_points):
    omega_tau = np.geomspace(1.3e-20, 1.7e20, n_points)
    storage, noise = interface.continuum(omega_tau, sigma)
    picked = np.unique(np.r_[0 : n_points : n_points // 20, n_points // 2 - 10 : n_points // 2 + 10])
    expected = np.transpose([by_quadrature(z, sigma) for z in omega_tau[picked]])
    np.testing.assert_allclose([storage[picked], (noise * omega_tau)[picked]], expected, rtol=1e-6)


@given(st.floats(0, 8))
def test_static_limits_are_the_moments_of_a_log_normal(sigma):
    storage, noise = interface.continuum(np.zeros(1), sigma)
    np.testing.assert_allclose([storage[0], noise[0]], [1, np.exp(sigma**2 / 2) / 2], rtol=1e-6)


@given(st.floats(0, 5))
def test_the_loss_obeys_the_kramers_kronig_sum_rule(sigma):
    x = np.arange(-60, 60, 0.25)
    loss = interface.continuum(np.exp(x), sigma)[1] * np.exp(x)
    assert loss.sum() * 0.25 == pytest.approx(np.pi / 2, rel=1e-6)


@pytest.mark.parametrize(
    ("sigma", "place", "height"),
    [
        (0, 1.9803, 0.40237),
        (1, 2.2219, 0.32589),
        (1.8, 2.3946, 0.252),
        (2.6, 2.4991, 0.1995),
        (4, 2.5956, 0.14278),
    ],
)
def test_peaks_match_an_independent_implementation(sigma, place, height):
    found = interface.loss_peak(sigma)
    assert found[0] == pytest.approx(place, abs=6e-5)
    assert found[1] == pytest.approx(height, abs=6e-6)


@pytest.mark.parametrize("u", [-8, -1e-4, -1e-9, 0, 1e-9, 1e-4, 0.5, 12])
def test_depletion_capacitance_is_the_slope_of_the_charge(u):
    charges = interface.depletion_charge(np.array([u - 1e-3, u + 1e-3]), 1e22, 300)
    slope = np.diff(charges)[0] / (2e-3 * thermal_voltage(300))
    assert interface.depletion_capacitance(u, 1e22, 300) == pytest.approx(slope, rel=1e-6)


def test_flat_band_capacitance_is_that_of_a_debye_length():
    # L_D is 41.2 nm for 1e16 cm⁻³ at 300 K and a permittivity of 11.9, by the closed form.
    assert EPS_SI / interface.depletion_capacitance(0.0, 1e22, 300) == pytest.approx(41.23e-9, rel=1e-3)
