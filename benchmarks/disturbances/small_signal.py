"""Two-ports of a MOSFET solved node by node, with what a probe station adds and the fit's model lacks."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

import noisewidgets as nw
from benchmarks.disturbances import Case, Value, values_of

FIT = "fit_small_signal and rf_trap_density"
RUNS = 10
CHARGE, EPS_0 = 1.602176634e-19, 8.8541878128e-12
COX, CS, PERMITTIVITY, LENGTH, F0 = 0.016, 0.01, 9.0, 0.13e-9, 300e9


@dataclass
class Bench:
    """A transistor and its measurement. A disturbance changes any of these before `measure` is called."""

    frequency: np.ndarray
    noise: float
    nt: float
    area: float
    gm: float
    gds: float
    cgs: tuple[float, float]  # intrinsic, parasitic
    cgd: tuple[float, float]
    csd: float
    access: np.ndarray  # gate, drain, source
    delay: float = 0.0
    channel_resistances: np.ndarray | tuple[float, float] = (1.0, 1.0)  # R_i and R_j, over the model's
    inner: np.ndarray | float = 0.0  # added to the intrinsic y-matrix
    leads: np.ndarray | float = 0.0  # impedances of the gate, drain and source leads
    pads: np.ndarray | float = 0.0  # added to the outer y-matrix
    access_error: np.ndarray | float | None = 1.0  # the resistances given to the fit, if any, over the truth
    analyser: Callable[[np.ndarray], np.ndarray] = field(default=lambda s: s)

    @property
    def jw(self) -> np.ndarray:
        return 2j * np.pi * self.frequency


def draw(rng: np.random.Generator, *, traps: bool = True) -> Bench:
    width = np.exp(rng.uniform(0, 1.6))

    def near(value: float) -> float:
        return value * rng.lognormal(0, 0.25)

    spacing = np.geomspace if rng.random() < 0.6 else np.linspace
    return Bench(
        frequency=spacing(rng.choice([1e7, 5e7]), rng.choice([40e9, 67e9]), rng.choice([101, 201])),
        noise=np.exp(rng.uniform(np.log(3e-4), np.log(2e-3))),
        nt=np.exp(rng.uniform(np.log(5e24), np.log(3e25))) * traps,
        area=2.6e-12 * width,
        gm=near(19e-3 * width),
        gds=near(1.5e-3 * width),
        cgs=(near(10e-15 * width), near(16e-15 * width)),
        cgd=(near(1e-15 * width), near(6e-15 * width)),
        csd=near(10e-15 * width),
        access=np.array([near(5), near(12), near(4)]) / width,
    )


def ladder(frequency: np.ndarray, nt: float) -> tuple[np.ndarray, np.ndarray]:
    """The capacitance of an oxide with traps, per area, and the share of the signal on the semiconductor."""
    slices = 400
    dx = PERMITTIVITY * EPS_0 / COX / slices
    capacitance, share = np.full(frequency.shape, CS, complex), np.ones(frequency.shape, complex)
    for depth in (np.arange(slices) + 0.5) * dx:
        capacitance = capacitance + CHARGE * nt * dx / (1 + 1j * frequency / F0 * np.exp(depth / LENGTH))
        divider = 1 / (1 + capacitance / (COX * slices))
        capacitance, share = capacitance * divider, share * divider
    return capacitance, share


def measure(bench: Bench, rng: np.random.Generator) -> xr.Dataset:
    (full, share), (empty, free_share) = (ladder(bench.frequency, nt) for nt in (bench.nt, 0.0))
    jw, traps = bench.jw, (full - empty) * bench.area
    gate, drain, g, d, s, behind_gs, behind_gd = range(7)
    nodal = np.zeros((jw.size, 8, 8), complex)  # the last node is the ground

    def source(out: tuple[int, int], control: tuple[int, int], gain: object) -> None:
        for row, sign in zip(out, (1, -1), strict=True):
            nodal[:, row, control[0]] += sign * np.asarray(gain)
            nodal[:, row, control[1]] -= sign * np.asarray(gain)

    series = bench.access[:, np.newaxis] + bench.leads
    for nodes, admittance in {
        (gate, g): 1 / series[0],
        (drain, d): 1 / series[1],
        (s, 7): 1 / series[2],
        (g, behind_gs): jw * (bench.cgs[0] + traps),
        (behind_gs, s): 1.4 * bench.gm / bench.channel_resistances[0],
        (g, behind_gd): jw * (bench.cgd[0] + traps),
        (behind_gd, d): 1.4 * bench.gm * bench.cgd[0] / bench.cgs[0] / bench.channel_resistances[1],
        (g, s): jw * (bench.cgs[1] + traps),
        (g, d): jw * (bench.cgd[1] + traps),
        (d, s): bench.gds + jw * bench.csd,
    }.items():
        source(nodes, nodes, admittance)
    source(
        (d, s), (g, behind_gs), bench.gm * share / free_share * np.exp(-jw * bench.delay) - jw * traps.real
    )
    inner = np.broadcast_to(bench.inner, (jw.size, 2, 2))
    for row, column in np.ndindex(2, 2):
        source(((g, d)[row], s), ((g, d)[column], s), inner[:, row, column])
    y = np.linalg.inv(np.linalg.inv(nodal[:, :7, :7])[:, :2, :2]) + bench.pads
    scattering = bench.analyser((np.eye(2) - 50 * y) @ np.linalg.inv(np.eye(2) + 50 * y))
    scattering = scattering + rng.normal(0, bench.noise, (jw.size, 2, 4)).view(complex)
    labels = {"frequency": bench.frequency, "to_port": [1, 2], "from_port": [1, 2]}
    return xr.Dataset({"s": (tuple(labels), scattering)}, labels, {"z0": 50.0})


def fitted(bench: Bench, rng: np.random.Generator) -> tuple[xr.Dataset, xr.Dataset]:
    given = {}
    if bench.access_error is not None:
        given = dict(zip(("rg", "rd", "rs"), bench.access * bench.access_error, strict=True))
    fit = nw.fit_small_signal(measure(bench, rng), fixed=given)
    return fit, nw.rf_trap_density(fit, area=bench.area, cox=COX, cs=CS, permittivity=PERMITTIVITY)


def judged(bench: Bench, fit: xr.Dataset, density: xr.Dataset) -> list[Value]:
    """g_m, g_ds, C_gs, C_gd and the five densities. An upper limit is right if the truth lies below it."""
    values = values_of(fit, {"gm_i": bench.gm, "gds": bench.gds})
    for gate, parts in (("cgs", bench.cgs), ("cgd", bench.cgd)):
        values += values_of(fit, {gate: sum(parts)})
    densities = [value for value in values_of(density, {"nt": bench.nt}) if not np.isnan(value.found)]
    if not fit["traps_detected"]:
        densities = [value._replace(found=min(value.found, bench.nt), error=0.0) for value in densities]
    return values + densities


Disturbance = Callable[[Bench, np.random.Generator], None]


def nothing(bench: Bench, rng: np.random.Generator) -> None:
    """Leaves the bench as it is."""


def pads_and_leads(bench: Bench, rng: np.random.Generator) -> None:
    bench.leads = np.outer(rng.uniform(0.2, 1, 3) * [60e-12, 60e-12, 10e-12], bench.jw)
    bench.pads = bench.jw[:, None, None] * np.diag(rng.uniform(5e-15, 30e-15, 2))


def self_heating(bench: Bench, rng: np.random.Generator) -> None:
    times = 10 ** rng.uniform(-10.5, -7, rng.integers(1, 9))
    impedance = np.mean(1 / (1 + np.outer(times, bench.jw)), axis=0)
    bench.inner = np.zeros((bench.jw.size, 2, 2), complex)
    fall, current_over_voltage = rng.uniform(0.02, 0.08), bench.gds * rng.uniform(1.5, 4)
    bench.inner[:, 1] = -fall * np.outer(impedance, [bench.gm, current_over_voltage + bench.gds])


def substrate(bench: Bench, rng: np.random.Generator) -> None:
    bench.inner = np.zeros((bench.jw.size, 2, 2), complex)
    bench.inner[:, 1, 1] = 1 / (1 / (bench.gds * rng.uniform(0.3, 3)) + 1 / (bench.jw * bench.csd))


def lossy_pads(bench: Bench, rng: np.random.Generator) -> None:
    dielectric = bench.jw * rng.uniform(3e-15, 20e-15) * (bench.jw / 6e9) ** -rng.uniform(0.005, 0.04)
    bench.pads = dielectric[:, None, None] * np.eye(2)


def too_much_removed(bench: Bench, rng: np.random.Generator) -> None:
    bench.leads = -np.outer(rng.uniform(0, 1, 3) * [6e-12, 6e-12, 1e-12], bench.jw)
    bench.pads = -bench.jw[:, None, None] * np.diag(rng.uniform(0, 2e-15, 2))


def ripple(bench: Bench, rng: np.random.Generator) -> None:
    phase = bench.jw[:, None, None] / rng.uniform(1e9, 15e9) + 2j * np.pi * rng.random((2, 2))
    stray = 10 ** rng.uniform(-3, -2) * np.exp(-phase)
    bench.analyser = lambda s: s + stray * np.where(np.eye(2), 1, s)


def drifted_calibration(bench: Bench, rng: np.random.Generator) -> None:
    share = (bench.frequency / bench.frequency[-1])[:, np.newaxis]
    cables = np.exp(rng.normal(0, 0.003, 2) * np.sqrt(share) + 1j * rng.normal(0, 0.01, 2) * share)
    bench.analyser = lambda s: s * cables[:, :, None] * cables[:, None, :]


def wrong_resistances(bench: Bench, rng: np.random.Generator) -> None:
    bench.access_error = rng.lognormal(0, 0.2, 3)


def unknown_resistances(bench: Bench, rng: np.random.Generator) -> None:
    bench.access_error = None


def other_channel(bench: Bench, rng: np.random.Generator) -> None:
    bench.channel_resistances = 10 ** rng.uniform(-0.5, 0.5, 2)


def transit_delay(bench: Bench, rng: np.random.Generator) -> None:
    bench.delay = rng.uniform(0.3e-12, 2e-12)


def case(disturb: Disturbance, *, traps: bool = True) -> Case:
    def run(rng: np.random.Generator) -> list[Value]:
        bench = draw(rng, traps=traps)
        disturb(bench, rng)
        return judged(bench, *fitted(bench, rng))

    return run


UNDISTURBED = {
    "a ladder of traps": case(nothing),
    "no traps": case(nothing, traps=False),
    "traps, with pads and leads": case(pads_and_leads),
    "traps, with unknown access resistances": case(unknown_resistances),
}
DISTURBED = {
    "self-heating with 1 to 8 poles, no traps": case(self_heating, traps=False),
    "self-heating and traps": case(self_heating),
    "a substrate network at the drain": case(substrate),
    "lossy pads": case(lossy_pads),
    "too much de-embedded": case(too_much_removed),
    "ripple of 0.001 to 0.01": case(ripple),
    "a drifted calibration": case(drifted_calibration),
    "access resistances given 20 % off": case(wrong_resistances),
    "a transit delay of 0.3 to 2 ps": case(transit_delay),
    "channel resistances up to 3 times off": case(other_channel),
}
