"""`fit_trap_physics` on times above a channel that benchmarks/slow_poisson.py solves, with 5 % of noise.

The times obey detailed balance, and the potential along the channel carries one current from end to end.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import xarray as xr
from scipy.constants import Boltzmann, e, epsilon_0
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import PchipInterpolator

import noisewidgets as nw
from benchmarks.disturbances import values_of
from benchmarks.slow_poisson import Solution, Structure

FIT, RUNS = "fit_trap_physics", 10
NOISE, KELVIN = 0.05, np.array([260.0, 280.0, 300.0, 320.0])
PERMITTIVITY, OFFSET = {"SiO2": 3.9, "HfO2": 20.0}, {"SiO2": 3.13, "HfO2": 1.5}


@dataclass(frozen=True)
class Setup:
    """A transistor with V_FB = 0, its sweep, and a trap that is half filled in the middle of that sweep."""

    layers: tuple = (("SiO2", 2.5e-9),)
    doping: float = 5e23
    film: float = 0.0
    gates: tuple = (1.55, 1.95)
    vds: float = 0.05
    depth: float = 0.7e-9
    position: float = 0.4
    barrier: float = 0.3

    @property
    def vgs(self) -> np.ndarray:
        return np.linspace(*self.gates, 7)

    def path(self, depth: float = np.inf) -> float:
        """∫dx/ε from the channel to `depth`."""
        faces = np.cumsum([0, *(thickness for _, thickness in self.layers)])
        parts = np.diff(np.minimum(faces, depth)) / [PERMITTIVITY[name] for name, _ in self.layers]
        return parts.sum() / epsilon_0

    def device(self, **changes) -> nw.Device:
        body = {"doping": self.doping, "film": self.film, "box": 25e-9, "vfb": 0.0}
        layers = [nw.Layer(*layer) for layer in self.layers]
        return nw.Device(width=1e-6, length=2e-7, layers=layers, **body).replace(**changes)

    def channel(self, vgs=None, kelvin=KELVIN) -> Solution:
        """The state under the trap, as arrays (vgs, temperature)."""
        vgs, kelvin = np.broadcast_arrays(self.vgs[:, None] if vgs is None else vgs, kelvin)
        eot = 3.9 * epsilon_0 * self.path()
        states = [
            _under_trap(Structure(eot, self.doping, t, self.film, nodes=120), v, self.vds, self.position)
            for v, t in zip(vgs.ravel(), kelvin.ravel(), strict=True)
        ]
        return Solution(*np.transpose(states).reshape(-1, *vgs.shape))


@cache
def _under_trap(structure: Structure, vgs: float, vds: float, position: float) -> Solution:
    if vds <= 0.05:
        return structure.solve(vgs, position * vds)
    coarse, fine = np.linspace(0, vds, 9), np.linspace(0, vds, 400)
    logs = np.log([structure.solve(vgs, voltage).electrons for voltage in coarse])
    current = cumulative_trapezoid(np.exp(PchipInterpolator(coarse, logs)(fine)), fine, initial=0)
    return structure.solve(vgs, np.interp(position * current[-1], current, fine))


def times_of(setup: Setup, state=None, kelvin=KELVIN, *, supply="pressure", relaxation=0.0, at_gate=False):
    """τ_c, τ_e and the trap's true energy."""
    state, kt = state or setup.channel(), Boltzmann * kelvin / e
    level = state.edge - state.gate_charge * setup.path(setup.depth)
    if at_gate:
        level = level + setup.vgs[:, None] - setup.position * setup.vds
    layer = np.searchsorted(np.cumsum([thickness for _, thickness in setup.layers]), setup.depth)
    energy, level = OFFSET[setup.layers[layer][0]] + level.mean(), level - level.mean()
    density = state.pressure / kt if supply == "pressure" else state.electrons / 2e-9
    density = np.full(level.shape, 1e24) / kt if at_gate else density
    binding = -level + kt * np.log(2.8e25 * (kelvin / 300) ** 1.5 / density)
    barrier = (relaxation - binding) ** 2 / (4 * relaxation) if relaxation else setup.barrier
    tau_c = np.exp(barrier / kt) / (1e-22 * 1e5 * np.sqrt(kelvin / 300) * density)
    return tau_c, tau_c * np.exp(-level / kt), energy


def judged(
    rng, setup, times=None, *, device=None, stated=NOISE, names=("tau_c", "tau_e"), truth=None, **options
):
    *exact, energy = times or times_of(setup)
    data = xr.Dataset(coords={"vgs": setup.vgs, "temperature": KELVIN, "vds": setup.vds})
    for name, values in zip(names, exact, strict=True):
        data[name] = ("vgs", "temperature"), values * rng.lognormal(0, NOISE, values.shape)
        if stated:
            data[f"{name}_err"] = stated * data[name]
    if "tau_high" in names:
        carriers = setup.channel().electrons * 2e-13
        data["amplitude"] = ("vgs", "temperature"), rng.lognormal(-1, 0.02, carriers.shape) / carriers
        data["amplitude"].attrs["units"] = "1"
    fit = nw.fit_trap_physics(data, device or setup.device(), **options)
    return values_of(fit, {"depth": setup.depth, "energy": energy, **(truth or {"barrier": setup.barrier})})


BULK = Setup()
THIN = Setup((("SiO2", 1.4e-9),), 1e23, gates=(1.25, 1.6), depth=0.4e-9)
THICK = Setup((("SiO2", 11e-9),), 1e23, gates=(1.9, 2.5), depth=1.5e-9)
STACK = Setup((("SiO2", 0.8e-9), ("HfO2", 2e-9)), 1e24, gates=(1.5, 1.75), depth=0.5e-9)
FILM = replace(STACK, doping=0.0, film=7e-9, gates=(0.65, 0.9))
SATURATED = replace(BULK, vds=1.0)
AT_GATE, LEVELS = replace(BULK, depth=2e-9), ("tau_low", "tau_high")


def _plain(setup, **options):
    return lambda rng: judged(rng, setup, **options)


def _by_threshold(setup, **changes):
    """The device as one who has measured its threshold would give it."""
    cold, room = (float(setup.device().threshold(kelvin)) for kelvin in (285.0, 295.0))
    return setup.device(**{"vth": room, "vth_slope": (room - cold) / 10} | changes)


def _relaxing(rng):
    return judged(rng, BULK, times_of(BULK, relaxation=1.3), truth={"relaxation": 1.3})


def _scaled(factor):
    """Both times multiplied by a function of the place in the sweep, from -1 to 1."""

    def case(rng):
        tau_c, tau_e, energy = times_of(BULK)
        scale = factor(np.linspace(-1, 1, 7)[:, None])
        return judged(rng, BULK, (tau_c * scale, tau_e * scale, energy))

    return case


def _short_dwells_missed(rng):
    tau_c, tau_e, energy = times_of(BULK)
    dead = 0.5 * min(tau_c.min(), tau_e.min())
    seen = [a * np.exp(dead / b) + b * np.expm1(dead / b) for a, b in ((tau_c, tau_e), (tau_e, tau_c))]
    return judged(rng, BULK, (*seen, energy))


def _wild(rng):
    tau_c, tau_e, energy = times_of(BULK)
    tau_c, tau_e = (tau * rng.lognormal(0, 2 * (rng.random(tau.shape) < 0.07)) for tau in (tau_c, tau_e))
    return judged(rng, BULK, (tau_c, tau_e, energy))


def _two_traps(rng):
    (tau_c, tau_e, energy), other = times_of(BULK), times_of(replace(BULK, depth=1.1e-9, barrier=0.31))
    tau_c[4:], tau_e[4:] = other[0][4:], other[1][4:]
    return judged(rng, BULK, (tau_c, tau_e, energy), follow=False)


def _heated(rng):
    kelvin = KELVIN + np.linspace(1, 4, 7)[:, None]
    return judged(rng, BULK, times_of(BULK, BULK.channel(kelvin=kelvin), kelvin))


def _gate_loses(volts):
    return lambda rng: judged(rng, BULK, times_of(BULK, BULK.channel(BULK.vgs[:, None] - volts)))


UNDISTURBED = {
    "2.5 nm of SiO2": _plain(BULK),
    "1.4 nm of SiO2": _plain(THIN),
    "11 nm of SiO2, and no errors given": _plain(THICK, stated=0),
    "in the SiO2 of a stack": _plain(STACK),
    "in the HfO2 of a stack": _plain(replace(STACK, depth=1.8e-9)),
    "a 7 nm film": _plain(FILM),
    "in saturation, at a known position": _plain(SATURATED, fixed={"position": 0.4}),
    "a relaxation energy": _relaxing,
    "high and low levels": _plain(BULK, names=LEVELS),
    "a trap at the gate": lambda rng: judged(rng, AT_GATE, times_of(AT_GATE, at_gate=True), names=LEVELS),
}
DISTURBED = {
    "capture in step with N_inv": lambda rng: judged(rng, THIN, times_of(THIN, supply="sheet")),
    "a cross-section that bends by a factor of 2": _scaled(lambda place: 2 ** (place**2 - 0.7 * place)),
    "short dwells missed": _short_dwells_missed,
    "7 % of the times wild": _wild,
    "errors stated at a third": _plain(BULK, stated=NOISE / 3),
    "another trap at the upper biases": _two_traps,
    "self-heating of 1 to 4 K": _heated,
    "a threshold 50 mV higher than stated": _gate_loses(0.05),
    "a threshold that drifts by 20 mV": _gate_loses(np.linspace(0, 0.02, 28).reshape(4, 7).T),
    "a depleted gate that takes 4 % of the drive": _gate_loses(0.04 * (BULK.vgs[:, None] - 1.3)),
    "twice the stated doping": _plain(BULK, device=_by_threshold(BULK, doping=2.5e23)),
    "a threshold taken as the same at all temperatures": _plain(
        BULK, device=_by_threshold(BULK, vth_slope=0)
    ),
    "an oxide 0.2 nm off, with that error": _plain(
        THIN, device=THIN.device(tox=1.6e-9), device_errors={"tox": 0.2e-9}
    ),
    "in saturation, at an unknown position": _plain(replace(SATURATED, position=0.85)),
    "the charge-sheet model under 1.4 nm": _plain(THIN, device=_by_threshold(THIN, model="charge-sheet")),
    "the charge-sheet model under 11 nm": _plain(THICK, device=_by_threshold(THICK, model="charge-sheet")),
}
