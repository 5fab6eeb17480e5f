"""Traps out of a time trace."""

from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError, check_choice, check_count
from noisewidgets.extract.fitting import with_error
from noisewidgets.extract.telegraph.hmm.analysis import Analysis, analyse
from noisewidgets.extract.telegraph.hmm.chain import MOST_TRAPS, Exclusion
from noisewidgets.extract.telegraph.hmm.diagnostics import background_warnings, trap_warnings
from noisewidgets.extract.telegraph.hmm.record import Record, prepare
from noisewidgets.extract.telegraph.hmm.series import expand
from noisewidgets.extract.telegraph.samples import Samples, samples_of
from noisewidgets.models.sweep import variable
from noisewidgets.physics.constants import Array
from noisewidgets.progress import Progress


def extract_traps(
    trace: Any,
    n_traps: int | None = None,
    *,
    sample_rate: float | None = None,
    filled: str = "high",
    seed: int = 0,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Find the traps in a trace, with a factorial hidden Markov model on a coloured background.

    Parameters
    ----------
    trace
        A Dataset with ``signal(time)``, or a 1-D array. Gaps and NaN are allowed.
    n_traps
        How many traps to fit, 0 to 6; by default as many as the trace supports. Traps asked for but not
        found are NaN, with a warning.
    sample_rate
        In Hz, for an array that has no times.
    filled
        Whether a filled trap gives the "high" or the "low" level. That level's time is ``tau_e``.
    seed
        Of the paths that the fit draws. Another seed moves the results by a fraction of their errors.
    progress
        Called often with the fraction done. Whatever it raises ends the work.

    Returns
    -------
    A trap table along ``trap``, by falling amplitude: ``amplitude`` (positive, in the signal's units),
    ``tau_high``, ``tau_low``, ``tau_c`` and ``tau_e`` (s), each with a standard error ``*_err``;
    ``n_transitions``; ``filled_high``; and ``parent``, the trap that must be filled first, or -1.
    Along ``time``: ``state`` (1 where a trap is high), ``idealised`` (the clean levels, offset included) and
    ``background`` (hum, drift and slow noise, about zero). The scalars ``offset`` (the level with all traps
    low), ``background_rms``, ``hum_rms`` and ``noise_rms`` (of what is left). ``attrs["warnings"]`` lists
    doubts, and ``attrs["decimation"]`` is the number of samples that were averaged into one.
    """
    check_choice("filled", filled, ("high", "low"))
    if n_traps is not None and (n_traps := check_count("n_traps", n_traps)) > MOST_TRAPS:
        raise InputError(
            f"n_traps={n_traps} is past the limit of {MOST_TRAPS}; more traps merge into 1/f noise."
        )
    rng = np.random.default_rng(check_count("seed", seed))
    samples = samples_of(trace, sample_rate)
    meter = _Meter(progress)
    record = prepare(samples, meter.tick, rng)
    analysis = analyse(record, samples.sample_rate, n_traps, rng, meter.stage)
    result = _report(samples, record, analysis, n_traps, filled == "high")
    if progress:
        progress(1.0)
    return result


class _Meter:
    """Progress through work of unknown length: each tick creeps towards the end of the current stage."""

    def __init__(self, progress: Progress | None) -> None:
        self.progress, self.done, self.goal = progress, 0.0, 0.05

    def stage(self, share: float) -> None:
        self.done, self.goal = self.goal, self.goal + share * (1 - self.goal)
        self.tick()

    def tick(self) -> None:
        self.done += 0.02 * (self.goal - self.done)
        if self.progress:
            self.progress(self.done)


def _report(
    samples: Samples, record: Record, analysis: Analysis, n_traps: int | None, filled_high: bool
) -> xr.Dataset:
    amplitudes = analysis.fit.chain.amplitudes * record.scale
    order = np.argsort(-np.abs(amplitudes), kind="stable")
    n_rows = len(order) if n_traps is None else n_traps
    table, warnings = _trap_table(samples, analysis, amplitudes, order, n_rows, filled_high)
    warnings += record.warnings + trap_warnings(analysis, order, 1 / samples.sample_rate)
    warnings += background_warnings(analysis, automatic=n_traps is None)
    if n_rows > len(order):
        warnings.append(
            f"The trace supports {len(order)} of the {n_rows} trap(s) asked for; the rest are NaN. "
            "They may be too small, too fast or too slow for this record."
        )
    return xr.Dataset(
        {**table, **_waveforms(samples, record, analysis, order, n_rows)},
        {**samples.coords, "trap": variable("trap", np.arange(n_rows), "1", "trap")},
        {**samples.attrs, "decimation": analysis.decimation, "warnings": warnings},
    )


def _trap_table(
    samples: Samples, analysis: Analysis, amplitudes: Array, order: Array, n_rows: int, filled_high: bool
) -> tuple[dict[str, xr.Variable], list[str]]:
    def rows(values: Array, missing: Any = np.nan) -> Array:
        return np.concatenate([values[order], np.full((n_rows - len(order), *values.shape[1:]), missing)])

    chain = analysis.fit.chain
    inverted = amplitudes < 0
    times = analysis.decimation / samples.sample_rate / chain.rates
    # (trap, low or high, value or error)
    times = np.stack([times, times * analysis.errors[:, 1:]], axis=2)
    times[inverted] = times[inverted, ::-1]
    low, high = rows(times).transpose(1, 2, 0)
    label = np.argsort(order)
    pairs = [
        Exclusion(label[a], a_state ^ int(inverted[a]), label[b], b_state ^ int(inverted[b]))
        for a, a_state, b, b_state in chain.exclusions
    ]
    parent, fills_high, warnings = _parents(pairs, n_rows, filled_high)
    capture, emission = np.where(fills_high, low, high), np.where(fills_high, high, low)
    step_errors = analysis.errors[:, 0] * np.abs(amplitudes / chain.amplitudes)
    transitions = np.rint(analysis.fit.transitions).astype(int)
    return {
        **with_error("amplitude", "trap", rows(np.abs(amplitudes)), rows(step_errors), samples.units, "step"),
        **with_error("tau_high", "trap", high[0], high[1], "s", "mean time at the high level"),
        **with_error("tau_low", "trap", low[0], low[1], "s", "mean time at the low level"),
        **with_error("tau_c", "trap", capture[0], capture[1], "s", "mean time to capture"),
        **with_error("tau_e", "trap", emission[0], emission[1], "s", "mean time to emission"),
        "n_transitions": variable("trap", rows(transitions, 0), "1", "expected number of transitions"),
        "filled_high": variable("trap", fills_high, "1", "whether the filled trap raises the signal"),
        "parent": variable("trap", parent, "1", "trap that must be filled first, or -1"),
    }, warnings


def _parents(pairs: list[Exclusion], n_rows: int, filled_high: bool) -> tuple[Array, Array, list[str]]:
    """Read each excluded combination as "parent empty, child filled"."""
    parent, fills_high, warnings = np.full(n_rows, -1), np.full(n_rows, filled_high), []
    for pair in pairs:
        ends = sorted([pair[:2], pair[2:]])
        (first, first_state), (child, child_state) = ends if ends[0][1] != filled_high else ends[::-1]
        parent[child], fills_high[first], fills_high[child] = first, not first_state, child_state
        if first_state == child_state:
            warnings.append(
                f"Traps {first} and {child} are a dependent pair with steps of opposite sign, so filled= "
                f"cannot hold for both. Trap {first} is taken as the parent; the reverse fits as well."
            )
    return parent, fills_high, warnings


def _waveforms(
    samples: Samples, record: Record, analysis: Analysis, order: Array, n_rows: int
) -> dict[str, xr.Variable]:
    fit, length, scale = analysis.fit, len(record.series), record.scale
    path = fit.posterior.likeliest
    # The drawn path, unlike the likeliest, leaves a residual with the statistics of the background.
    residual = analysis.series.values - fit.level
    offset = float(residual.mean())
    residual -= offset
    slow = expand(fit.background.smooth(residual), analysis.decimation, length)
    if analysis.hum is not None:
        slow += analysis.hum
    path = record.on_trace(expand(path, analysis.decimation, length))
    levels = record.centre + scale * (offset + fit.chain.levels)
    high = fit.chain.states ^ (fit.chain.amplitudes * scale < 0)
    state = np.zeros((n_rows, len(path)), dtype=np.int8)
    for row, trap in enumerate(order):
        state[row] = high[:, trap][path]
    slow *= scale
    idealised, background = levels[path], record.on_trace(slow)
    noise = samples.values - idealised
    noise -= background
    if record.place is not None:
        noise = noise[np.isfinite(noise)]
    all_low = levels[0] - high[0] @ np.abs(fit.chain.amplitudes * scale)
    hum_rms = 0.0 if analysis.hum is None else _rms(analysis.hum) * abs(scale)
    return {
        "state": variable(("trap", "time"), state, "1", "state of the trap, 1 where high"),
        "idealised": variable("time", idealised, samples.units, "idealised signal"),
        "background": variable("time", background, samples.units, "hum, drift and slow noise"),
        "offset": variable((), all_low, samples.units, "level with every trap low"),
        "background_rms": variable((), _rms(background), samples.units, "rms of the background"),
        "hum_rms": variable((), hum_rms, samples.units, "rms of the hum and other tones"),
        "noise_rms": variable((), _rms(noise), samples.units, "rms of the remaining noise"),
    }


def _rms(values: Array) -> float:
    return float(np.sqrt(values @ values / len(values)))
