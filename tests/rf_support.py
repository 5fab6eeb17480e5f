"""Simulated RF measurements with a known truth, shared by the tests and the benchmark."""

import numpy as np

import noisewidgets as nw
from noisewidgets.models.parameters import quantities_of
from noisewidgets.models.rf.network import bias_coords, bias_dims, two_port_dataset
from noisewidgets.physics.small_signal import TRAP_TERMS

TABLE_1 = nw.RFModel.preset("iii-v-nanowire")
TRAP_FREE = TABLE_1.replace(**dict.fromkeys(TRAP_TERMS, 0.0))
ACCESS = {"rg": 5.0, "rs": 4.0, "rd": 16.0}
BAND = np.geomspace(10e6, 67e9, 401)
GATE = {"tunnelling_length": 0.13e-9, "cox": 0.016, "cs": 0.01, "area": 2.6e-12, "permittivity": 9.0}


def with_noise(two_port, noise=0.002, seed=0):
    """Gaussian noise of this size on the real and on the imaginary part of each S-parameter."""
    s = two_port["s"].values
    real, imag = np.random.default_rng(seed).normal(0, noise, (2, *s.shape))
    labels = {"dims": bias_dims(two_port), "coords": bias_coords(two_port)}
    return two_port_dataset(
        two_port["frequency"].values, s=s + real + 1j * imag, source="simulated", **labels
    )


def measure(model, noise=0.002, seed=0, frequency=BAND):
    return with_noise(nw.small_signal(model, frequency=frequency), noise, seed)


def widened(model, times):
    """The same transistor with `times` the gate width."""
    factor = {"ohm": 1 / times, "S": times, "F": times, "S s": times, "H": 1 / times}
    kinds = quantities_of(nw.RFModel).items()
    return model.replace(**{name: getattr(model, name) * factor.get(kind.units, 1) for name, kind in kinds})


def random_device(seed):
    """Table 1 with each element off by a factor near 2, at 0.4 to 20 times the width, and a grid for it."""
    rng = np.random.default_rng(seed)
    changed = {name: value * rng.lognormal(0, 0.6) for name, value in vars(TABLE_1).items() if name != "f0"}
    spacing = np.geomspace if seed % 2 else np.linspace
    band = rng.choice([1e6, 1e7, 1e8, 5e8]), rng.choice([20e9, 40e9, 110e9])
    frequency = spacing(*band, rng.choice([21, 51, 101, 201, 801]))
    return widened(TABLE_1.replace(**changed), np.exp(rng.uniform(-1, 3))), frequency


def with_pads(model, admittance, ports=(0, 1)):
    """The device on BAND with `admittance(ω)` from each of `ports` to ground."""
    y = nw.small_signal(model, frequency=BAND)["y"].values.copy()
    for port in ports:
        y[:, port, port] += admittance(2 * np.pi * BAND)
    return two_port_dataset(BAND, y=y)


def with_ripple(model, size, period):
    """The device on BAND with a stray reflection, delayed by 1/period, added to each S-parameter."""
    phase = 2 * np.pi * BAND[:, None, None] / period + np.array([[0, 1], [2, 4]])
    s = nw.small_signal(model, frequency=BAND)["s"].values
    return two_port_dataset(BAND, s=s + size * np.exp(1j * phase))


def lossy_dielectric(omega):
    """15 fF with a loss tangent of 0.06: causal, so its capacitance falls with ln f just as that of traps."""
    return 1j * omega * 15e-15 * (1j * omega / 6e9) ** -0.04


def lossy_substrate(omega):
    return 1 / (400 + 1 / (1j * omega * 30e-15))


def pulls(fit, model):
    """(fitted - true)/error for every element that has a finite error."""
    truth = vars(model) | {"cgs": model.cgs_i + model.cgs_p, "cgd": model.cgd_i + model.cgd_p}
    errors = {name: fit[f"{name}_err"].item() for name in truth}
    return {
        name: (fit[name].item() - truth[name]) / error for name, error in errors.items() if 0 < error < np.inf
    }


IONISING = TRAP_FREE.replace(g10=1e-3, g20=2e-3, tau_i=2e-10)
IMPOSTORS = {
    "lossy pads": lambda: with_pads(TRAP_FREE, lossy_dielectric),
    "lossy gate pad": lambda: with_pads(TRAP_FREE, lossy_dielectric, ports=[0]),
    "lossy pads, off": lambda: with_pads(TRAP_FREE.replace(gm_i=1e-5, g10=0), lossy_dielectric),
    "substrate": lambda: with_pads(TRAP_FREE, lossy_substrate),
    "fast ripple": lambda: with_ripple(TRAP_FREE, 0.01, 3e9),
    "slow ripple": lambda: with_ripple(TRAP_FREE, 0.01, 20e9),
    "ionisation": lambda: nw.small_signal(IONISING, frequency=BAND),
    "ionisation and pads": lambda: with_pads(IONISING, lossy_dielectric),
}
