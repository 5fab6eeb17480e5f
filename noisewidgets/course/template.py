"""An assignment: the spectrum of one trap. Change anything; the file's name is the assignment's."""

from pathlib import Path

import numpy as np

import noisewidgets as nw
from noisewidgets.course import Assignment, Draws, Question, Simulation, Slip, table
from noisewidgets.units import kHz, ms, mV, uV

FREQUENCY = np.geomspace(0.1, 1e6, 281)


def simulate(draws: Draws) -> Simulation:
    """One student's files and true answers. Take every random number from `draws`."""
    tau, step = draws.log_uniform(0.02 * ms, 20 * ms), draws.log_uniform(20 * uV, 2 * mV)
    trap = nw.telegraph(tau_c=tau, tau_e=tau, amplitude=step)
    psd = nw.noise_spectrum(trap, frequency=FREQUENCY).psd.values
    measured = psd * (1 + 0.02 * draws.normal(len(FREQUENCY)))
    files = {"spectrum.csv": table(["T = 295 K"], {"Frequency (Hz)": FREQUENCY, "PSD (V^2/Hz)": measured})}
    return Simulation(files, {"corner": 1 / (np.pi * tau), "tau": tau, "step": step})


def estimate(folder: Path) -> dict[str, float]:
    """The worked solution, from the files alone. Students never see it."""
    spectrum = nw.read_spectrum(folder / "spectrum.csv")
    frequency, psd = spectrum.frequency.values, spectrum.psd.values
    plateau, tail = psd[:20].mean(), (psd * frequency**2)[-20:].mean()
    corner = np.sqrt(tail / plateau)
    tau = 1 / (np.pi * corner)
    return {"corner": corner, "tau": tau, "step": np.sqrt(2 * plateau / tau)}


ASSIGNMENT = Assignment(
    title="The spectrum of one trap",
    introduction="One trap makes all the noise in this transistor. It is filled half of the time.",
    setup="""\
import matplotlib.pyplot as plt
import numpy as np

import noisewidgets as nw

spectrum = nw.read_spectrum(handout.folder / "spectrum.csv")
frequency, psd = spectrum.frequency.values, spectrum.psd.values
plt.loglog(frequency, psd)
plt.xlabel("frequency (Hz)")
plt.ylabel("voltage noise (V²/Hz)")
plt.show()""",
    questions={
        "corner": Question(
            "Hz",
            tolerance=0.1,
            points=3,
            text="The spectrum is $S_0 / (1 + f^2/f_c^2)$. Find the corner frequency $f_c$.",
            other_units={"kHz": kHz},
        ),
        "tau": Question(
            "s",
            tolerance=0.1,
            points=3,
            text=r"Here $2\pi f_c = 1/\tau_c + 1/\tau_e$. Find the mean stay $\tau = \tau_c = \tau_e$.",
            other_units={"ms": ms},
            slips=[Slip(lambda found: found["tau"] / 2, "There are two rates, and they add.")],
        ),
        "step": Question(
            "V",
            tolerance=0.1,
            points=4,
            text=r"The plateau is $S_0 = \Delta V^2 \tau / 2$. Find the step $\Delta V$.",
            other_units={"mV": mV, "µV": uV},
            slips=[Slip(lambda found: found["step"] / 2, "This is the rms value, not the step.")],
        ),
    },
    simulate=simulate,
    estimate=estimate,
    self_check=True,  # False for marked work: students are then not told whether they are right
)
