"""The 1/f noise of one transistor on each of sixteen dies, and the spectrum of one small transistor."""

from pathlib import Path

import numpy as np

from noisewidgets.course import Assignment, Draws, Question, Simulation, Slip, table
from noisewidgets.course.sources import notebooks_folder
from noisewidgets.extract.noise import fit_spectrum
from noisewidgets.io.readers.folder import read_folder
from noisewidgets.io.readers.spectrum import read_spectrum
from noisewidgets.models.device import Device
from noisewidgets.models.noise import flicker_noise
from noisewidgets.physics.constants import Q
from noisewidgets.physics.flicker import flat_band_psd
from noisewidgets.units import cm, ms, nm, um, us

DEVICE = Device(width=1 * um, length=0.2 * um, tox=2 * nm, doping=3e17 / cm**3, vth=0.42, theta=0.4)
VGS = np.array([0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0])
ASKED_BIAS, ASKED_FREQUENCY = 2, 10.0
FREQUENCY = np.logspace(0, 3, 31)
VDS, TEMPERATURE, TUNNELLING_LENGTH = 0.05, 300.0, 0.1 * nm
N_DIES = 16
SPREAD, SCATTER = 0.8, 0.01  # in ln S: from die to die, and from bin to bin
SVFB_PER_NT = flat_band_psd(1.0, TUNNELLING_LENGTH, DEVICE.area, DEVICE.cox, TEMPERATURE, ASKED_FREQUENCY)


def simulate(draws: Draws) -> Simulation:
    nt, omega = draws.log_uniform(3e16, 3e18) / cm**3, draws.log_uniform(1.5, 8)
    tau = 1 / (2 * np.pi * draws.log_uniform(30, 3000))
    model = flicker_noise(
        DEVICE, nt=nt, omega=omega, vgs=VGS, vds=VDS, temperature=TEMPERATURE, frequency=FREQUENCY
    )
    # Centred, so that these very dies have the true geometric mean.
    offsets = draws.normal(N_DIES)
    offsets = SPREAD * (offsets - offsets.mean()) / offsets.std()
    notes = [f"Vds = {VDS} V", f"T = {TEMPERATURE:g} K"]
    files = {
        "dc.csv": table(notes, {"Vgs (V)": VGS, "Id (A)": model["id"].values, "gm (S)": model["gm"].values})
    }
    for die, offset in enumerate(offsets, start=1):
        sid = model["sid"].values * np.exp(offset + SCATTER * draws.normal(len(VGS), len(FREQUENCY)))
        columns = {"Vgs (V)": VGS[:, None], "Frequency (Hz)": FREQUENCY, "Sid (A^2/Hz)": sid}
        files[f"die_{die:02}.csv"] = table(notes, columns, digits=4)
    files["small_transistor.csv"] = table(notes, _one_trap(draws, tau), digits=4)
    svfb = float(nt * SVFB_PER_NT)
    svg = svfb * (1 + omega * model["id_over_gm"].values[ASKED_BIAS]) ** 2
    return Simulation(files, {"svg": svg, "svfb": svfb, "omega": omega, "nt": nt, "tau": tau})


def _one_trap(draws: Draws, tau: float) -> dict[str, np.ndarray]:
    frequency = np.logspace(0, 5, 251)
    shape = 1 / (1 + (2 * np.pi * frequency * tau) ** 2) + 1e-4
    sid = draws.log_uniform(1e-20, 1e-18) * shape * np.exp(4 * SCATTER * draws.normal(len(frequency)))
    return {"Frequency (Hz)": frequency, "Sid (A^2/Hz)": sid}


def estimate(folder: Path) -> dict[str, float]:
    sid = read_folder(folder, "die_*.csv", reader=read_spectrum)["psd"]
    _, current, gm = np.loadtxt(folder / "dc.csv", delimiter=",", comments=("#", "Vgs"), unpack=True)
    by_die = (sid * sid["frequency"] / ASKED_FREQUENCY).mean("frequency").transpose(
        "repeat", "vgs"
    ).values / gm**2
    svg = np.exp(np.log(by_die).mean(axis=0))
    slope, intercept = np.polyfit(current / gm, np.sqrt(svg), 1, w=1 / np.sqrt(svg))
    corner = fit_spectrum(read_spectrum(folder / "small_transistor.csv"), n_lorentzians=1)["corner"].item()
    return {
        "svg": svg[ASKED_BIAS],
        "svfb": intercept**2,
        "omega": slope / intercept,
        "nt": intercept**2 / SVFB_PER_NT,
        "tau": 1 / (2 * np.pi * corner),
        "gm": gm[ASKED_BIAS],
        "arithmetic_excess": np.mean(by_die / svg),
    }


def _arithmetic(name: str) -> Slip:
    hint = "This looks like the arithmetic mean over the dies. Average the logarithms instead."
    return Slip(lambda found: found[name] * found["arithmetic_excess"], hint)


QUESTIONS = {
    "svg": Question(
        "V²/Hz",
        0.05,
        slips=[
            _arithmetic("svg"),
            Slip(lambda found: found["svg"] * found["gm"] ** 2, "This is still the noise of the current."),
            Slip(lambda found: found["svg"] * found["gm"], "Noise is a power: g_m enters squared."),
        ],
    ),
    "svfb": Question(
        "V²/Hz",
        0.05,
        slips=[
            _arithmetic("svfb"),
            Slip(lambda found: found["svfb"] ** 0.5, "The line's intercept is the square root of S_Vfb."),
        ],
    ),
    "omega": Question(
        "1/V",
        0.05,
        slips=[
            Slip(
                lambda found: found["omega"] * found["svfb"] ** 0.5, "The line's slope holds √S_Vfb as well."
            )
        ],
    ),
    "nt": Question(
        "m⁻³ eV⁻¹",
        0.05,
        {"cm⁻³ eV⁻¹": cm**-3},
        [
            _arithmetic("nt"),
            Slip(lambda found: found["nt"] / Q, "For a density per eV, kT must be in eV."),
            Slip(lambda found: found["nt"] / ASKED_FREQUENCY, "At which frequency did you take S_Vfb?"),
        ],
    ),
    "tau": Question("s", 0.1, {"ms": ms, "µs": us}),
}
ASSIGNMENT = Assignment(
    QUESTIONS, simulate, estimate, notebook=notebooks_folder() / "assignments/noisy_wafer.ipynb"
)
