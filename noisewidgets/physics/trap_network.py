"""The distributed RC network of traps in a gate oxide (Hellenbrand et al. 2020, Fig. 1a), per unit area."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from noisewidgets.physics.constants import Array, Q, Real

Profile = Callable[[Array], Real]
"""The trap density in m⁻³eV⁻¹ at a depth in m."""

Layout = tuple[Sequence[float] | Array, Sequence[float] | Array]
ONE_OXIDE: Layout = ((0.0, 1.0), (0.0, 1.0))

_SILENT_BEYOND = 14  # tunnelling lengths past the probed depth, where a trap's response is below 1e-6
_DENSITIES = np.geomspace(1e22, 1e28, 241)
_HALF_STEP = 0.25  # in ln f, for the slopes of the lumped form


class GateStack(NamedTuple):
    """`cs` is the semiconductor's capacitance in F/m², and `epsilon` the oxide's permittivity in F/m.

    For several dielectrics, `epsilon` gives their joint capacitance, and `layout` has the share of the
    thickness and the share of ∫dx/ε at each face, from the channel to the gate.
    """

    tox: Real
    epsilon: Real
    cs: Real
    tunnelling_length: Real
    f0: Real
    layout: Layout = ONE_OXIDE

    def elastance(self, depth: Real) -> Real:
        """∫dx/ε from the channel to `depth`, in m²/F."""
        return np.interp(depth / self.tox, *self.layout) * self.tox / self.epsilon

    @property
    def trap_free_capacitance(self) -> Real:
        return self.cs / (1 + self.cs * self.tox / self.epsilon)


class LumpedTerms(NamedTuple):
    """The coefficients of (2) and (5). `c_w` and `g_w` are per area."""

    c_w: Array
    g_w: Array
    gamma1: Array
    gamma2: Array
    alpha: Array


def probed_depth(frequency: Real, tunnelling_length: Real, f0: Real) -> Real:
    """The depth of the traps whose time constant is 1/ω. NaN above f0, where none is that fast."""
    return np.where(frequency <= f0, tunnelling_length * np.log(f0 / frequency), np.nan)


def band_centre(low: Real, high: Real, f0: Real) -> Real:
    """The geometric centre of the part of a band in which traps respond."""
    return np.sqrt(np.minimum(low, f0) * np.minimum(high, f0))


def network_response(
    frequency: Real, density: Profile, stack: GateStack, slices_per_length: int
) -> tuple[Array, Array]:
    """Y/jω in F/m², and g_m/g_m,i.

    Walks from the interface to the gate with the potential and the charge that put 1 V on the semiconductor.
    Each slice's traps sit at its middle, so the error falls as the square of its thickness.
    """
    speed = frequency / stack.f0
    reach = np.maximum(-np.log(np.min(speed)), 0) + _SILENT_BEYOND
    n_slices = math.ceil(reach * slices_per_length)
    active = np.minimum(stack.tox, reach * stack.tunnelling_length)
    dx = np.asarray(active / n_slices)
    slowing, charge_per_trap = np.exp(dx / stack.tunnelling_length), Q * dx
    axes = max(np.ndim(each) for each in (dx, stack.epsilon))
    depths = (np.arange(n_slices) + 0.5).reshape(-1, *[1] * axes) * dx
    elastances = np.diff(stack.elastance(depths), axis=0, prepend=0)

    lag = 1j * speed * np.sqrt(slowing)
    charge, potential = stack.cs, np.asarray(1.0)
    for depth, elastance in zip(depths, elastances, strict=True):
        potential = potential + charge * elastance
        charge = charge + potential * (charge_per_trap * density(depth)) / (1 + lag)
        lag = lag * slowing
    potential = potential + charge * (stack.tox / stack.epsilon - stack.elastance(depths[-1]))
    return np.asarray(charge / potential), np.asarray((1 + stack.cs * stack.tox / stack.epsilon) / potential)


def lumped_terms(
    frequency: Array, density: Profile, stack: GateStack, slices_per_length: int = 2
) -> LumpedTerms:
    """The lumped model that has the network's slopes, loss and phase at `frequency`.

    `frequency` must have as many axes as any other argument.
    """
    steps = np.exp([-_HALF_STEP, 0, _HALF_STEP]).reshape(3, *[1] * frequency.ndim)
    capacitance, ratio = network_response(steps * frequency, density, stack, slices_per_length)
    slope = (ratio[2] - ratio[0]) / (2 * _HALF_STEP)
    alpha = ratio[1].imag - slope.imag * np.log(frequency / stack.f0)
    return LumpedTerms(
        c_w=(capacitance[0] - capacitance[2]).real / (2 * _HALF_STEP),
        g_w=-capacitance[1].imag,
        gamma1=slope.real,
        gamma2=slope.imag / np.where(alpha == 0, 1.0, alpha),
        alpha=alpha,
    )


def density_from_terms(
    names: Sequence[str], terms: Array, errors: Array, frequency: Array, stack: GateStack
) -> tuple[Array, Array]:
    """The uniform densities at which the network has these LumpedTerms, and their errors.

    `terms` and `errors` have a row for each of `names` and a column for each frequency. Traps screen one
    another, so every term has a ceiling: above it the density is NaN, and below it the lower root is taken.
    """
    table = lumped_terms(frequency[:, np.newaxis], lambda _: _DENSITIES, stack)
    density, spread = np.full((2, *terms.shape), np.nan)
    for row, column in np.ndindex(terms.shape):
        curve, term = getattr(table, names[row])[column], terms[row, column]
        rising = np.logical_and.accumulate(np.diff(curve, prepend=0) > 0)
        curve, densities = curve[rising], _DENSITIES[rising]
        if curve.size > 1 and term <= curve[-1]:
            # The ratio is constant for few traps, which carries the answer through zero.
            density[row, column] = term * np.interp(term, curve, densities / curve)
            spread[row, column] = errors[row, column] * np.interp(term, curve, np.gradient(densities, curve))
    return density, spread
