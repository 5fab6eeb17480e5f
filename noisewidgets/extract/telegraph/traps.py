"""Traps out of a time trace."""

from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError, check_choice, check_count
from noisewidgets.extract.telegraph.doubts import judge_background, judge_traps, sensitivity
from noisewidgets.extract.telegraph.hmm.analysis import Analysis, Task, analyse
from noisewidgets.extract.telegraph.hmm.chain import MOST_TRAPS
from noisewidgets.extract.telegraph.hmm.jumps import Jumps
from noisewidgets.extract.telegraph.hmm.record import prepare
from noisewidgets.extract.telegraph.samples import Samples, samples_of
from noisewidgets.extract.telegraph.trap_table import TrapTable
from noisewidgets.extract.telegraph.waveforms import waveforms
from noisewidgets.extract.verdict import Verdict
from noisewidgets.models.sweep import variable
from noisewidgets.models.telegraph import APERTURE, trap_index
from noisewidgets.progress import Progress


def extract_traps(
    trace: Any,
    n_traps: int | None = None,
    *,
    sample_rate: float | None = None,
    filled: str = "high",
    aperture: float | None = None,
    seed: int | None = 0,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Find the traps in a trace, with a factorial hidden Markov model on a coloured background.

    Hidden states, couplings between traps and noise that differs between the levels are fitted where the
    trace gives evidence of them. Hum, drift and one-off steps go into the background.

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
    aperture
        The share of each interval that the meter averages, from 0 (instants) to 1. By default it is inferred.
    seed
        Of the paths that the fit draws. Another seed moves the results by a fraction of their errors.
        None takes a fresh one.
    progress
        Called often with the fraction done. Whatever it raises ends the work.

    Returns
    -------
    A table of traps, by falling amplitude, which the forward models accept. Steps and times have standard
    errors, ``*_err``.

    - Along ``trap``: ``trusted``; ``amplitude`` (positive, in the signal's units); ``tau_high``,
      ``tau_low``, ``tau_c`` and ``tau_e`` (s); ``n_transitions``; ``noise_high`` and ``noise_low``;
      ``filled_high``; and ``parent``, the trap that must be filled first, or -1.
    - For a trap that switches in bursts: ``tau_active``, ``tau_dormant`` and ``dormant_high``. Its other
      times are those within a burst.
    - For one that another changes: ``coupled_to`` (else -1), and ``coupled_amplitude``,
      ``coupled_tau_high`` and so on, which hold while that trap is high.
    - Along ``time``: ``state`` (1 where a trap is high), ``idealised`` (the clean levels, offset included)
      and ``background`` (about zero).
    - The scalars ``offset`` (the level with all traps low), ``background_rms``, ``hum_rms``, ``noise_rms``
      (of what is left), ``aperture``, ``n_steps`` (one-off ones), and ``detection_limit``: the step that
      would have been found for any times from ``detection_tau_min`` to ``detection_tau_max``.

    ``attrs["warnings"]`` lists doubts, the gravest first, and ``attrs["decimation"]`` is the number of
    samples that were averaged into one.

    Examples
    --------
    >>> truth = nw.telegraph(tau_c=0.05, tau_e=0.03, amplitude=1.0)
    >>> trace = nw.simulate_trace(truth, sample_rate=1e3, n_samples=10_000, white_noise=0.2, seed=0)
    >>> found = nw.extract_traps(trace)
    >>> found.amplitude.values.round(1), found.trusted.values
    (array([1.]), array([ True]))
    """
    check_choice("filled", filled, ("high", "low"))
    if n_traps is not None and (n_traps := check_count("n_traps", n_traps)) > MOST_TRAPS:
        raise InputError(
            f"n_traps={n_traps} is past the limit of {MOST_TRAPS}; more traps merge into 1/f noise."
        )
    aperture = None if aperture is None else APERTURE.scalar("aperture", aperture)
    rng = np.random.default_rng(None if seed is None else check_count("seed", seed))
    samples = samples_of(trace, sample_rate)
    meter = _Meter(progress)
    record = prepare(samples, meter.tick, rng)
    task = Task(record, samples.sample_rate, n_traps, aperture, rng, meter.stage)
    result = _report(samples, task, analyse(task), filled == "high")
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


def _report(samples: Samples, task: Task, analysis: Analysis, filled_high: bool) -> xr.Dataset:
    record, interval, units = task.record, 1 / samples.sample_rate, samples.units
    table = TrapTable(analysis, record.scale, analysis.decimation * interval, task.n_traps)
    n_found, verdict = len(table.order), Verdict(table.n_rows, "traps")
    for doubt in record.doubts:
        verdict.add(*doubt)
    if table.n_rows > n_found:
        verdict.no_result(
            f"The trace supports {n_found} of the {table.n_rows} trap(s) asked for; the rest are NaN.",
            np.arange(n_found, table.n_rows),
        )
    limits = sensitivity(analysis, interval, record.scale, record.resolution)
    unit = f" {units}" if units not in ("", "1") else ""
    if not n_found and task.most:
        verdict.caution(limits.told(unit))
    later = analysis.jumps._replace(heights=analysis.jumps.heights * record.scale)
    jumps = record.jumps.joined(later, 16 * analysis.decimation)
    if n_found:
        every_jump = jumps._replace(heights=jumps.heights / record.scale)
        judge_traps(verdict, analysis._replace(jumps=every_jump), table.order, interval)
    _tell_of_jumps(verdict, jumps, samples.time[record.on_series(jumps.places)], unit)
    judge_background(verdict, analysis, task.n_traps is None, len(jumps.places) > 0)
    variables = {
        **table.variables(units, filled_high, verdict),
        **waveforms(samples, record, analysis, table),
        "aperture": variable((), _aperture(task, analysis), "1", APERTURE.long_name),
        "n_steps": variable((), len(jumps.places), "1", "number of one-off steps"),
        "detection_limit": variable((), limits.steps.max(), units, "step that would have been found"),
        "detection_tau_min": variable((), limits.times[0], "s", "shortest time for the detection limit"),
        "detection_tau_max": variable((), limits.times[-1], "s", "longest time for the detection limit"),
    }
    coords = {**samples.coords, "trap": trap_index(table.n_rows)}
    attrs = {**samples.attrs, "decimation": analysis.decimation}
    return verdict.attach(xr.Dataset(variables, coords, attrs), "trap")


def _tell_of_jumps(verdict: Verdict, jumps: Jumps, times: np.ndarray, unit: str) -> None:
    if len(jumps.places):
        largest = np.abs(jumps.heights).argmax()
        verdict.caution(
            f"The baseline makes {len(times)} one-off step(s), the largest of "
            f"{jumps.heights[largest]:.3g}{unit} at {times[largest]:.6g} s. "
            "If the bias changed there, fit each side alone; else it may be a very slow trap."
        )


def _aperture(task: Task, analysis: Analysis) -> float:
    """As given or fitted. Without edges, or behind a filter, it cannot be told."""
    if task.aperture is not None:
        return task.aperture
    fit = analysis.fit
    is_filtered = analysis.decimation > 1 or fit.background.has_soft_edges
    return fit.chain.aperture if len(fit.chain) and not is_filtered else np.nan
