"""Interface states in a MOS capacitor (Nicollian and Melchior 1967).

Band bending `u` is in kT/q and positive towards depletion. Capacitances are per area. A complex capacitance
is Y/(jω): its real part stores charge, and minus its imaginary part is G/ω.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from noisewidgets.physics.constants import EPS_SI, Array, Q, Real, thermal_voltage

# The kernels are analytic within π/2 of the real ln(z) axis, so the trapezoidal rule errs by exp(-π²/step).
_NODE_STEP = 0.55
_TABLE_STEP = 0.04


def single_level(omega_tau: Real) -> tuple[Array, Array]:
    """C_p and G_p/(ω·ωτ) of one level, in units of its static capacitance: both are the Lorentzian (10)."""
    lorentzian = 1 / (1 + np.square(omega_tau))
    return lorentzian, lorentzian


def continuum(omega_tau: Real, sigma: Real) -> tuple[Array, Array]:
    """C_p and G_p/(ω·ωτ) in units of q D_it, (9) and (8), for band bending that scatters by `sigma`.

    The loss is given over ωτ, which is the shape of the noise spectrum, so that it stays finite at ω = 0.
    Both are good to a relative 1e-6 at any ωτ.
    """
    if np.size(sigma) == 1:
        return _continuum(np.asarray(omega_tau), float(np.ravel(sigma)[0]))
    omega_tau, spread = np.broadcast_arrays(omega_tau, sigma)
    storage, noise = np.empty(spread.shape), np.empty(spread.shape)
    for value in np.unique(sigma):
        here = spread == value
        storage[here], noise[here] = _continuum(omega_tau[here], float(value))
    return storage, noise


def graded_continuum(omega_tau: Array, sigma: Real, density: Callable[[Array], Real]) -> tuple[Array, Array]:
    """C_p - jG_p/ω over the static capacitance, for a density of states that varies with energy.

    ``density(u)`` is that at u kT from the mean Fermi level, away from the majority band, and takes u with
    one axis more in front than `omega_tau` has. The first result is for exchange with the majority band, and
    the second with the other. Both are good to about 0.3 %.
    """
    results = np.zeros((2, *(1,) * omega_tau.ndim), dtype=complex)
    for value in np.unique(sigma).tolist():
        grid, shares = _times_and_levels(value)
        heights = np.asarray(density(grid.reshape(-1, *(1,) * omega_tau.ndim))) + 1e-30
        z = omega_tau * np.exp(grid).reshape(-1, *(1,) * omega_tau.ndim)
        debye = 1 / (1 + 1j * z)
        weights = [np.tensordot(shares, each, 1) for each in (heights, heights[::-1])]
        results = results + (sigma == value) * np.array([(w * debye).sum(0) / w.sum(0) for w in weights])
    return results[0], results[1]


@lru_cache(maxsize=16)
def _times_and_levels(sigma: float) -> tuple[Array, Array]:
    """A grid, and on it the share of the response at each ln(time/τ) (rows) and level in kT (columns).

    On a patch that is bent by v more, a level ε above the patch's Fermi level counts f(1 - f) and answers in
    τ e^v f, with f = 1/(1 + e^-ε).
    """
    step, count = 0.25, int((5 * sigma + 16) / 0.25) + 2
    deviations, level = np.linspace(-5, 5, 81 + 40 * int(sigma))[:, None], np.arange(-16, 16, step / 2)
    weights = np.exp(-(deviations**2) / 2) / np.cosh(level / 2) ** 2
    places = np.array([sigma * deviations - np.logaddexp(0, -level), sigma * deviations + level]) / step
    below, shares = np.floor(places).astype(int), np.zeros((2 * count + 1, 2 * count + 1))
    for corner in np.array([[0, 0], [0, 1], [1, 0], [1, 1]])[..., None, None]:
        nearness = (1 - np.abs(below + corner - places)).prod(axis=0)
        np.add.at(shares, tuple(below + corner + count), weights * nearness)
    return step * np.arange(-count, count + 1), shares


def _continuum(omega_tau: Array, sigma: float) -> tuple[Array, Array]:
    # Below this ωτ both results have reached their static limits.
    z = np.maximum(omega_tau, np.exp(-(sigma**2 + 7 * sigma + 12))).ravel()
    x = np.log(z)
    n_table = int(np.ptp(x) / _TABLE_STEP) + 4
    if sigma > 0 and z.size > 2 * n_table:
        grid = x.min() + _TABLE_STEP * np.arange(-1, n_table - 1)
        table = np.log(_average(np.exp(grid), sigma))
        storage, loss = np.exp(_cubic(table, (x - x.min()) / _TABLE_STEP))
    else:
        storage, loss = _average(z, sigma)
    return storage.reshape(omega_tau.shape), (loss / z).reshape(omega_tau.shape)


@lru_cache(maxsize=64)
def _nodes(sigma: float) -> tuple[Array, Array]:
    """Factors e^v and their weights for the mean over v ~ Normal(0, σ)."""
    if sigma == 0:
        return np.ones(1), np.ones(1)
    # In the tails the kernels go as e^±v, which moves the integrand's centre out to ±σ².
    step = 1 / np.hypot(sigma / _NODE_STEP, 1.0)
    count = int((sigma + 6) / step) + 1
    deviations = step * np.arange(-count, count + 1)
    weights = np.exp(-(deviations**2) / 2)
    return np.exp(sigma * deviations), weights / weights.sum()


def _average(omega_tau: Array, sigma: float) -> tuple[Array, Array]:
    """⟨arctan(z)/z⟩ and ⟨ln(1 + z²)/(2z)⟩ over z = ωτ e^v."""
    factors, weights = _nodes(sigma)
    z = omega_tau[:, None] * factors
    weights = weights / factors
    return np.arctan(z) @ weights / omega_tau, np.log1p(z * z) @ weights / (2 * omega_tau)


def _cubic(table: Array, position: Array) -> Array:
    """Interpolate the rows of `table`, whose second column is at position 0, through four neighbours."""
    index = position.astype(np.intp)
    t = position - index
    a, b, c, d = table[:, :-3], table[:, 1:-2], table[:, 2:-1], table[:, 3:]
    result = ((d - a) / 6 + (b - c) / 2).take(index, axis=1)
    for coefficient in ((a + c) / 2 - b, c - a / 3 - b / 2 - d / 6, b):
        result *= t
        result += coefficient.take(index, axis=1)
    return result


@lru_cache(maxsize=256)
def loss_peak(sigma: float) -> tuple[float, float]:
    """The ωτ at which G_p/ω peaks, and the height there in units of q D_it."""
    factors, weights = _nodes(sigma)
    omega_tau = 2.3
    for _ in range(4):  # Newton steps in ln ωτ
        z = omega_tau * factors
        loss, single = np.log1p(z * z) / (2 * z) @ weights, z / (1 + z * z)
        slope = single @ weights - loss
        curvature = single * (2 / (1 + z * z) - 1) @ weights - slope
        omega_tau *= float(np.exp(-slope / curvature))
    return omega_tau, float(loss)


def flicker_band(peak_frequency: Real, sigma: Real) -> tuple[Real, Real]:
    """The ends of the band in which the noise is within a factor of about 2 of 1/f, (15)."""
    half_width = np.exp(np.sqrt(np.pi / 2) * sigma)
    return peak_frequency / half_width, peak_frequency * half_width


def time_constant(band_bending: Real, capture: Real, doping: Real) -> Real:
    """τ = 1/(c p_s) in s, with the majority density p_s = N e^-u at the surface."""
    return np.exp(band_bending) / (capture * doping)


def minority_conductance(
    intrinsic: Real, doping: Real, width: Real, potential: Real, lifetime: Real, mobility: Real, kt: Real
) -> Real:
    """In S/m², from the bulk to an inversion layer: q n_i W/(τ ψ_s) + q μ n_i²/(N L), with L² = μ kT τ/q.

    The first term is generation in a depletion layer of `width` W, and the second diffusion from below it.
    """
    diffusion = intrinsic / doping * np.sqrt(mobility / (kt * lifetime))
    return Q * intrinsic * (width / (lifetime * potential) + diffusion)


def debye_length(doping: Real, temperature: Real, permittivity: Real = EPS_SI) -> Real:
    return np.sqrt(permittivity * thermal_voltage(temperature) / (Q * doping))


def _field_over_bending(u: Real) -> Array:
    """sqrt(2(u + e^-u - 1))/|u|, by its series where the terms cancel."""
    small = np.abs(u) < 1e-4
    safe = np.where(small, 1.0, u)
    return np.sqrt(np.where(small, 1 - u / 3 + u * u / 12, 2 * (safe + np.expm1(-safe)) / safe**2))


def depletion_capacitance(
    band_bending: Real, doping: Real, temperature: Real, permittivity: Real = EPS_SI
) -> Array:
    """C_D in F/m², from majority carriers and fully ionised dopants. At flat band it is ε/L_D."""
    u = np.where(band_bending == 0, 1e-30, band_bending)
    return (
        permittivity
        / debye_length(doping, temperature, permittivity)
        * (-np.expm1(-u) / u)
        / _field_over_bending(u)
    )


def depletion_charge(band_bending: Real, doping: Real, temperature: Real) -> Array:
    """The gate charge in C/m² that the space charge balances: the integral of C_D from flat band."""
    scale = EPS_SI * thermal_voltage(temperature) / debye_length(doping, temperature)
    return scale * band_bending * _field_over_bending(band_bending)


def terminal_capacitance(surface: Array, cox: Real, area: Real, resistance: Real, omega: Real) -> Array:
    """The complex capacitance in F of `surface` (F/m²) in series with the oxide and a resistance in Ω."""
    return 1 / ((1 / surface + 1 / cox) / area + 1j * omega * resistance)


def surface_capacitance(terminal: Array, cox: Real, area: Real, resistance: Real, omega: Real) -> Array:
    """The inverse of `terminal_capacitance`: C_D + C_p - jG_p/ω in F/m²."""
    return 1 / ((1 / terminal - 1j * omega * resistance) * area - 1 / cox)


def nyquist_noise(gp_over_omega2: Array, surface: Array, temperature: Real) -> tuple[Array, Array]:
    """S_N in m⁻²/Hz, (12), and the open-circuit S_V in V² m²/Hz, (2). `surface` is a complex capacitance."""
    charge = 4 * Q * thermal_voltage(temperature) * gp_over_omega2
    return charge / Q**2, charge / (surface.real**2 + surface.imag**2)


def sigma_from_fixed_charge(
    density: Real, cd: Real, cox: Real, temperature: Real, permittivity: Real = EPS_SI
) -> Real:
    """σ in kT/q from `density` charges per m², (7), for patches twice as wide as the space charge, (16)."""
    return Q * np.sqrt(density) * cd / (2 * permittivity * (cox + cd) * thermal_voltage(temperature))
