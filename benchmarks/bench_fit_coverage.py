"""How often each fit's 95 % interval holds the truth, on simulated measurements."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import xarray as xr

import noisewidgets as nw
from benchmarks.harness import Row
from noisewidgets.units import cm, nm, um

RUNS = 200
Trial = tuple[xr.Dataset, dict[str, float]]
"""A fit, and the truth behind its data."""


def with_noise(data: xr.Dataset, share: float, rng: np.random.Generator) -> xr.Dataset:
    return data.map(lambda values: values * (1 + share * rng.normal(size=values.shape)))


def capacitor(rng: np.random.Generator, sigma: float = 2.6, estimate: bool = False) -> Trial:
    """1 % noise on C and on G, at 51 frequencies from 20 Hz to 2 MHz, behind 50 Ω."""
    device = nw.Device(width=300 * um, length=300 * um, tox=30 * nm, doping=2.1e16 / cm**3)
    states = nw.InterfaceStates(sigma=sigma)
    bias = {"band_bending": [-8, 8.1] if estimate else [8.1], "frequency": np.geomspace(20, 2e6, 51)}
    exact = nw.interface_response(device, states, series_resistance=50, **bias)
    data = with_noise(exact[["capacitance", "conductance"]], 0.01, rng)
    fit = nw.fit_conductance(data, device=device, series_resistance="estimate" if estimate else 50)
    truth = {"dit": states.dit, "sigma": sigma, "tau": float(exact.tau[-1]), "capture": states.capture}
    return fit.isel(band_bending=-1), truth | ({"series_resistance": 50} if estimate else {})


def noise_against_bias(rng: np.random.Generator, n_devices: int = 60) -> Trial:
    """Log-normal devices, which differ by e^1 in level and by e^0.3 more at each of 8 biases."""
    ratio, between = np.geomspace(0.04, 0.8, 8), float(n_devices > 1)
    scatter = rng.normal(0, between, (n_devices, 1)) + rng.normal(0, 0.3, (n_devices, 8))
    fit = nw.fit_cnf(svg=1.3e-9 * (1 + 4.2 * ratio) ** 2 * np.exp(scatter), id_over_gm=ratio)
    arithmetic = {"svfb_arithmetic": 1.3e-9 * np.exp(1.09 / 2), "omega_arithmetic": 4.2}
    return fit, {"svfb": 1.3e-9, "omega": 4.2} | (arithmetic if between else {})


def steps_against_bias(rng: np.random.Generator) -> Trial:
    """60 devices of two traps, each of which is seen in a window of bias of its own."""
    ratio = np.geomspace(0.04, 0.8, 8)
    steps = 0.7e-3 * rng.lognormal(0, 0.7, (60, 2, 1)) * (1 + 4.7 * ratio)
    seen = np.abs(np.arange(8) - rng.uniform(-4, 11, (60, 2, 1))) < 1.5
    return nw.fit_cnf(delta_vt=np.where(seen, steps, np.nan), id_over_gm=ratio), {
        "delta_vfb": 0.7e-3,
        "omega": 4.7,
    }


TERMS = {"flicker": 1e-11, "gamma": 1.1, "floor": 2e-14, "plateau": 2e-13, "corner": 300.0}


def _psd(frequency: np.ndarray) -> np.ndarray:
    lorentzian = TERMS["plateau"] / (1 + (frequency / TERMS["corner"]) ** 2)
    return TERMS["flicker"] / frequency ** TERMS["gamma"] + TERMS["floor"] + lorentzian


def gaussian_trace(rng: np.random.Generator, hum: float) -> xr.Dataset:
    """Gaussian noise and mains hum, 2^17 samples at 20 kHz, cut from a record twice as long."""
    count, rate = 2**17, 2e4
    spread = np.append(0, np.sqrt(_psd(np.fft.rfftfreq(2 * count, 1 / rate)[1:]) * rate * count / 2))
    signal = np.fft.irfft(spread * (rng.normal(size=count + 1) + 1j * rng.normal(size=count + 1)))[:count]
    time = np.arange(count) / rate
    signal += hum * (np.sin(2 * np.pi * 50 * time) + 0.3 * np.sin(2 * np.pi * 150 * time))
    return xr.Dataset({"signal": ("time", signal)}, {"time": time})


def welch_spectrum(rng: np.random.Generator) -> Trial:
    return nw.fit_spectrum(nw.estimate_spectrum(gaussian_trace(rng, hum=1e-5))), TERMS


def pooled_spectrum(rng: np.random.Generator) -> Trial:
    """A Welch estimate, pooled into 20 bins a decade."""
    welch = nw.estimate_spectrum(gaussian_trace(rng, hum=0))
    frequency, psd = welch.frequency.values[:-1], welch.psd.values[:-1]
    _, pool, counts = np.unique(np.floor(20 * np.log10(frequency)), return_inverse=True, return_counts=True)
    centres, means = (np.bincount(pool, values) / counts for values in (frequency, psd))
    return nw.fit_spectrum(xr.DataArray(means, {"frequency": centres})), TERMS


def analyser_spectrum(rng: np.random.Generator) -> Trial:
    """120 log-spaced bins of 50 averages, which the fit is not told."""
    frequency = np.geomspace(1, 1e5, 120)
    psd = xr.DataArray(_psd(frequency) * rng.gamma(50, 1 / 50, 120), {"frequency": frequency})
    return nw.fit_spectrum(psd), TERMS


def telegraph_spectrum(rng: np.random.Generator, tau_e: float) -> Trial:
    """One trap's signal, which is not Gaussian."""
    tau_c, step = 2e-3, 1e-4
    trap = nw.telegraph(tau_c=[tau_c], tau_e=[tau_e], amplitude=[step])
    trace = nw.simulate_trace(
        trap, sample_rate=2e4, n_samples=2**16, white_noise=2e-5, seed=int(rng.integers(2**31))
    )
    rate = 1 / tau_c + 1 / tau_e
    truth = {"plateau": 4 * step**2 / ((tau_c + tau_e) * rate**2), "corner": rate / (2 * np.pi)}
    return nw.fit_spectrum(nw.estimate_spectrum(trace), fixed={"flicker": 0}, n_lorentzians=1), truth


def transistor(rng: np.random.Generator) -> Trial:
    """0.5 % noise on I_d at three temperatures, and on a gate-channel C-V curve.

    The gate's length misses the drawn one by 0.3 of the overlap, rms, as the fit assumes.
    """
    truth = {"vth": 0.5, "vth_slope": -1e-3, "tox": 5 * nm, "mobility": 0.035, "theta": 0.3, "ideality": 1.4}
    length = rng.normal(0.9, 0.03) * um
    device = nw.Device(width=2 * um, length=length, doping=1e23, **truth)
    bias = {"vgs": np.arange(0, 2, 0.025), "vds": 0.05, "temperature": [250, 300, 350]}
    dc = with_noise(nw.flicker_noise(device, nt=0, frequency=1, **bias)[["id"]], 0.005, rng)
    vgs = np.linspace(-2, 2, 81)
    share = 0.1 + length / um / (1 + np.exp(-(vgs - 0.5) / 0.04))
    cv = with_noise(
        xr.Dataset({"capacitance": ("vgs", device.cox * 2 * um**2 * share)}, {"vgs": vgs}), 0.005, rng
    )
    return nw.fit_device(dc, width=2 * um, length=1 * um, cv=cv), truth | {"effective_length": length}


CASES: dict[str, Callable[[np.random.Generator], Trial]] = {
    "fit_conductance": capacitor,
    "fit_conductance, series resistance estimated": partial(capacitor, estimate=True),
    "fit_cnf, 60 devices": noise_against_bias,
    "fit_cnf, one device": partial(noise_against_bias, n_devices=1),
    "fit_cnf, telegraph steps": steps_against_bias,
    "fit_spectrum, Welch estimate with hum": welch_spectrum,
    "fit_spectrum, Welch estimate pooled on a log axis": pooled_spectrum,
    "fit_spectrum, log bins of unknown averaging": analyser_spectrum,
    "fit_spectrum, one trap, τ_e = τ_c": partial(telegraph_spectrum, tau_e=2e-3),
    "fit_spectrum, one trap, τ_e = 5 τ_c": partial(telegraph_spectrum, tau_e=1e-2),
    "fit_device": transistor,
}


def deviations(case: Callable[[np.random.Generator], Trial], runs: int) -> dict[str, np.ndarray]:
    """Each run's miss in standard errors. A value or error that is missing counts as an infinite miss."""
    misses: dict[str, list[float]] = {}
    for seed in range(runs):
        fit, truth = case(np.random.default_rng(seed))
        for name, value in truth.items():
            found, error = fit[name].values, fit[f"{name}_err"].values
            is_given = found.size == 1 and np.isfinite(found + error).all()
            misses.setdefault(name, []).append(((found - value) / error).item() if is_given else np.inf)
    return {name: np.array(values) for name, values in misses.items()}


def run() -> Iterator[Row]:
    for work, case in CASES.items():
        shares = {name: np.mean(np.abs(misses) < 1.96) for name, misses in deviations(case, RUNS).items()}
        measured = ", ".join(f"{name} {100 * share:g} %" for name, share in shares.items())
        met = all(0.90 <= share <= 0.99 for share in shares.values())
        yield Row(f"Coverage over {RUNS} runs: {work}", measured, "90 to 99 %", met)
