"""A uniformly doped half-space, by the first integral of Poisson's equation: Q² = 2ε ∫ ρ dψ."""

import numpy as np

from noisewidgets.errors import InputError
from noisewidgets.physics.constants import Array, Q
from noisewidgets.physics.poisson.body import Body, Curve
from noisewidgets.physics.splines import clustered_nodes, log_cumulative_integral

_NODES = 400


def bulk_curve(body: Body) -> Curve:
    """The classical curve."""
    potential = _potentials(body)
    charge, capacitance = _first_integral(body, potential, with_electrons=True)
    log_density = np.asarray(body.log_electrons(potential))
    # dN/dψ = n/F. The floor on the field, that of one kT over a Debye length, keeps N finite at flat band.
    floor = body.permittivity * Q * body.kt * np.exp(body.log_holes(0.0))
    log_field = np.log(charge**4 + floor**2) / 4 - np.log(body.permittivity)
    log_inversion = log_cumulative_integral(potential, log_density - log_field)

    # The depletion charge takes its share of each step in the total, so nothing is lost to a subtraction.
    uncovered = _uncovered(body, potential)
    own = body.permittivity * uncovered / charge
    steps = np.diff(charge) * (own[1:] + own[:-1]) / (capacitance[1:] + capacitance[:-1])
    first = np.searchsorted(potential, 0)
    depletion = np.append(charge[:first], np.cumsum(np.append(charge[first], steps[first:])))
    frozen = np.minimum(body.permittivity * uncovered / depletion, capacitance)
    centroid = np.exp(log_inversion - log_density)
    return Curve(potential, charge, capacitance, frozen, log_inversion, log_density, centroid)


def bulk_background(body: Body) -> tuple[Array, Array, Array]:
    """Surface potentials, with the gate's charge and the capacitance if there were no electrons."""
    potential = _potentials(body)
    return potential, *_first_integral(body, potential, with_electrons=False)


def _potentials(body: Body) -> Array:
    threshold = body.electron_potential(max(body.doping, np.exp(body.log_intrinsic)))
    if body.back_bias > 0 and threshold < 4 * body.kt:
        raise InputError(
            f"A vbs of {body.back_bias:g} V in the forward direction turns the source's junction on. "
            "Lower it, or give it the other sign for a reverse bias."
        )
    centres = [0.0, body.valence_edge if body.valleys else threshold + 4 * body.kt]
    nodes = clustered_nodes(*body.potential_range(), centres, 5 * body.kt, _NODES)
    # Flat band, where the capacitance is 0/0, is put half-way between two nodes.
    above = np.searchsorted(nodes, 0)
    return np.asarray(nodes - (nodes[above] + nodes[above - 1]) / 2)


def _uncovered(body: Body, potential: Array) -> Array:
    """The charge of the acceptors that holes do not cover, in C/m³ and counted as positive."""
    return np.asarray(Q * (np.exp(body.log_holes(0.0)) - np.exp(body.log_holes(potential))))


def _first_integral(body: Body, potential: Array, *, with_electrons: bool) -> tuple[Array, Array]:
    flat = np.searchsorted(potential, 0)
    edges = np.insert(potential, flat, 0.0)
    points = np.append(edges, (edges[1:] + edges[:-1]) / 2)
    density = _uncovered(body, points)
    if with_electrons:
        density += Q * (np.exp(body.log_electrons(points)) - np.exp(body.log_electrons(0.0)))
    at_edges, between = density[: len(edges)], density[len(edges) :]
    simpson = np.diff(edges) * (at_edges[1:] + 4 * between + at_edges[:-1]) / 6
    energy = np.append(-np.cumsum(simpson[:flat][::-1])[::-1], np.cumsum(simpson[flat:]))
    charge = np.sign(potential) * np.sqrt(2 * body.permittivity * energy)
    return charge, body.permittivity * np.delete(at_edges, flat) / charge
