"""`fit_recovery` on a sum of decays that is made here: log-normal times, 100 samples over seven decades."""

import numpy as np
import xarray as xr

import noisewidgets as nw
from benchmarks.disturbances import Value

FIT, RUNS = "fit_recovery", 20
TIME, LOG_TAU = np.geomspace(1e-4, 1e3, 100), np.linspace(-10, 9, 1901)
NOISE = 1e-4


def log_normal(centre, width, size=0.05):
    return size * np.exp(-0.5 * ((LOG_TAU - centre) / width) ** 2) / (width * np.sqrt(2 * np.pi))


def case(density=None, disturb=lambda clean, rng: clean, time=TIME):
    density = log_normal(-0.5, 1.5) if density is None else density
    clean = np.trapezoid(density * np.exp(-time[:, None] / 10**LOG_TAU), LOG_TAU)

    def run(rng):
        signal = disturb(clean, rng) + rng.normal(0, NOISE, len(time))
        fit = nw.fit_recovery(xr.DataArray(signal, {"time": time}, attrs={"units": "V"}))
        truth = np.interp(np.log10(fit.tau.values), LOG_TAU, density)
        # The far tails, where there is next to nothing, would flatter the count.
        rows = np.column_stack([fit.density, fit.density_err, truth])[truth > 0.05 * truth.max()][::3]
        rows = [*rows.tolist(), (fit.recovered.item(), fit.recovered_err.item(), clean[-1] - clean[0])]
        return [Value(*row, fit.trusted.item()) for row in rows]

    return run


def _pink(clean, rng):
    spectrum = np.fft.rfft(rng.normal(size=len(clean))) / np.sqrt(np.arange(1, len(clean) // 2 + 2) / 20)
    return clean + NOISE * np.fft.irfft(spectrum)


UNDISTURBED = {
    "a log-normal band": case(),
    "two bands": case(log_normal(-2, 0.5, 0.02) + log_normal(1, 0.7, 0.03)),
    "recovery as log t": case(np.full(len(LOG_TAU), 0.005)),
}
DISTURBED = {
    "1/f noise": case(disturb=_pink),
    "a jump of the meter's range": case(disturb=lambda clean, rng: clean + 3e-3 * (TIME > 0.5)),
    "readings rounded to 0.5 mV": case(disturb=lambda clean, rng: np.round(clean / 5e-4) * 5e-4),
    "three spikes": case(disturb=lambda clean, rng: clean + 3e-3 * (rng.permutation(len(clean)) < 3)),
    "an amplifier that settles": case(disturb=lambda clean, rng: clean * -np.expm1(-TIME / 1e-4)),
    "a thermostat's cycle": case(disturb=lambda clean, rng: clean + 1e-3 * np.sin(TIME / 40)),
    "evenly spaced times": case(time=np.linspace(0.01, 100, 10_000)),
}
