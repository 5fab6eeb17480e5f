"""The conductance method on capacitors whose admittance is summed here, state by state, from Debye terms.

Each run draws an oxide, a density, a spread and a time constant. It is measured twice: at 41 frequencies from
50 Hz to 2 MHz, and at the 11 from 1 kHz to 1 MHz that a parameter analyser might offer.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

import noisewidgets as nw
from benchmarks.disturbances import Value, values_of

FIT = "fit_conductance"
RUNS = 20
CHARGE, AREA, LENGTH = 1.602177e-19, 4e-8, 1e-10
GRIDS = np.geomspace(50, 2e6, 41), np.array([1, 2, 4, 7, 10, 20, 50, 100, 200, 500, 1000]) * 1e3


@dataclass
class Capacitor:
    """Capacitances are per area, and complex: C - jG/ω."""

    rng: np.random.Generator
    omega: np.ndarray
    cox: float
    cd: float
    dit: float
    tau: float
    sigma: float

    def states(self, dit: float, tau: float, patches: np.ndarray | None = None, slope: float = 0.0):
        """Levels every 0.25 kT, on patches of the gate whose band bending scatters by σ."""
        shifts = self.sigma * np.linspace(-5, 5, 61)
        weights = np.exp(-0.5 * (shifts / self.sigma) ** 2) if patches is None else patches
        levels = np.arange(-25, 25, 0.25)
        filled = 1 / (1 + np.exp(levels))
        density = dit * np.exp(slope * (shifts[:, None] - levels)) * filled * (1 - filled) * 0.25
        times = tau * np.exp(shifts)[:, None] * filled
        debye = density / (1 + 1j * self.omega[:, None, None] * times)
        return CHARGE * debye.sum(axis=2) @ weights / weights.sum()

    def border(self, density: Callable[[np.ndarray], np.ndarray], shortest: float):
        """Sheets of traps whose time grows by e with each tunnelling length of depth."""
        depths = np.arange(0.125, 40, 0.25)
        debye = density(depths) / (1 + 1j * self.omega[:, None] * shortest * np.exp(depths))
        return CHARGE * 0.25 * LENGTH * debye.sum(axis=1)

    @property
    def surface(self):
        return self.cd + self.states(self.dit, self.tau)

    def stack(self, surface=None, oxide=None):
        """In F."""
        return AREA / (
            1 / (self.surface if surface is None else surface) + 1 / (oxide or (lambda: self.cox))()
        )

    def log_uniform(self, low: float, high: float) -> float:
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))


def measured(terminal: Callable[[Capacitor], np.ndarray], rng: np.random.Generator) -> list[Value]:
    """With 0.1 % noise on C and 0.5 % on G. The truth is the capacitor's `dit` once `terminal` has run."""
    values = []
    for frequency in GRIDS:
        cox, tau = 3.45e-11 / rng.uniform(4e-9, 30e-9), 0.37 / np.exp(rng.uniform(np.log(1e4), np.log(1e5)))
        dit, sigma = 10 ** rng.uniform(14.7, 16), rng.uniform(0.8, 2.8)
        device = Capacitor(rng, 2 * np.pi * frequency, cox, rng.uniform(4e-4, 1.2e-3), dit, tau, sigma)
        complex_c, count = terminal(device), len(frequency)
        readings = {
            "capacitance": ("frequency", complex_c.real * rng.normal(1, 0.001, count)),
            "conductance": ("frequency", -device.omega * complex_c.imag * rng.normal(1, 0.005, count)),
        }
        fit = nw.fit_conductance(xr.Dataset(readings, {"frequency": frequency}), cox=cox, area=AREA)
        values += values_of(fit, {"dit": device.dit})
    return values


def in_series(c: Capacitor, impedance):
    return 1 / (1 / c.stack() + 1j * c.omega * impedance)


def uniform_border(c: Capacitor):
    density = c.log_uniform(0.01, 0.3) * c.dit / LENGTH
    return c.stack(c.surface + c.border(lambda depth: density + 0 * depth, 1e-10))


def graded_border(c: Capacitor):
    density, scale = c.log_uniform(0.01, 0.2) * c.dit / LENGTH, c.rng.choice([-15, 8])
    return c.stack(c.surface + c.border(lambda depth: density * np.exp((12 - depth) / scale), 1e-10))


def late_border(c: Capacitor):
    density, first = c.log_uniform(0.01, 0.3) * c.dit / LENGTH, c.tau * c.log_uniform(0.03, 30)
    return c.stack(c.surface + c.border(lambda depth: density + 0 * depth, first))


def relaxing_oxide(c: Capacitor):
    strength, time = c.log_uniform(0.005, 0.05), c.log_uniform(1e-6, 1e-2)
    return c.stack(oxide=lambda: c.cox * (1 + strength / (1 + np.sqrt(1j * c.omega * time))))


def leaking_oxide(c: Capacitor):
    corner = 2 * np.pi * c.log_uniform(1, 300)
    return c.stack(oxide=lambda: c.cox * (1 + corner / (1j * c.omega)))


def second_population(c: Capacitor):
    """The truth is the larger one: the other peaks two to three decades away."""
    tau = c.tau * c.log_uniform(100, 1000) ** c.rng.choice([-1, 1])
    return c.stack(c.surface + c.states(c.rng.uniform(0.1, 0.5) * c.dit, tau))


def skewed_patches(c: Capacitor):
    places = np.linspace(-5, 5, 61) * 1.28 - 0.58
    return c.stack(c.cd + c.states(c.dit, c.tau, patches=np.exp(places - np.exp(places + 1.16))))


def rising_density(c: Capacitor):
    """The truth is the mean over the energies that the bias probes: the static capacitance over q."""
    terminal = c.stack(c.cd + c.states(c.dit, c.tau, slope=0.17))
    c.dit = replace(c, omega=np.zeros(1)).states(c.dit, c.tau, slope=0.17).real.item() / CHARGE
    return terminal


def meter_faults(c: Capacitor):
    """A phase error, a step in gain where the range changes, and one wild point."""
    terminal = c.stack() * np.exp(1j * c.rng.normal(0, 1e-3))
    terminal = terminal * np.where(c.omega > 2e5, c.rng.normal(1, 0.003), 1)
    terminal.imag[c.rng.integers(len(terminal))] *= c.rng.uniform(0.3, 2)
    return terminal


def no_states(c: Capacitor):
    c.dit, power = 0.0, c.log_uniform(0.002, 0.03)
    terminal = c.stack(c.cd, lambda: c.cox * (1j * c.omega / 1e5) ** -power)
    return 1 / (1 / terminal + 1j * c.omega * c.log_uniform(10, 1e4))


UNDISTURBED = {"interface states alone": partial(measured, lambda c: c.stack())}
DISTURBED = {
    description: partial(measured, terminal)
    for description, terminal in {
        "uniform border traps": uniform_border,
        "border traps that thin or thicken with depth": graded_border,
        "border traps whose times start near the states'": late_border,
        "a Cole-Cole relaxation in the oxide": relaxing_oxide,
        "leakage through the oxide alone": leaking_oxide,
        "a second population of states": second_population,
        "a skewed spread of the band bending": skewed_patches,
        "a density that grows by e in 0.15 eV": rising_density,
        "1 to 300 Ω of forgotten resistance": lambda c: in_series(c, c.log_uniform(1, 300)),
        "1 to 10 µH of cable": lambda c: in_series(c, 1j * c.omega * c.log_uniform(1e-6, 1e-5)),
        "a meter's phase error, range step and wild point": meter_faults,
        "no states, a lossy oxide and a poor contact": no_states,
    }.items()
}
