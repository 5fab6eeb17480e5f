"""A film above a mid-gap back gate, by finite volumes. All surface potentials are solved in one system."""

from typing import NamedTuple

import numpy as np

from noisewidgets.errors import InputError
from noisewidgets.physics.constants import Array, Q, Real
from noisewidgets.physics.poisson.body import Body, Curve
from noisewidgets.physics.splines import clustered_nodes

_MESH_POINTS = 56


class _Mesh(NamedTuple):
    depth: Array
    volume: Array  # of each point's cell, per area
    coupling: Array  # the capacitance per area between neighbours


def film_curve(body: Body) -> Curve:
    """The classical curve."""
    mesh, surface = _mesh(body), _potentials(body, with_electrons=True)
    potential = _solve(body, mesh, surface, with_electrons=True)
    density, by_holes, by_electrons = _density(body, potential, with_electrons=True)
    peak = potential.max(axis=1)
    weights = np.exp((potential - peak[:, None]) / body.kt) * mesh.volume
    return Curve(
        potential=surface,
        charge=_gate_charge(body, mesh, potential, density),
        capacitance=_capacitance(body, mesh, by_holes + by_electrons),
        frozen_capacitance=_capacitance(body, mesh, by_holes),
        log_inversion=body.log_electrons(peak) + np.log(weights.sum(axis=1)),
        log_density=np.asarray(body.log_electrons(surface)),
        centroid=weights @ mesh.depth / weights.sum(axis=1),
    )


def film_background(body: Body) -> tuple[Array, Array, Array]:
    """Surface potentials, with the gate's charge and the capacitance if there were no electrons."""
    holes, electrons = _onsets(body)
    inverted = max(electrons, body.conduction_edge - 4 * body.kt)
    induced = body.back_capacitance * (body.mid_gap + body.back_bias - inverted)
    depletes = not body.is_fully_depleted and induced > Q * body.doping * body.depletion_width
    if depletes or _depleted(body, holes, body.film) > inverted:
        raise InputError(
            f"A back gate at {abs(body.back_bias):g} V keeps the back of this film inverted while its front "
            'accumulates, which the quantum model cannot describe. Lower vbs, or use model="classical".'
        )
    mesh, surface = _mesh(body), _potentials(body, with_electrons=False)
    potential = _solve(body, mesh, surface, with_electrons=False)
    density, by_holes, _ = _density(body, potential, with_electrons=False)
    return surface, _gate_charge(body, mesh, potential, density), _capacitance(body, mesh, by_holes)


def film_profile(body: Body, surface: float) -> tuple[Array, Array]:
    """Depths in the film, and the classical potential there."""
    mesh = _mesh(body)
    return mesh.depth, _solve(body, mesh, np.array([surface]), with_electrons=True)[0]


def _onsets(body: Body) -> tuple[float, float]:
    """The potentials past which holes, and electrons, start to screen the film."""
    density = body.permittivity * body.kt / (Q * body.film**2) + body.doping
    holes, electrons = body.hole_potential(density), body.electron_potential(density)
    return min(holes, body.mid_gap), max(electrons, body.mid_gap)


def least_field(body: Body) -> float:
    """The field at the front below which holes gather at the front or inside the film, and screen it."""
    holes, bow = _onsets(body)[0], Q * body.doping / body.permittivity
    field = (holes - float(_depleted(body, holes, body.film))) / body.film + bow * body.film / 2
    if field <= 0 or not bow:
        return min(field, 0.0)
    # The depleted film's lowest potential, ψ_s - F²/(2 bow), meets that of the holes.
    width = body.film + body.permittivity / body.back_capacitance
    return min(bow * width * (1 - max(1 - 2 * field / (bow * width), 0) ** 0.5), bow * body.film)


def graded_depths(length: Real, front: Real, back: Real, share: Array) -> tuple[Array, Array]:
    """Depths for a `share` from 0 to 1, and dz/d share: even within `front` and `back` of the two faces."""
    start, end = np.log(front / (length + back)), np.log((length + front) / back)
    logistic, span = 1 / (1 + np.exp(-start - (end - start) * share)), length + front + back
    return span * logistic - front, span * logistic * (1 - logistic) * (end - start)


def _mesh(body: Body) -> _Mesh:
    # The first cells must resolve the thinnest layer of carriers, which shrinks with kT unless degenerate.
    finest = 4e-9 * max(body.kt, 0.02 * bool(body.valleys))
    depth, _ = graded_depths(body.film, finest, 4 * finest, np.linspace(0, 1, 2 * _MESH_POINTS - 1))
    faces = np.concatenate([[0], depth[1::2], [body.film]])
    return _Mesh(depth[::2], np.diff(faces), body.permittivity / np.diff(depth[::2]))


def _depleted(body: Body, surface: Real, depth: Real) -> Real:
    """The potential at `depth` if the film held no carriers."""
    eps, back = body.permittivity, body.back_capacitance
    bow = Q * body.doping / (2 * eps)
    drive = back * (surface + bow * body.film**2 - body.mid_gap - body.back_bias) + 2 * eps * bow * body.film
    return surface - drive / (eps + back * body.film) * depth + bow * depth**2


def _potentials(body: Body, *, with_electrons: bool) -> Array:
    """Surface potentials that lie closest where either face of the film starts to fill with carriers."""
    holes, electrons = _onsets(body)
    at_zero = float(_depleted(body, 0.0, body.film))
    gain = float(_depleted(body, 1.0, body.film)) - at_zero
    centres = [holes - 2 * body.kt, max(min((holes - at_zero) / gain, electrons), holes)]
    if with_electrons:
        centres += [electrons + 2 * body.kt, max(min((electrons - at_zero) / gain, electrons), holes)]
    count = (11 if with_electrons else 14) * np.log(8 / body.kt) * len(centres) / 2
    return clustered_nodes(*body.potential_range(), centres, 5 * body.kt, int(count))


def _density(body: Body, potential: Array, *, with_electrons: bool) -> tuple[Array, Array, Array]:
    """The negative charge in C/m³, and the holes' and the electrons' parts of its slope with potential."""
    holes = Q * np.exp(np.maximum(body.log_holes(potential), 0))
    electrons = Q * np.exp(np.maximum(body.log_electrons(potential), 0)) if with_electrons else 0 * holes
    return Q * body.doping + electrons - holes, holes * body.hole_stiffness(potential), electrons / body.kt


def _respond(body: Body, mesh: _Mesh, stiffness: Array, source: Array) -> Array:
    """Solve the linearised equation behind a front that is held. `source` has the shape (row, point - 1)."""
    from scipy.linalg.lapack import dptsv

    diagonal = (stiffness * mesh.volume)[:, 1:] + mesh.coupling
    diagonal += np.append(mesh.coupling[1:], body.back_capacitance)
    beside = np.tile(np.append(-mesh.coupling[1:], 0), len(source))[:-1]
    return np.asarray(dptsv(diagonal.ravel(), beside, source.ravel())[2]).reshape(source.shape)


def _solve(body: Body, mesh: _Mesh, surface: Array, *, with_electrons: bool) -> Array:
    """The potential (row, point), by Newton steps that are shortened where they run into a band."""
    holes, electrons = _onsets(body)
    electrons = electrons if with_electrons else np.inf
    potential = _first_guess(body, mesh, surface[:, None], holes, electrons)
    active = np.arange(len(surface))
    for _ in range(200):
        old = potential[active]
        density, by_holes, by_electrons = _density(body, old, with_electrons=with_electrons)
        flux = np.column_stack([-mesh.coupling * np.diff(old), _back_flux(body, old)])
        step = _respond(body, mesh, by_holes + by_electrons, -np.diff(flux) - (density * mesh.volume)[:, 1:])
        old = old[:, 1:]
        new = old + step
        scale = body.kt + np.maximum(body.valence_edge - old, 0) * bool(body.valleys)
        below, above = (
            np.maximum(np.minimum(old, holes) - new, 0),
            np.maximum(new - np.maximum(old, electrons), 0),
        )
        new += below - scale * np.log1p(below / scale) - above + body.kt * np.log1p(above / body.kt)
        potential[active, 1:] = new
        active = active[np.abs(step).max(axis=1) > 1e-3 * body.kt]
        if not active.size:
            break
    return potential


def _first_guess(body: Body, mesh: _Mesh, surface: Array, holes: float, electrons: float) -> Array:
    """The depleted film, kept within the gap, plus the layer of carriers that a half-space would have."""
    inner = np.clip(surface, holes, electrons)
    guess = np.clip(_depleted(body, inner, mesh.depth), holes, electrons)
    excess = np.abs(surface - inner)
    if body.valleys:
        layer = excess / (1 + mesh.depth / 1e-9) ** 4
    else:
        layer = (
            -2 * body.kt * np.log(np.exp(-excess / (2 * body.kt)) + np.abs(mesh.depth) / (1.4 * body.film))
        )
    return np.asarray(guess + np.sign(surface - inner) * np.maximum(layer, 0))


def _back_flux(body: Body, potential: Array) -> Array:
    return np.asarray(body.back_capacitance * (potential[:, -1] - body.mid_gap - body.back_bias))


def _gate_charge(body: Body, mesh: _Mesh, potential: Array, density: Array) -> Array:
    return np.asarray(density @ mesh.volume + _back_flux(body, potential))


def _capacitance(body: Body, mesh: _Mesh, stiffness: Array) -> Array:
    source = np.zeros((len(stiffness), len(mesh.coupling)))
    source[:, 0] = mesh.coupling[0]
    follows = np.column_stack([np.ones(len(source)), _respond(body, mesh, stiffness, source)])
    return np.asarray((stiffness * follows) @ mesh.volume + body.back_capacitance * follows[:, -1])
