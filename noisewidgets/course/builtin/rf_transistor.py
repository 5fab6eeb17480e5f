"""A III-V MOSFET between probe pads, with its open and short dummies."""

from pathlib import Path

import numpy as np
import xarray as xr

from noisewidgets.course import Assignment, Draws, Question, Simulation, Slip
from noisewidgets.course.sources import notebooks_folder
from noisewidgets.extract.rf import deembed
from noisewidgets.io.readers.twoport import read_twoport
from noisewidgets.models.rf import RFModel, gains, small_signal, two_port_dataset
from noisewidgets.physics.constants import Array, Q
from noisewidgets.units import GHz, cm, fF, mS, nm, pF, um

AREA, TUNNELLING_LENGTH = 100 * um * 0.25 * um, 0.13 * nm
FREQUENCY = np.round(np.logspace(8, 10.8, 113), -3)
ASKED_FREQUENCY, SLOPE_BAND = 1 * GHz, slice(0.2 * GHz, 2 * GHz)
NOISE = 2e-6  # rms, in each part of S; less than a real analyser's, so that the weakest traps are fair too


def simulate(draws: Draws) -> Simulation:
    device = small_signal(_model(draws), frequency=FREQUENCY)
    jw = 2j * np.pi * FREQUENCY[:, None, None]
    pads = jw * draws.uniform(90, 140) * fF * np.array([[1, -0.05], [-0.05, 1]])
    leads = (0.5 + jw * draws.uniform(15e-12, 30e-12)) * np.array([[1, 0.1], [0.1, 1]])
    admittances = {
        "transistor": pads + np.linalg.inv(leads + np.linalg.inv(device["y"].values)),
        "open": pads,
        "short": pads + np.linalg.inv(leads),
    }
    files = {f"{name}.s2p": _touchstone(draws, y) for name, y in admittances.items()}
    return Simulation(files, _figures(device))


def _model(draws: Draws) -> RFModel:
    intrinsic = draws.log_uniform(80, 320) * fF
    # Each of the two gate-source branches takes the whole trap term, hence the half.
    traps = Q * draws.log_uniform(4e18, 3e19) / cm**3 * TUNNELLING_LENGTH * AREA / 2
    gm = 2 * np.pi * draws.log_uniform(12, 50) * GHz * (1.5 * intrinsic + 6 * traps)
    return RFModel(
        rg=2.0, rs=0.5, rd=1.0, gm_i=gm, gds=gm / draws.log_uniform(5, 30), csd=40 * fF,
        cgs_i=intrinsic, cgd_i=0.05 * intrinsic, cgs_p=0.25 * intrinsic, cgd_p=0.2 * intrinsic,
        cgs_w=traps, ggs_w=np.pi / 2 * traps, gamma1=6e-3, alpha=0.01,
    )  # fmt: skip


def _touchstone(draws: Draws, y: Array) -> str:
    s = two_port_dataset(FREQUENCY, y=y)["s"].values.transpose(0, 2, 1)  # the format lists S21 before S12
    parts = np.stack([s.real, s.imag], axis=-1).reshape(-1, 8) + NOISE * draws.normal(len(FREQUENCY), 8)
    rows = [
        f"{f:.0f} " + " ".join(f"{part:.7f}" for part in row) for f, row in zip(FREQUENCY, parts, strict=True)
    ]
    return "\n".join(["! Simulated by noisewidgets", "# Hz S RI R 50", *rows, ""])


def _figures(two_port: xr.Dataset) -> dict[str, float]:
    """The questions ask what the terminals show, so the true answers are these figures without noise."""
    y = two_port["y"]
    at_asked = y.sel(frequency=ASKED_FREQUENCY, method="nearest").values
    cgg = y.sel(to_port=1, from_port=1).imag / (2 * np.pi * y["frequency"])
    band = cgg.sel(frequency=SLOPE_BAND)
    trap_capacitance = -np.polyfit(np.log(band["frequency"].values), band.values, 1)[0]
    return {
        "gm": at_asked[1, 0].real,
        "cgg": at_asked[0, 0].imag / (2 * np.pi * ASKED_FREQUENCY),
        "gds": at_asked[1, 1].real,
        "ft": gains(two_port)["ft"].item(),
        "trap_capacitance": trap_capacitance,
        "nt": trap_capacitance / (Q * TUNNELLING_LENGTH * AREA),
    }


def estimate(folder: Path) -> dict[str, float]:
    raw, opened, shorted = (read_twoport(folder / f"{name}.s2p") for name in ("transistor", "open", "short"))
    with_pads = {f"{name}_with_pads": value for name, value in _figures(raw).items()}
    return _figures(deembed(raw, open=opened, short=shorted)) | with_pads


def _pads(name: str) -> Slip:
    return Slip(
        lambda found: found[f"{name}_with_pads"], "The pads are still in this number: de-embed first."
    )


def _per_decade(name: str) -> Slip:
    return Slip(lambda found: found[name] * np.log(10), "The slope is against ln f, not log₁₀ f.")


TEXTBOOK = Slip(
    lambda found: found["gm"] / (2 * np.pi * found["cgg"]),
    "This looks like g_m/(2πC_gg), but neither is the same at f_T as at 1 GHz. Find the crossing itself.",
)
FARADS = {"pF": pF, "fF": fF}
QUESTIONS = {
    "gm": Question("S", 0.05, {"mS": mS}, [_pads("gm")]),
    "cgg": Question("F", 0.05, FARADS, [_pads("cgg")]),
    "gds": Question("S", 0.05, {"mS": mS}, [Slip(lambda found: 1 / found["gds"], "This is the resistance.")]),
    "ft": Question("Hz", 0.05, {"GHz": GHz}, [_pads("ft"), TEXTBOOK]),
    "trap_capacitance": Question("F", 0.1, FARADS, [_per_decade("trap_capacitance")]),
    "nt": Question("m⁻³ eV⁻¹", 0.1, {"cm⁻³ eV⁻¹": cm**-3}, [_per_decade("nt")]),
}
ASSIGNMENT = Assignment(
    QUESTIONS, simulate, estimate, notebook=notebooks_folder() / "assignments/rf_transistor.ipynb"
)
