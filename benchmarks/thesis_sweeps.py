"""The TB and TC sweeps of Nour 2015 (Tables 6-7 to 6-9), as exact times, noisy times and simulated traces."""

import numpy as np
import xarray as xr

import noisewidgets as nw
from noisewidgets.models.presets import PRESETS

SWEEPS = {
    "bulk-tb": {
        "vgs": [1.0, 1.1, 1.2, 1.3, 1.4, 1.45],
        "vds": 0.3,
        "temperature": [242, 252, 263, 273, 283, 295],
    },
    "bulk-tc": {"vgs": np.linspace(1.36, 1.5, 8), "vds": 0.2, "temperature": [154, 163, 174, 185, 195]},
}


def exact_times(name: str) -> tuple[nw.Device, nw.Trap, xr.Dataset]:
    """The preset's device, its first trap, and that trap's table over the sweep."""
    device, trap = PRESETS[name].device, PRESETS[name].traps[0]
    return device, trap, nw.trap_kinetics(device, trap, **SWEEPS[name])


def with_noise(table: xr.Dataset, seed: int, noise: float = 0.03) -> xr.Dataset:
    """The times with a relative `noise`, the amplitudes with a tenth of it, and their errors."""
    rng, noisy = np.random.default_rng(seed), table[["filled_high"]]
    for name, error in (("tau_c", noise), ("tau_e", noise), ("amplitude", noise / 10)):
        noisy[name] = table[name].copy(data=table[name].values * rng.lognormal(0, error, table[name].shape))
        noisy[f"{name}_err"] = noisy[name] * error
    return noisy


def traces(table: xr.Dataset, n_samples: int, seed: int) -> xr.Dataset:
    """One trace for each point, with noise of a quarter of the step, at 10 samples to the shorter dwell."""
    rates = 10 / np.minimum(table.tau_c, table.tau_e).isel(trap=0, drop=True)
    signal = np.empty((*rates.shape, n_samples))
    for number, index in enumerate(np.ndindex(rates.shape)):
        point = table.isel(dict(zip(rates.dims, index, strict=True)))
        signal[index] = nw.simulate_trace(
            point,
            sample_rate=rates.values[index],
            n_samples=n_samples,
            white_noise=point.amplitude.item() / 4,
            seed=1000 * seed + number,
        ).signal
    variables = {"signal": ((*rates.dims, "sample"), signal, {"units": "V"})}
    return xr.Dataset(variables, {**rates.coords, "sample_rate": rates}, {"source": "simulated"})
