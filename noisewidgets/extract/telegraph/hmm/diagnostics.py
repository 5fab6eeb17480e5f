"""The warnings that come with an extraction."""

import numpy as np
from scipy.special import chdtrc

from noisewidgets.extract.telegraph.hmm.analysis import Analysis
from noisewidgets.extract.telegraph.hmm.background import innovations
from noisewidgets.extract.telegraph.hmm.bursts import bursty_state
from noisewidgets.extract.telegraph.hmm.chain import MOST_TRAPS
from noisewidgets.extract.telegraph.hmm.vetting import coincidence, pulse_energies, twins
from noisewidgets.physics.constants import Array

FEW_TRANSITIONS = 100
SHORT_DWELL = 5.0
FAINT_PULSE = 25.0
CROWDED = 0.05
"""Transitions a sample, of all traps together."""
LARGE_BACKGROUND = 0.35
"""Its rms, over the largest step."""
PARTS = 8
SIGNIFICANCE = 1e-4


def trap_warnings(analysis: Analysis, order: Array, interval: float) -> list[str]:
    """`order` lists the traps as they are reported; `interval` is the time between samples, in s."""
    fit = analysis.fit
    transitions = fit.transitions
    energies, together = pulse_energies(fit.model), coincidence(fit).max(axis=1, initial=0.0)
    is_filtered = analysis.decimation > 1 or fit.background.is_rounded
    warnings = []
    for label, trap in enumerate(order):
        if transitions[trap] < FEW_TRANSITIONS:
            warnings.append(
                f"Trap {label} makes too few transitions ({transitions[trap]:.0f}) for precise times. "
                "Record for longer."
            )
        if 1 / fit.chain.rates[trap].max() < SHORT_DWELL * (2 if is_filtered else 1):
            limit = "instrument's response time" if is_filtered else f"sampling interval ({interval:.3g} s)"
            warnings.append(
                f"Trap {label} has a time near the {limit}, so its times and step may be biased. "
                "Sample faster, with more bandwidth."
            )
        if energies[trap] < FAINT_PULSE:
            warnings.append(
                f"Trap {label} is faint beside the background: many of its visits are hidden, "
                "and its times lean on the model of the noise."
            )
        if together[trap] > 0.5 and not fit.chain.alike:
            warnings.append(
                f"Trap {label} mostly switches together with another: the true steps may be their sum or "
                "their difference."
            )
        if twins(fit)[trap].sum() == 1:
            warnings += [f"Trap {label} {finding}" for finding in _dwell_findings(fit.states_of(trap))]
    if is_filtered and len(order) > 1 and transitions.sum() > CROWDED * len(analysis.series):
        warnings.append(
            "The traps' edges often overlap behind the instrument's filter: their number may be wrong, "
            "and their errors too small. Record with more bandwidth."
        )
    if fit.chain.alike:
        return [
            *warnings,
            f"The trace has {len(order) + 1} evenly spaced levels, and their traps cannot be told apart: "
            "they are given one step and one pair of times. Only their summed state is known.",
        ]
    return warnings + [
        f"Traps {label} and {label + 1} have nearly equal steps: the levels are sound, "
        "but their separate times, and whether one depends on the other, are less sure."
        for label in np.flatnonzero(twins(fit)[order[:-1], order[1:]])
    ]


def _dwell_findings(states: Array) -> list[str]:
    """Test a drawn path for what a steady two-state trap would give: like dwells, exponentially spread."""
    edges = np.flatnonzero(states[1:] != states[:-1])
    dwells = np.diff(edges).astype(float)
    if len(dwells) < 4 * PARTS:
        return []
    findings = []
    if bursty_state(states) is not None:
        findings.append(
            "has dwells that are not exponential: it switches in bursts, or has a hidden state. "
            "Its times are the mean dwells as sampled, with no allowance for visits between samples, "
            "and their errors are too small."
        )
    if all(side.std() < 0.3 * side.mean() for side in (dwells[::2], dwells[1::2])):
        findings.append("switches too regularly for a trap: it may be interference.")
    # The unfinished dwells at both ends count too: a trap may fall silent.
    part = edges * PARTS // len(states)
    high = np.array([np.count_nonzero(piece) for piece in np.array_split(states, PARTS)])
    for level, exposure in enumerate((len(states) / PARTS - high, high)):
        seen = np.bincount(part[states[edges] == level], minlength=PARTS)
        expected = np.maximum(seen.sum() * exposure / exposure.sum(), 0.5)
        misfit = ((seen - expected) ** 2 / expected).sum()
        if chdtrc(PARTS - 1, misfit) < SIGNIFICANCE and misfit > 0.02 * seen.sum():
            return [*findings, "is not stationary: its rates change along the trace. Fit shorter windows."]
    return findings


def background_warnings(analysis: Analysis, automatic: bool) -> list[str]:
    fit = analysis.fit
    warnings = []
    if automatic and len(fit.chain) == MOST_TRAPS:
        warnings.append(f"The search stops at {MOST_TRAPS} traps; the trace may hold more.")
    if not len(fit.chain) and analysis.hum is not None:
        warnings.append("The trace has a periodic part. It was taken as hum, since traps switch at random.")
    if not len(fit.chain) and analysis.decimation > 1:
        warnings.append(
            f"The trace is low-pass filtered over some {analysis.decimation} samples: "
            "a trap whose times are not several times that would not show."
        )
    level, sigma = fit.level, fit.background.sigma
    is_rounded = analysis.decimation > 1 or fit.background.jitter > 0
    jumps = (
        not len(fit.chain)
        and np.abs(innovations(analysis.series.values, level, fit.background)).max() > 8 * sigma
    )
    if fit.background.outliers > (0.03 if is_rounded else 2e-3) or jumps:
        warnings.append(
            "The trace has spikes or jumps that no trap explains; they were set aside as outliers. "
            "A trap faster than the sampling, or one that switches only once, looks like this too."
        )
    parts = np.array_split(analysis.series.values - level, PARTS)
    largest = np.abs(fit.chain.amplitudes).max() if len(fit.chain) else np.inf
    if np.sqrt(max(np.mean([part.var() for part in parts]) - sigma**2, 0)) > LARGE_BACKGROUND * largest:
        warnings.append("The slow background is over a third of the largest step: it may hide more traps.")
    if np.ptp([part.mean() for part in parts]) > np.abs(fit.chain.amplitudes).min(initial=np.inf):
        warnings.append("The baseline is not stationary: it drifts by more than a step. See `background`.")
    if analysis.series.spread is not None:
        warnings.append("The noise is not stationary: its size changes along the trace.")
    return warnings
