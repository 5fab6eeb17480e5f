"""Schrödinger's and Poisson's equations for a given number of electrons between hard walls.

Both are solved on a few Gauss-Lobatto points, graded to the width of the lowest subband. Motion too quick for
the points to hold is counted semi-classically, so that a wide, warm well still has its classical density.
Arrays run over (state, valley, point or level).
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from noisewidgets.physics.channel import inverse_softplus, softplus
from noisewidgets.physics.constants import Array, Q
from noisewidgets.physics.poisson.body import KINETIC, Body
from noisewidgets.physics.poisson.film import graded_depths

_POINTS = 15
_RESPONDING_LEVELS = 5  # Newton's matrix is exact for these, and local for the rest


class Filling(NamedTuple):
    """The electrons in a well. `fermi` is their Fermi level above the band edge at the surface."""

    fermi: Array
    centroid: Array
    log_force: Array  # ln of the force on the front wall for each electron, in eV/m


def lowest_subband_states(body: Body) -> float:
    """The states per m² within kT in one subband of the first valley."""
    return body.valleys[0].degeneracy * body.valleys[0].planar_mass * body.kt / (2 * np.pi * KINETIC)


@cache
def _lobatto(inner: int) -> tuple[Array, Array, Array]:
    """Points from 0 to 1, their weights, and the matrix that differentiates on them."""
    legendre = np.polynomial.Legendre.basis(inner + 1)
    points = np.concatenate([[-1], legendre.deriv().roots().real, [1]])
    values = legendre(points)
    derivative = values[:, None] / values / (points[:, None] - points + np.eye(inner + 2))
    derivative -= np.diag(derivative.sum(axis=1))
    return (points + 1) / 2, 1 / ((inner + 1) * (inner + 2) * values**2), 2 * derivative


class Wells:
    """One well for each sheet `density` in m⁻² and the `field` in V/m of the dopants and back gate."""

    def __init__(self, body: Body, field: Array, density: Array) -> None:
        from scipy.special import erfcx

        self._body, self._density = body, density
        degeneracy, normal, planar = np.array(body.valleys).T[:, :, None]
        self._states = degeneracy * planar * body.kt / (2 * np.pi * KINETIC)
        self._kinetic = KINETIC / normal
        own = Q * density / body.permittivity
        share, weights, derivative = _lobatto(_POINTS + int(np.clip(body.film / 1e-9 - 8, 0, 25) * 0.6))
        length, front, back = (size[:, None] for size in self._extent(field, own))
        depth, stretch = graded_depths(length, front, back, share)
        stiffness = derivative.T @ ((weights / stretch)[:, :, None] * derivative)
        self.depth, cell = depth[:, 1:-1], (weights * stretch)[:, 1:-1]
        root = np.sqrt(cell)
        laplacian = stiffness[:, 1:-1, 1:-1] / (root[:, :, None] * root[:, None, :])
        self._motion = self._kinetic[:, :, None] * laplacian[:, None]
        self._wall_slope = derivative[0, 1:-1] / (stretch[:, :1] * root)
        self._coulomb = Q / body.permittivity * np.linalg.inv(stiffness[:, 1:, 1:])[:, :-1, :-1]
        self._cutoff = self._kinetic * (np.pi / cell[:, None]) ** 2
        quickest = np.sqrt(self._cutoff / body.kt)
        beyond = self._states * np.sqrt(np.pi) * erfcx(quickest) / (2 * quickest)
        self._weights = np.concatenate([np.broadcast_to(self._states, beyond.shape), beyond], axis=-1)
        self._hartree = self._apply(self._coulomb, self._first_guess(field, own, length, cell))

    def _width(self, field: Array, valley: int = 0) -> Array:
        """The length over which a subband decays in this field."""
        return np.asarray(np.cbrt(self._kinetic[valley] / np.maximum(field, 1e3)))

    def _extent(self, field: Array, own: Array) -> tuple[Array, Array, Array]:
        """How deep the electrons reach, and the lengths to resolve at the front and at the back."""
        at_back = field - Q * self._body.doping * self._body.film / self._body.permittivity
        holding = at_back if self._body.is_fully_depleted else field + 0.03 * own
        holding = np.maximum(holding, 1e3)
        lightest = int(np.argmax(self._kinetic))
        length = 10 * self._body.kt / holding + 9 * self._width(holding, lightest)
        if self._body.film:
            length = np.minimum(length, self._body.film)
        return length, 5 * self._width(field + own / 2), 5 * self._width(-field)

    def _first_guess(self, field: Array, own: Array, length: Array, cell: Array) -> Array:
        """A Fang-Howard layer at each face. The one at the back holds what screens the field there."""
        at_back = np.clip(-field / own, 0, 1)[:, None]
        electrons = np.zeros_like(cell)
        for part, distance, pull in (
            (1 - at_back, self.depth, field + own * (0.25 + 0.75 * at_back[:, 0])),
            (at_back, length - self.depth, -field - 0.75 * np.minimum(own, -field)),
        ):
            layer = cell * (self.depth * (length - self.depth)) ** 2
            layer *= np.exp(-1.3 * distance / self._width(pull)[:, None])
            electrons += part * layer / layer.sum(axis=1, keepdims=True)
        return electrons * self._density[:, None]

    def fill(self, background: Array) -> Filling:
        """Fill the subbands of the `background` (state, point) in eV plus the electrons' own potential."""
        energy = (background + self._hartree)[:, None]
        self._levels, self._modes = np.linalg.eigh(
            self._motion + energy[..., None] * np.eye(energy.shape[-1])
        )
        self._all_levels = np.concatenate([self._levels, energy + self._cutoff], axis=-1) / self._body.kt
        fermi, self._held, self._yield = self._occupy(self._all_levels)
        self._electrons = self._at_points(self._held)
        slopes = (self._wall_slope[:, None, None] @ self._modes)[:, :, 0]
        force = (self._kinetic * slopes**2 * self._held[..., : energy.shape[-1]]).sum(axis=(1, 2))
        centroid = (self._electrons * self.depth).sum(axis=1) / self._density
        # Electrons at the back press on the front by less than the points resolve, hence the floor.
        return Filling(fermi * self._body.kt, centroid, np.log(force / self._density + 1e2))

    def relax(self, filled: Filling, *, careful: bool) -> tuple[Filling, bool]:
        """Take one Newton step from the last filling. Return that after the step, and if it is final."""
        count, levels, modes = _RESPONDING_LEVELS, self._levels, self._modes
        held, gives = self._held[..., : levels.shape[-1]], self._yield / self._body.kt
        apart = levels[..., :count, None] - levels[..., None, :]
        close = np.abs(apart) < 1e-9
        mixing = (held[..., :count, None] - held[..., None, :]) / np.where(close, 1, apart)
        mixing = np.where(close, -gives[..., :count, None], mixing)
        mixing[..., count:] *= 2
        pairs = (modes[..., :count, None] * modes[..., None, :]).reshape(*levels.shape, -1)
        response = ((pairs * mixing.reshape(*levels.shape[:2], 1, -1)) @ pairs.swapaxes(-1, -2)).sum(axis=1)
        everything, identity = self._at_points(gives), np.eye(levels.shape[-1])
        gives[..., :count] = 0
        response -= self._at_points(gives)[:, :, None] * identity
        # The Fermi level moves so as to keep the number of electrons.
        response += everything[:, :, None] * (everything / everything.sum(axis=1, keepdims=True))[:, None, :]
        mismatch = self._apply(self._coulomb, self._electrons) - self._hartree
        step = np.linalg.solve(identity - self._coulomb @ response, mismatch[..., None])[..., 0]
        reach = self._hartree.max(axis=1, keepdims=True)
        is_settled = bool(np.all(np.abs(step) < 0.02 * (reach + self._body.kt / 10)))
        if careful and not is_settled:
            step *= self._useful_share(step, mismatch)[:, None]
        self._hartree = self._hartree + step
        moved = self._apply(response, step)
        return Filling(
            filled.fermi + (everything * step).sum(axis=1) / everything.sum(axis=1),
            filled.centroid + (moved * self.depth).sum(axis=1) / self._density,
            filled.log_force,
        ), is_settled

    def _useful_share(self, step: Array, mismatch: Array) -> Array:
        """How far along `step` the free energy improves, allowing for subbands that fill or empty on the way.

        Newton's method does not see those, and in the cold it then sloshes charge across a film.
        """
        charges = np.linalg.solve(self._coulomb, step[..., None])[..., 0]
        gain, cost = (np.einsum("sp,sp->s", charges, potential) for potential in (mismatch, step))
        shifts = np.concatenate(
            np.broadcast_arrays((step[:, None, None] @ self._modes**2)[:, :, 0], step[:, None]), axis=-1
        )

        def improves(share: Array) -> Array:
            held = self._occupy(self._all_levels + share[:, None, None] * shifts / self._body.kt)[1]
            return np.asarray(1.1 * gain - share * cost + ((held - self._held) * shifts).sum(axis=(1, 2)) > 0)

        share = np.ones(len(step))
        if (whole := improves(share) | (np.abs(step).max(axis=1) < 0.1 * self._body.kt)).all():
            return share
        for halvings in range(1, 11):
            share = share + np.where(improves(share), 1, -1) / 2**halvings
        return np.where(whole, 1, share)

    def _occupy(self, levels: Array) -> tuple[Array, Array, Array]:
        """The Fermi level in kT, the electrons in each level, and their slope with the Fermi level."""
        unit = lowest_subband_states(self._body)
        wanted = inverse_softplus(self._density / unit)
        lowest = levels.min(axis=(1, 2))
        boltzmann = (self._weights * np.exp(lowest[:, None, None] - levels)).sum(axis=(1, 2))
        fermi = wanted + lowest - np.log(boltzmann / unit)
        for _ in range(30):
            filled = softplus(np.maximum(fermi[:, None, None] - levels, -80))
            held, gives = self._weights * filled, -self._weights * np.expm1(-filled)
            total = held.sum(axis=(1, 2)) / unit
            step = (wanted - inverse_softplus(total)) * -np.expm1(-total) * unit / gives.sum(axis=(1, 2))
            fermi = fermi + step
            if np.abs(step).max() < 1e-5:
                break
        return fermi, held, gives

    def _at_points(self, by_level: Array) -> Array:
        """Spread what the levels hold over the points. The semi-classical levels each lie at one point."""
        count = self._levels.shape[-1]
        return np.asarray(
            (self._apply(self._modes**2, by_level[..., :count]) + by_level[..., count:]).sum(axis=1)
        )

    @staticmethod
    def _apply(matrix: Array, vector: Array) -> Array:
        return np.asarray((matrix @ vector[..., None])[..., 0])
