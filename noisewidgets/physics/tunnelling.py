"""Oxide traps that exchange carriers by elastic tunnelling: τ = τ0 exp(x/λ), whatever their energy."""

import math

import numpy as np

from noisewidgets.physics.constants import Array, Q, Real

# Past this many tunnelling lengths beyond the probed depth, a trap's response is below 1e-7.
SILENT_BEYOND = 16
_PANEL_NODES, _PANEL_WEIGHTS = np.polynomial.legendre.leggauss(6)
_THERMAL_LEVELS = np.arange(-14, 14.25, 0.5)


def depth_of(tau: Real, tunnelling_length: Real, tau0: Real) -> Real:
    """The depth of the traps whose time constant is `tau`. It is negative for a `tau` below τ0."""
    return tunnelling_length * np.log(tau / tau0)


def occupancy_variance(level: Real) -> Array:
    """f(1 - f) for a level in kT from the Fermi level. Its integral over the level is 1."""
    odds = np.exp(-np.abs(level))
    return np.asarray(odds / (1 + odds) ** 2)


def band_shape(offset: Real, width: Real) -> Real:
    return np.exp(-0.5 * (offset / width) ** 2)


def thermal_band_shape(offset: Real, width: Real, kt: Real) -> Array:
    """`band_shape` as the traps near a Fermi level at `offset` show it: its mean with the weight f(1 - f)."""
    offset, width, kt = (np.asarray(value)[..., None] for value in (offset, width, kt))
    weights = occupancy_variance(_THERMAL_LEVELS)
    return band_shape(offset + kt * _THERMAL_LEVELS, width) @ (weights / weights.sum())


def depth_rule(lengths: float) -> tuple[Array, Array]:
    """Nodes in (0, 1), and their weights, for an integral over so many tunnelling lengths."""
    panels = max(math.ceil(lengths), 4)
    nodes = (np.arange(panels)[:, None] + (_PANEL_NODES + 1) / 2).ravel() / panels
    return nodes, np.tile(_PANEL_WEIGHTS, panels) / (2 * panels)


def sheet_response(density: Array, tau: Array, omega: Array) -> tuple[Array, Array]:
    """C_p and G_p/ω² per area, of sheets along the first axis with `density` states per m² and eV."""
    stored = Q * density / (1 + np.square(omega * tau))
    return stored.sum(axis=0), (stored * tau).sum(axis=0)


def density_from_loss(gp_over_omega: Real, tunnelling_length: Real) -> Real:
    """N_t at the depth where ωτ = 1, from G_p/ω = (π/2) q λ N_t."""
    return 2 * gp_over_omega / (np.pi * Q * tunnelling_length)


def traps_in_window(area: Real, tunnelling_length: Real, kt: Real, shortest: Real, longest: Real) -> Real:
    """How many traps per unit N_t have both τ_c and τ_e between two times.

    The map from depth/λ and level/kT to ln τ_c and ln τ_e keeps areas, so traps lie evenly on that square.
    """
    return area * tunnelling_length * kt * np.log(longest / shortest) ** 2
