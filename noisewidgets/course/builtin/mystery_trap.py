"""One trap in a small nMOS: its drain current at five gate voltages."""

from pathlib import Path

import numpy as np

from noisewidgets.course import Assignment, Draws, Question, Simulation, Slip, table
from noisewidgets.course.sources import notebooks_folder
from noisewidgets.io.readers.folder import read_folder
from noisewidgets.models.device import Device
from noisewidgets.models.telegraph import Trap, trap_kinetics
from noisewidgets.physics.constants import Array, thermal_voltage
from noisewidgets.units import cm, ms, nA, nm, uA, um, us

DEVICE = Device(width=0.2 * um, length=0.2 * um, tox=5 * nm, doping=3e17 / cm**3, vth=0.5)
VGS = np.array([1.3, 1.35, 1.4, 1.45, 1.5])
MIDDLE = 2
VDS, TEMPERATURE = 0.05, 295.0
SURFACE_SLOPE = 0.044  # dψ/dV_GS of this device over the sweep, as the notebook states it
N_SAMPLES = 100_000
STEP_OVER_NOISE = 16  # so that noise alone never crosses a threshold near the middle


def simulate(draws: Draws) -> Simulation:
    depth = draws.log_uniform(0.4, 1.8) * nm
    sample_rate = draws.choice(5e3, 1e4, 2e4, 5e4, 1e5, 2e5)
    typical = draws.log_uniform(60, 180) / sample_rate
    # Never near 1, where a swap of the two times would pass unnoticed.
    ratio = draws.log_uniform(1.5, 2.5) ** draws.choice(-1, 1)
    step = draws.log_uniform(10, 150) * nA

    model = trap_kinetics(DEVICE, Trap(depth=depth), vgs=VGS, vds=VDS, temperature=TEMPERATURE)
    tau_c, tau_e = (model[name].values[:, 0] for name in ("tau_c", "tau_e"))
    # Scaling each time by a constant amounts to choosing the trap's cross-section and energy.
    tau_c = tau_c / tau_c[MIDDLE] * typical * ratio**0.5
    tau_e = tau_e / tau_e[MIDDLE] * typical / ratio**0.5
    files = {}
    for vgs, current, empty, filled in zip(VGS, model["id"].values, tau_c, tau_e, strict=True):
        state = _telegraph(draws, empty * sample_rate, filled * sample_rate)
        signal = current - step * (state + draws.normal(N_SAMPLES) / STEP_OVER_NOISE)
        notes = [
            f"Vgs = {vgs:g} V",
            f"Vds = {VDS} V",
            f"T = {TEMPERATURE:g} K",
            f"Sample rate = {sample_rate:g} Hz",
        ]
        files[f"vgs_{vgs * 1e3:.0f}mV.csv"] = table(notes, {"Id (nA)": np.round(signal / nA, 1)})
    return Simulation(files, _answers(step, tau_c[MIDDLE], tau_e[MIDDLE], depth))


def _telegraph(draws: Draws, empty: float, filled: float) -> Array:
    """1 while the trap is filled, for mean stays given in samples.

    The stays are exponential, but scaled to have the true means: no marks depend on the luck of the draw.
    """
    cycles = round(N_SAMPLES / (empty + filled))
    stays = np.column_stack([draws.exponential(cycles), draws.exponential(cycles)])
    stays *= np.array([empty, filled]) / (empty + filled) * N_SAMPLES / stays.sum(axis=0)
    instants = (np.arange(N_SAMPLES) + draws.uniform(0, N_SAMPLES)) % N_SAMPLES
    return np.searchsorted(np.cumsum(stays), instants) % 2


def _answers(step: float, tau_c: float, tau_e: float, depth: float) -> dict[str, float]:
    corner = (1 / tau_c + 1 / tau_e) / (2 * np.pi)
    return {"step": step, "tau_c": tau_c, "tau_e": tau_e, "corner": corner, "depth": depth}


def estimate(folder: Path) -> dict[str, float]:
    sweep = read_folder(folder, "vgs_*mV.csv")
    current = sweep["signal"].values
    filled = current < np.percentile(current, [1, 99], axis=1).mean(axis=0)[:, None]
    occupancy = filled.mean(axis=1)
    lever = -thermal_voltage(TEMPERATURE) * np.polyfit(sweep["vgs"].values, np.log(1 / occupancy - 1), 1)[0]
    current, filled, occupancy = current[MIDDLE], filled[MIDDLE], occupancy[MIDDLE]
    cycle = 2 * len(filled) / np.count_nonzero(np.diff(filled)) / sweep.attrs["sample_rate"]
    step = current[~filled].mean() - current[filled].mean()
    depth = DEVICE.tox * (lever - SURFACE_SLOPE) / (1 - SURFACE_SLOPE)
    extras = {"swing": np.ptp(current), "lever": lever, "sample_rate": sweep.attrs["sample_rate"]}
    return _answers(step, cycle * (1 - occupancy), cycle * occupancy, depth) | extras


def _time(name: str, other: str) -> Question:
    swapped = (
        "Capture and emission look swapped. τ_c is the wait for a capture: which level is the trap in then?"
    )
    return Question(
        "s",
        0.1,
        {"ms": ms, "µs": us},
        [
            Slip(lambda found: found[other], swapped),
            Slip(lambda found: found[name] * found["sample_rate"], "This looks like a number of samples."),
        ],
    )


QUESTIONS = {
    "step": Question(
        "A",
        0.05,
        {"µA": uA, "nA": nA},
        [
            Slip(
                lambda found: found["swing"], "The extremes include the noise. Compare the two levels' means."
            )
        ],
    ),
    "tau_c": _time("tau_c", "tau_e"),
    "tau_e": _time("tau_e", "tau_c"),
    "corner": Question(
        "Hz",
        0.1,
        {"kHz": 1e3},
        [
            Slip(
                lambda found: 1 / (2 * np.pi * (found["tau_c"] + found["tau_e"])),
                "It is the two rates that add, not the two times.",
            )
        ],
    ),
    "depth": Question(
        "m",
        0.1,
        {"cm": cm, "nm": nm},
        [
            Slip(lambda found: found["lever"] * DEVICE.tox, "Part of the slope is the surface potential's."),
            Slip(
                lambda found: -DEVICE.tox * (found["lever"] + SURFACE_SLOPE) / (1 - SURFACE_SLOPE),
                "The slope has the wrong sign. Are capture and emission swapped?",
            ),
            Slip(lambda found: found["depth"] / DEVICE.tox, "This looks like x/t_ox rather than x."),
        ],
    ),
}
ASSIGNMENT = Assignment(
    QUESTIONS, simulate, estimate, notebook=notebooks_folder() / "assignments/mystery_trap.ipynb"
)
