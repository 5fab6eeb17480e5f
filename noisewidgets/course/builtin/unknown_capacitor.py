"""A MOS capacitor on p-type silicon: C and G against frequency, in accumulation and in depletion."""

from pathlib import Path

import numpy as np

from noisewidgets.course import Assignment, Draws, Question, Simulation, Slip, table
from noisewidgets.course.sources import notebooks_folder
from noisewidgets.extract.capacitor import fit_conductance
from noisewidgets.io.readers.admittance import read_admittance
from noisewidgets.models.capacitor import InterfaceStates, interface_response
from noisewidgets.models.device import Device
from noisewidgets.physics.constants import EPS_0, Q
from noisewidgets.units import cm, ms, nm, uF, um, us

SIDE, DOPING, PERMITTIVITY = 300 * um, 2e16 / cm**3, 3.9 * EPS_0
AREA = SIDE**2
ACCUMULATION, DEPLETION = -14.0, 8.0  # band bending in kT/q
VELOCITY = 1e5  # of the holes, m/s
HOLE_FLUX = VELOCITY * DOPING * np.exp(-DEPLETION)
FREQUENCY = np.logspace(1, 6, 101)
SCATTER = {"capacitance": 1e-4, "conductance": 2e-3}  # relative


def simulate(draws: Draws) -> Simulation:
    tox, dit = draws.log_uniform(8, 50) * nm, draws.log_uniform(2e10, 5e11) / cm**2
    sigma, tau = draws.uniform(1.8, 3.2), draws.log_uniform(10 * us, 1 * ms)
    cross_section = 1 / (tau * HOLE_FLUX)
    device = Device(width=SIDE, length=SIDE, tox=tox, doping=DOPING)
    states = InterfaceStates(dit=dit, sigma=sigma, capture=cross_section * VELOCITY)
    model = interface_response(device, states, frequency=FREQUENCY, band_bending=[ACCUMULATION, DEPLETION])
    files = {}
    for bias, name in enumerate(("accumulation", "depletion")):
        c, g = (
            model[part].values[bias] * (1 + size * draws.normal(len(FREQUENCY)))
            for part, size in SCATTER.items()
        )
        files[f"{name}.csv"] = table(["T = 300 K"], {"Frequency (Hz)": FREQUENCY, "Cp (F)": c, "G (S)": g})
    peak = model["gp_over_omega"].values[1].max()
    answers = {
        "tox": tox,
        "peak": peak,
        "dit": dit,
        "sigma": sigma,
        "tau": tau,
        "cross_section": cross_section,
    }
    return Simulation(files, answers)


def estimate(folder: Path) -> dict[str, float]:
    cox = read_admittance(folder / "accumulation.csv")["capacitance"].values.mean() / AREA
    data = read_admittance(folder / "depletion.csv")
    fit = fit_conductance(data, cox=cox, area=AREA)
    return {
        "tox": PERMITTIVITY / cox,
        "peak": fit["gp_over_omega_fit"].values.max(),
        **{name: fit[name].item() for name in ("dit", "sigma", "tau", "peak_frequency")},
        "cross_section": 1 / (fit["tau"].item() * HOLE_FLUX),
        "terminal_peak": np.max(data["conductance"].values / (2 * np.pi * data["frequency"].values)) / AREA,
    }


QUESTIONS = {
    "tox": Question(
        "m",
        0.05,
        {"cm": cm, "nm": nm},
        [Slip(lambda found: found["tox"] / 3.9, "The oxide's permittivity is 3.9 times that of vacuum.")],
    ),
    "peak": Question(
        "F/m²",
        0.05,
        {"F/cm²": cm**-2, "µF/cm²": uF / cm**2},
        [
            Slip(
                lambda found: found["terminal_peak"], "This is the terminals' G/ω: take the oxide away first."
            ),
            Slip(lambda found: found["peak"] * AREA, "This is for the whole gate: divide by its area."),
        ],
    ),
    "dit": Question(
        "m⁻² eV⁻¹",
        0.1,
        {"cm⁻² eV⁻¹": cm**-2},
        [
            Slip(
                lambda found: 2.5 * found["peak"] / Q,
                "2.5 × peak/q holds only for σ = 0, and this peak is wider.",
            )
        ],
    ),
    "sigma": Question("kT/q", 0.1, {"V": 1 / 0.02585, "mV": 1 / 25.85}),
    "tau": Question(
        "s",
        0.15,
        {"ms": ms, "µs": us},
        [
            Slip(
                lambda found: 1 / (2 * np.pi * found["peak_frequency"]),
                "Only a single level peaks at ωτ = 1.",
            )
        ],
    ),
    "cross_section": Question(
        "m²",
        0.15,
        {"cm²": cm**2},
        [
            Slip(
                lambda found: found["cross_section"] * np.exp(-DEPLETION),
                "In depletion the surface has far fewer holes than the bulk.",
            )
        ],
    ),
}
ASSIGNMENT = Assignment(
    QUESTIONS, simulate, estimate, notebook=notebooks_folder() / "assignments/unknown_capacitor.ipynb"
)
