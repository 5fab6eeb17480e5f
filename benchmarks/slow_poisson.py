"""A slow, plain Schrödinger-Poisson solver for one bias, which shares no code with the package.

Finite differences on a fine mesh, with hard walls for the electrons and classical holes. Its unknown is the
conduction band edge in eV, measured from the Fermi level of the source.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.constants import Boltzmann, e, epsilon_0, h, hbar, m_e
from scipy.linalg import eigh_tridiagonal, solve_banded
from scipy.special import expit

SILICON_VALLEYS = ((2, 0.916, 0.19), (4, 0.19, 0.417))  # how many; the masses across and along the channel


class Solution(NamedTuple):
    potential: float  # ψ_s in V, from the neutral semiconductor
    edge: float  # the band edge at the surface above the channel's own Fermi level, eV
    gate_charge: float  # C/m²
    electrons: float  # m⁻²
    pressure: float  # of the electrons on the oxide, eV/m³. By Boltzmann statistics it is n kT


@dataclass(frozen=True)
class Structure:
    """A p-type bulk or a film under `eot` of SiO2, with V_FB = 0. Without `valleys` it is classical.

    Silicon's gap and masses are those of Nour 2015, section 4.3.3.
    """

    eot: float
    doping: float
    temperature: float = 300.0
    film: float = 0.0
    box: float = 25e-9
    valleys: tuple = SILICON_VALLEYS
    permittivity: float = 11.9
    gap_and_masses: tuple | None = None
    nodes: int = 240

    def bands(self) -> tuple[float, float, float, float]:
        """kT, the gap, N_c and N_v."""
        t = self.temperature
        silicon = 1.166 - 4.73e-4 * t**2 / (t + 636), 1.0533 + 1.2e-4 * t, 0.6135 + 2.69e-3 * t - 3e-6 * t**2
        gap, *masses = self.gap_and_masses or silicon
        states = [2 * (2 * np.pi * mass * m_e * Boltzmann * t / h**2) ** 1.5 for mass in masses]
        return Boltzmann * t / e, gap, *states

    def solve(self, vgs: float, channel_voltage: float = 0.0, back_gate: float = 0.0) -> Solution:
        kt, gap, n_c, n_v = self.bands()
        eps, cox = self.permittivity * epsilon_0, 3.9 * epsilon_0 / self.eot
        intrinsic = np.sqrt(n_c * n_v) * np.exp(-gap / (2 * kt))
        neutral = gap + kt * np.log((self.doping / 2 + np.hypot(self.doping / 2, intrinsic)) / n_v)
        even = np.linspace(0, 1, self.nodes)
        if self.film:
            z, c_back = self.film * even, 3.9 * epsilon_0 / self.box
        else:
            z, c_back = 2 * np.sqrt(4 * eps / (e * self.doping)) * np.sinh(7 * even) / np.sinh(7), 0.0
        step = np.diff(z)
        cell = (np.append(step, 0) + np.append(0, step)) / 2
        stiffness = eps / step
        diagonal = np.append(cox, stiffness) + np.append(stiffness, c_back)
        pull = np.zeros(len(z))
        pull[0], pull[-1] = cox * (neutral - vgs), c_back * (gap / 2 + kt * np.log(n_c / n_v) / 2 - back_gate)

        def poisson(edge, electrons_at):
            """Newton's method, for electrons that are given as a function of the band edge."""
            for _ in range(400):
                electrons, softness = electrons_at(edge)
                holes = n_v * np.exp((edge - gap) / kt)
                miss = diagonal * edge - pull + e * cell * (holes - electrons - self.doping)
                miss -= np.append(stiffness * edge[1:], 0) + np.append(0, stiffness * edge[:-1])
                middle = diagonal + e * cell * (holes / kt + softness)
                matrix = [np.append(0, -stiffness), middle, np.append(-stiffness, 0)]
                change = solve_banded((1, 1), matrix, -miss)
                edge = edge + kt * np.sign(change) * np.log1p(np.abs(change) / kt)
                if np.abs(change).max() < 1e-9:
                    return edge
            raise RuntimeError("Poisson's equation did not converge.")

        def boltzmann(edge):
            density = n_c * np.exp(-(edge + channel_voltage) / kt)
            return density, density / kt

        edge = poisson(np.full(len(z), neutral), boltzmann)
        density = boltzmann(edge)[0]
        pressure = density[0] * kt
        for _ in range(200 * bool(self.valleys)):
            levels, weights, pushes = self._subbands(edge, step, cell)

            def shifted(new, old=edge, levels=levels, weights=weights):
                """Each subband follows the local change of the edge, until it is solved again."""
                filling = -(levels + channel_voltage + (new - old)[:, None]) / kt
                return kt * (weights * np.logaddexp(0, filling)).sum(1), (weights * expit(filling)).sum(1)

            edge, before = poisson(edge, shifted), edge
            density = shifted(edge)[0]
            pressure = kt * pushes @ np.logaddexp(0, -(levels + channel_voltage) / kt)
            if np.abs(edge - before).max() < 1e-6:
                break
        potential = neutral - edge[0]
        return Solution(
            potential, edge[0] + channel_voltage, cox * (vgs - potential), density @ cell, pressure
        )

    def _subbands(self, edge, step, cell):
        """The levels; the states per eV and m³ at (node, level); and ħ²|ψ'|²/2m at the wall, for those."""
        levels, weights, pushes = [], [], []
        for count, across, along in self.valleys:
            hopping, inner = hbar**2 / (2 * across * m_e * e) / step, cell[1:-1]
            energies, vectors = eigh_tridiagonal(
                (hopping[:-1] + hopping[1:]) / inner + edge[1:-1],
                -hopping[1:-1] / np.sqrt(inner[:-1] * inner[1:]),
                select="i",
                select_range=(0, 19),
            )
            levels.append(energies)
            shapes = np.pad(vectors**2 / inner[:, None], ((1, 1), (0, 0)))
            weights.append(shapes * count * along * m_e * e / (np.pi * hbar**2))
            pushes.append(weights[-1][1] * hopping[0] / step[0])
        return np.concatenate(levels), np.hstack(weights), np.concatenate(pushes)
