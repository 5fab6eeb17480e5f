"""`fit_device` on transistors solved here from the surface potential, with a Fang-Howard inversion layer.

Each run draws an oxide, a doping, a mobility and a step in V_GS. The fit gets one I_d-V_g curve at 50 mV and
the gate-channel C-V curve of the same transistor. Its own model is a softplus charge, so even the undisturbed
curves are not of its making.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import xarray as xr
from scipy.constants import e, epsilon_0, hbar, k, m_e

import noisewidgets as nw
from benchmarks.disturbances import Value, values_of

FIT = "fit_device"
RUNS = 20
KT, SILICON, OXIDE, INTRINSIC = k * 300 / e, 11.9 * epsilon_0, 3.9 * epsilon_0, 1e16
WIDTH, LENGTH, VDS = 10e-6, 1e-6, 0.05


@dataclass
class Transistor:
    """An nMOS. The fields from `poly_doping` on are the disturbances."""

    rng: np.random.Generator
    tox: float
    doping: float
    mobility: float
    theta: float
    overlap: float
    vgs: np.ndarray
    poly_doping: float = np.inf
    dit: float = 0.0
    fringe: float = 0.0  # as the length of gate that has the same capacitance
    resistance: float = 0.0
    scattering: Callable[[np.ndarray], np.ndarray] = field(default=np.zeros_like)  # of Q/C_ox, over 1/μ0
    meter: Callable[[np.ndarray], np.ndarray] = field(default=np.positive)

    def charge(self, vgs: np.ndarray, channel_voltage: float = 0.0) -> np.ndarray:
        """The inversion charge in C/m². The gate's work function puts the threshold near 0.45 V."""
        cox, onset = OXIDE / self.tox, 2 * KT * np.log(self.doping / INTRINSIC)
        potential, scale = np.linspace(0.1, onset + 0.4, 3000), 2 * e * SILICON * self.doping
        depletion = np.sqrt(scale * (potential - KT))
        electrons = scale * KT * np.exp((potential - onset - channel_voltage) / KT)
        inversion = electrons / (np.sqrt(depletion**2 + electrons) + depletion)
        total = depletion + inversion
        depth = np.cbrt(9 * SILICON * hbar**2 / (4 * 0.916 * m_e * e * (depletion + 11 / 32 * inversion)))
        gate = (
            potential + (total + e * self.dit * (potential - onset)) / cox + inversion * depth / 2 / SILICON
        )
        gate += total**2 / (2 * e * SILICON * self.poly_doping) + 0.4 - onset - np.sqrt(scale * onset) / cox
        return np.exp(np.interp(vgs, gate, np.log(inversion)))

    def current(self, vgs: np.ndarray) -> np.ndarray:
        mean = np.mean([self.charge(vgs, at) for at in (np.arange(8) + 0.5) * VDS / 8], axis=0)
        drive = mean * self.tox / OXIDE
        mobility = self.mobility / (1 + self.theta * drive + self.scattering(drive))
        return VDS / (self.resistance + (LENGTH - self.overlap) / (WIDTH * mobility * mean))

    def capacitance(self, vgs: np.ndarray) -> np.ndarray:
        channel = (self.charge(vgs + 0.005) - self.charge(vgs - 0.005)) / 0.01
        return WIDTH * ((LENGTH - self.overlap) * channel + (self.overlap + self.fringe) * OXIDE / self.tox)

    def truth(self) -> dict[str, float]:
        """The swing is that at 10 nA. The threshold is where the charge's tangent at 0.9 V meets zero."""
        fine = np.arange(-0.3, 0.6, 0.002)
        decades = np.log10(self.current(fine))
        charge, above = self.charge(np.array([0.89, 0.91]))
        return {
            "swing": float(np.diff(np.interp([-8.5, -7.5], decades, fine))[0]),
            "threshold": 0.89 - 0.02 * charge / (above - charge),
            "mobility": self.mobility,
            "tox_physical": self.tox,
        }

    def log_uniform(self, low: float, high: float) -> float:
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))


def measured(disturb: Callable[[Transistor], dict], rng: np.random.Generator) -> list[Value]:
    """With 0.3 % noise on both curves, and 0.1 pA on the current."""
    tox, doping = rng.uniform(2e-9, 8e-9), 10 ** rng.uniform(23, 23.8)
    vgs = np.arange(-0.3, 1.8, rng.choice([0.01, 0.025, 0.05]))
    t = Transistor(
        rng, tox, doping, rng.uniform(0.02, 0.05), rng.uniform(0.1, 0.5), rng.uniform(2e-8, 8e-8), vgs
    )
    vars(t).update(disturb(t))
    current = t.meter(t.current(vgs)) * rng.normal(1, 0.003, len(vgs)) + rng.normal(0, 1e-13, len(vgs))
    gate = np.linspace(-1, 1.8, 57)
    fit = nw.fit_device(
        xr.Dataset({"id": ("vgs", current)}, {"vgs": vgs, "vds": VDS, "temperature": 300.0}),
        width=WIDTH,
        length=LENGTH,
        cv=xr.Dataset(
            {"capacitance": ("vgs", t.capacitance(gate) * rng.normal(1, 0.003, 57))}, {"vgs": gate}
        ),
    )
    # A value that the fit leaves as NaN is not one that it vouches for.
    values = values_of(fit, t.truth())
    return [value._replace(trusted=value.trusted and np.isfinite(value.found)) for value in values]


def offset(t: Transistor) -> dict:
    size = t.log_uniform(1e-11, 3e-9)
    return {"meter": lambda current: current + size * t.rng.normal(t.rng.normal(), 0.4, len(current))}


def leakage(t: Transistor) -> dict:
    drain, gate = t.log_uniform(1e-12, 1e-10), t.log_uniform(1e-9, 1e-6)
    lost = gate * (t.vgs.clip(0.4) - 0.4) ** 3
    return {"meter": lambda current: current + drain * np.exp(-t.vgs / 0.15) - lost}


def hump(t: Transistor) -> dict:
    """The edges of the channel turn on sooner."""
    share, sooner = t.log_uniform(1e-3, 3e-2), t.rng.uniform(0.1, 0.3)
    return {"meter": lambda current: current + share * t.current(t.vgs + sooner)}


def coulomb(t: Transistor) -> dict:
    strength = t.log_uniform(0.005, 0.05)
    return {"scattering": lambda drive: strength / (drive + 0.05)}


def meter_faults(t: Transistor) -> dict:
    gains = np.where(t.current(t.vgs) > 1e-5, t.rng.normal(1, 0.01), 1)
    gains[t.rng.integers(len(gains))] *= t.rng.uniform(0.3, 2)
    return {"meter": lambda current: current * gains}


UNDISTURBED = {"a bulk transistor": partial(measured, lambda t: {})}
DISTURBED = {
    description: partial(measured, disturb)
    for description, disturb in {
        "a meter's offset and noise of 10 pA to 3 nA": offset,
        "leakage at the drain and through the gate": leakage,
        "a hump from the channel's edges": hump,
        "interface states": lambda t: {"dit": t.log_uniform(1e15, 2e16)},
        "10 to 300 Ω in series": lambda t: {"resistance": t.log_uniform(10, 300)},
        "surface roughness": lambda t: {"scattering": partial(np.polyval, [t.log_uniform(0.03, 0.5), 0, 0])},
        "Coulomb scattering": coulomb,
        "a depleting poly gate": lambda t: {"poly_doping": t.log_uniform(5e25, 3e26)},
        "fringing capacitance": lambda t: {"fringe": t.log_uniform(2e-8, 2e-7)},
        "a compliance limit": lambda t: {
            "meter": lambda i: np.minimum(i, t.rng.uniform(0.6, 0.95) * i.max())
        },
        "a meter's range step and wild point": meter_faults,
    }.items()
}
