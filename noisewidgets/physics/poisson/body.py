"""What the solvers are given, and what they return. Energies are in eV, and all else is in SI."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from noisewidgets.physics.constants import ELECTRON_MASS, PLANCK, Array, Q, Real
from noisewidgets.physics.fermi_dirac import log_fermi_half, log_fermi_half_slope

KINETIC = (PLANCK / (2 * np.pi)) ** 2 / (2 * ELECTRON_MASS * Q)  # ħ²/2m0 in eV m²
LARGEST_CHARGE = 0.25  # C/m², several times what breaks any oxide down


class Valley(NamedTuple):
    """Equivalent valleys: how many, and their masses in m0 across the channel and in its plane."""

    degeneracy: float
    normal_mass: float
    planar_mass: float


@dataclass(frozen=True)
class Body:
    """The semiconductor under the gate, at one temperature and one back bias.

    Potentials are measured from the neutral semiconductor. With `valleys` the electrons fill subbands and the
    holes follow Fermi-Dirac statistics; without them both follow Boltzmann's. `film` is 0 for a bulk.
    """

    kt: float
    permittivity: float
    gap: float
    log_conduction_states: float
    log_valence_states: float
    doping: float
    film: float
    back_capacitance: float
    back_bias: float
    valleys: tuple[Valley, ...]

    def log_holes(self, potential: Real) -> Real:
        eta = self.neutral_eta - potential / self.kt
        return self.log_valence_states + (log_fermi_half(eta) if self.valleys else eta)

    def hole_stiffness(self, potential: Real) -> Real:
        """-d ln p/dψ, in 1/V."""
        eta = self.neutral_eta - potential / self.kt
        return (log_fermi_half_slope(eta) if self.valleys else np.ones_like(eta)) / self.kt

    def log_electrons(self, potential: Real) -> Real:
        """ln n by Boltzmann statistics."""
        return self.log_conduction_states + (potential - self.conduction_edge) / self.kt

    @cached_property
    def log_intrinsic(self) -> float:
        return (self.log_conduction_states + self.log_valence_states - self.gap / self.kt) / 2

    @cached_property
    def neutral_eta(self) -> float:
        """(E_v - E_F)/kT in the neutral semiconductor, where p - n is the doping."""
        log_half = np.log(self.doping / 2) if self.doping else -np.inf
        log_holes = np.logaddexp(log_half, np.logaddexp(2 * log_half, 2 * self.log_intrinsic) / 2)
        eta = wanted = float(log_holes - self.log_valence_states)
        while self.valleys and abs(mismatch := wanted - float(log_fermi_half(eta))) > 1e-8:
            eta += mismatch / float(log_fermi_half_slope(eta))
        return eta

    @property
    def valence_edge(self) -> float:
        """The potential at which the valence band meets the holes' Fermi level."""
        return self.kt * self.neutral_eta

    @property
    def conduction_edge(self) -> float:
        """The potential at which the conduction band meets the Fermi level of the source."""
        return self.valence_edge + self.gap - (0.0 if self.film else self.back_bias)

    @property
    def mid_gap(self) -> float:
        """The potential at which the Fermi level is the intrinsic one: φ_F."""
        return self.valence_edge + self.kt * (self.log_valence_states - self.log_intrinsic)

    @cached_property
    def depletion_width(self) -> float:
        """The width of a bulk's depletion layer at the onset of inversion, with no back bias."""
        bending = max(2 * self.mid_gap, 4 * self.kt)
        return float(np.sqrt(2 * self.permittivity * bending / (Q * self.doping))) if self.doping else np.inf

    @property
    def is_fully_depleted(self) -> bool:
        return 0 < self.film < self.depletion_width

    def electron_potential(self, density: float) -> float:
        """The potential that gives this electron density, by Boltzmann statistics."""
        return float(self.conduction_edge + self.kt * (np.log(density) - self.log_conduction_states))

    def hole_potential(self, density: float) -> float:
        """Roughly, the potential that gives this hole density."""
        return float(self.valence_edge - self.kt * (np.log(density) - self.log_valence_states))

    def potential_range(self) -> tuple[float, float]:
        """Surface potentials that reach from `LARGEST_CHARGE` in accumulation to as much in inversion."""
        density = LARGEST_CHARGE**2 / (2 * self.permittivity * Q * self.kt)
        if not self.valleys:
            return self.hole_potential(density), self.electron_potential(density)
        degenerate = (density / (0.3 * np.exp(self.log_valence_states))) ** 0.4
        confined = np.pi**2 * KINETIC / (self.valleys[0].normal_mass * self.film**2) if self.film else 0.0
        return min(self.valence_edge, 0) - self.kt * degenerate, self.conduction_edge + confined + 1.0


class Curve(NamedTuple):
    """A body's states at rising surface potentials. Every array has the shape (node,)."""

    potential: Array
    charge: Array  # on the gate, C/m²
    capacitance: Array  # d charge/d potential
    frozen_capacitance: Array  # the same while the number of electrons is held
    log_inversion: Array  # ln of the electrons per m²
    log_density: Array  # ln of the electrons per m³ at the surface; in subbands, their pressure over kT
    centroid: Array  # the electrons' mean depth
