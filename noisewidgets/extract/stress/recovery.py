"""The distribution of emission times behind the smooth recovery of a large device."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.optimize import isotonic_regression, nnls

from noisewidgets.conversion import in_si
from noisewidgets.errors import InputError, check_count
from noisewidgets.extract.fitting import check_span, with_error
from noisewidgets.extract.misfit import NoiseLevel, judge_misfit, roughness
from noisewidgets.extract.verdict import Verdict
from noisewidgets.models.sweep import described, require, variable
from noisewidgets.physics.constants import Array

FEWEST_POINTS = 12
MOST_POINTS = 400  # a longer record is averaged into this many bins of ln t
PER_DECADE = 5
REDRAWS = 40
TOLERANCE = 0.005  # of the whole recovery: a miss too small to matter


class Spectrum(NamedTuple):
    """The least-squares problem: `kernel` (time, τ) is each τ's decay less its mean, over the noise."""

    kernel: Array
    curvature: Array

    def solve(self, data: Array, stiffness: float) -> Array:
        """The amplitudes, none negative, that fit `data` with a penalty on their curvature in ln τ."""
        design = np.vstack([self.kernel, stiffness * self.curvature])
        padded = np.append(data, np.zeros(len(self.curvature)))
        return nnls(design, padded, maxiter=50 * design.shape[1])[0]

    def stiffest(self, data: Array) -> float:
        """The largest penalty that raises χ² by no more than noise would, over the fit with none."""
        trials = np.linalg.norm(self.kernel, axis=0).max() * np.geomspace(1e-6, 30, 24)
        chi2 = np.array([np.sum((self.kernel @ self.solve(data, each) - data) ** 2) for each in trials])
        return float(
            trials[chi2 <= chi2.min() + math.sqrt(2 * len(data)) * max(chi2.min() / len(data), 1)][-1]
        )


def fit_recovery(
    trace: xr.Dataset | xr.DataArray,
    *,
    dc: xr.Dataset | None = None,
    window: tuple[float, float] | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """The distribution of emission times: signal(t) = constant ± ∫ density(τ) exp(-t/τ) d log10 τ.

    A sum of decays cannot be undone exactly. This gives the smoothest distribution, nowhere negative, that
    fits within the noise, so features narrower than about a decade are blurred.

    Parameters
    ----------
    trace
        `signal`, or `delta_vth`, against the time since the end of the stress, on any axis. NaN is left out.
    dc
        The device's `id` against `vgs`. A trace of the drain current is then turned into the threshold's
        shift, on the assumption that stress moves the curve without changing its shape.
    window : (s, s)
        Fit only these times.
    seed
        For the redrawn noise from which the errors come.

    Returns
    -------
    Dataset with `density` along `tau`, in the signal's units to a decade, for the times that the record
    covers; `recovered`, the fitted change from its first point to its last; `half_time`, when half of that
    has happened; each with an error; `signal`, `signal_fit` and `residual` along `time`; and `trusted`.

    Examples
    --------
    >>> time, taus = np.geomspace(1e-4, 1e3, 100), np.geomspace(1e-7, 1e6, 131)
    >>> signal = 1e-3 * np.exp(-time[:, None] / taus).sum(axis=1)  # 10 mV to a decade
    >>> signal += np.random.default_rng(0).normal(0, 1e-4, 100)
    >>> found = nw.fit_recovery(xr.DataArray(signal, {"time": time}))
    >>> round(found.density.median().item(), 3), found.trusted.item()
    (0.01, True)
    """
    verdict = Verdict()
    curve = _curve_of(trace, window, verdict)
    time, signal, units = curve["time"].values, curve.values, str(curve.attrs.get("units", ""))
    if dc is not None:
        signal, units = _threshold_shift(curve, dc, verdict), "V"
    elif np.ptp(signal) > 0.5 * np.abs(signal).max():
        mend = (
            "changes by over a factor of two, so it may not follow the trapped charge in proportion. "
            "Give the device's I-V curve, to turn it into a shift of the threshold."
        )
        verdict.distrust(f"The current {mend}", units.endswith("A"))
        verdict.caution(f"The signal has no unit. If it is a current, it {mend}", not units)
    time, signal = _thinned(time[np.isfinite(signal)], signal[np.isfinite(signal)])
    if len(time) < FEWEST_POINTS or time[-1] < 10 * time[0]:
        raise InputError(
            f"A recovery needs {FEWEST_POINTS} or more points over a decade or more of time, counted from "
            f"the end of the stress. This has {len(time)} usable ones."
        )
    noise = roughness(signal, np.log(time), window=max(25, len(time) // 4))
    sigma = np.maximum(noise.sigma, 1e-5 * np.ptp(signal) + 1e-300)
    sign = 1.0 if np.polyfit(np.log(time), signal, 1)[0] <= 0 else -1.0

    # Times a little outside the record still shape its ends, so they are fitted, but not reported.
    first, last = np.log10(time[[0, -1]]) * PER_DECADE
    tau = 10 ** (np.arange(math.floor(first) - PER_DECADE, math.ceil(last) + 2 * PER_DECADE) / PER_DECADE)
    decays, weights = np.exp(-time[:, None] / tau), sigma**-2 / np.sum(sigma**-2)
    centred = decays - weights @ decays
    problem = Spectrum(centred / sigma[:, None], np.diff(np.eye(len(tau)), 2, axis=0))
    data = sign * (signal - weights @ signal) / sigma
    stiffness = problem.stiffest(data)
    amplitudes = problem.solve(data, stiffness)
    fitted = weights @ signal + sign * centred @ amplitudes
    misfit = judge_misfit(
        signal - fitted,
        NoiseLevel(sigma, noise.freedom),
        n_parameters=min(round((last - first) / PER_DECADE) + 2, len(time) // 2),
        tolerance=TOLERANCE * np.ptp(fitted),
    )

    inside = (tau >= time[0]) & (tau <= time[-1] / 2)

    def figures(found: Array) -> Array:
        """The density at each τ, the change over the record, and ln of the time when half has happened."""
        left = decays @ found
        half = np.interp(-(left[0] + left[-1]) / 2, -left, np.log(time))
        return np.append(found[inside] * PER_DECADE, [left[0] - left[-1], half])

    # Redrawn noise gives the scatter, and a much weaker penalty shows what the smoothing may have hidden.
    rng, loose = np.random.default_rng(check_count("seed", seed)), stiffness / 10
    smooth = problem.kernel @ amplitudes
    redrawn = [
        problem.solve(smooth + misfit.inflation * rng.standard_normal(len(time)), loose)
        for _ in range(REDRAWS)
    ]
    values = figures(amplitudes)
    errors = np.hypot(
        np.std([figures(each) for each in redrawn], axis=0), figures(problem.solve(data, loose)) - values
    )
    # Where the density rests on zero, the redraws rest there too, so it takes the error of its decade.
    errors[:-2] = np.where(values[:-2] > 0, errors[:-2], maximum_filter1d(errors[:-2], PER_DECADE))

    verdict.distrust(
        "No sum of decays follows this record: it drifts, turns back or has steps. Fit a part without that.",
        not misfit.describes or _has_jump(signal - fitted, sigma + TOLERANCE * np.ptp(fitted) / 5),
    )
    verdict.distrust(
        "The signal does not recover by more than its noise.", not values[-2] > 5 * np.median(sigma)
    )
    verdict.caution(
        "The recovery has not ended: traps slower than the record are not counted.",
        bool(amplitudes[tau > time[-1] / 2].sum() > 0.1 * values[-2]),
    )
    half_time, per_decade = math.exp(values[-1]), f"{units}/decade" if units else ""
    variables = {
        **with_error("density", "tau", values[:-2], errors[:-2], per_decade, "recovery to a decade of τ_e"),
        **with_error("recovered", (), -sign * values[-2], errors[-2], units, "change over the record"),
        **with_error("half_time", (), half_time, half_time * errors[-1], "s", "time to half of that change"),
        "signal": variable("time", signal, units, "signal" if dc is None else "shift of the threshold"),
        "signal_fit": variable("time", fitted, units, "fitted recovery"),
        "residual": variable("time", signal - fitted, units, "signal less the fit"),
    }
    coords = {
        **described({name: label for name, label in curve.coords.variables.items() if not label.ndim}),
        "tau": variable("tau", tau[inside], "s", "emission time"),
        "time": variable("time", time, "s", "time since the stress"),
    }
    attrs = {"source": trace.attrs["source"]} if "source" in trace.attrs else {}
    return verdict.attach(xr.Dataset(variables, coords, attrs))


def _curve_of(trace: Any, window: tuple[float, float] | None, verdict: Verdict) -> xr.DataArray:
    what = "one recovery against time, as from read_trace or simulate_stress"
    if isinstance(trace, xr.DataArray):
        trace = trace.to_dataset(name="signal")
    name = (
        "delta_vth" if "signal" not in require(trace, what).variables and "delta_vth" in trace else "signal"
    )
    curve = require(trace, what, name, "time")[name].squeeze()
    if curve.ndim != 1 or curve["time"].dims != curve.dims:
        raise InputError(f"Expected {what}, not several along {curve.dims}. Select one, or take their mean.")
    if window is not None:
        check_span("window", window)
    low, high = window or (0, math.inf)
    time = curve["time"].values
    curve = curve[(time > 0) & (time >= low) & (time <= high)].astype(float).sortby("time")
    verdict.distrust(
        "The gate voltage changes within this record. Select the recovery alone, timed from its start.",
        "vgs" in curve.coords and curve["vgs"].size > 1 and bool(np.ptp(curve["vgs"].values) > 0.01),
    )
    if not np.isfinite(curve.values).any():
        raise InputError("The recovery has no finite point at a positive time within the window.")
    return curve[np.isfinite(curve.values)]


def _threshold_shift(current: xr.DataArray, dc: xr.Dataset, verdict: Verdict) -> Array:
    """Minus the gate voltage that gives each current, counted from the last point."""
    transfer = require(dc, "a drain current against vgs, as from read_dc", "id", "vgs")["id"].squeeze()
    current = in_si(current)
    if transfer.ndim != 1 or transfer["vgs"].dims != transfer.dims:
        raise InputError(f"dc must be one curve of id against vgs, but it runs along {transfer.dims}.")
    if current.attrs.get("units", "") not in ("A", ""):
        raise InputError(f"With dc the trace must be a current, but it is in {current.attrs['units']}.")
    transfer = transfer[np.isfinite(transfer.values) & (transfer.values != 0)].sortby("vgs")
    vgs, level = transfer["vgs"].values, np.log(np.abs(transfer.values))
    # Only the side on which the channel turns on is used: an ambipolar device has a current on both.
    lowest, highest = int(level.argmin()), int(level.argmax())
    side = np.arange(lowest, highest + np.sign(highest - lowest), np.sign(highest - lowest) or 1)
    if len(side) < 4:
        raise InputError("dc needs four or more points over which the current rises.")
    rising, group = np.unique(isotonic_regression(level[side]).x, return_inverse=True)
    inverse = PchipInterpolator(rising, np.bincount(group, vgs[side]) / np.bincount(group), extrapolate=False)
    with np.errstate(divide="ignore"):
        gate = inverse(np.log(np.abs(current.values)))
    if not np.isfinite(gate).any():
        raise InputError("The trace's current lies outside that of dc. Were both taken at one drain voltage?")
    if outside := np.count_nonzero(np.isnan(gate)):
        verdict.note(f"{outside} points lie outside the I-V curve's range of current, and were left out.")
    return gate[np.isfinite(gate)][-1] - gate


def _has_jump(residual: Array, sigma: Array) -> bool:
    """A jump spoils the density around it, though the misfit over the whole record may stay small."""
    return bool(np.any(np.abs(np.diff(median_filter(residual, 3))) > 6 * sigma[1:]))


def _thinned(time: Array, signal: Array) -> tuple[Array, Array]:
    if len(time) <= MOST_POINTS:
        return time, signal
    place = np.log(time / time[0])
    _, group, size = np.unique(
        (place / place[-1] * (MOST_POINTS - 1)).round(), return_inverse=True, return_counts=True
    )
    return np.bincount(group, time) / size, np.bincount(group, signal) / size
