"""Which of the extracted traps can be trusted, and the warnings that say why not."""

from typing import NamedTuple

import numpy as np

from noisewidgets.extract.telegraph.hmm.analysis import Analysis
from noisewidgets.extract.telegraph.hmm.chain import MOST_TRAPS, Chain
from noisewidgets.extract.telegraph.hmm.dwells import PARTS, dwell_faults
from noisewidgets.extract.telegraph.hmm.layout import LINKING, Kind
from noisewidgets.extract.telegraph.hmm.training import Model
from noisewidgets.extract.telegraph.hmm.vetting import FASTEST_RATE, coincidence, pulse_energies, sags, twins
from noisewidgets.extract.verdict import Gravity, Verdict
from noisewidgets.physics.constants import Array

NO_TRAP = "No trap was found."
FEWEST_TRANSITIONS, FEW_TRANSITIONS = 9.5, 100
SHORT_DWELL = 5.0
FAINTEST_PULSE, FAINT_PULSE = 12.0, 25.0
SURE_PULSE, SURE_COLOURED_PULSE = 50.0, 125.0
"""A trap whose mean visit has this squared signal-to-noise ratio is found nearly always. It takes more in
coloured noise, which can absorb some of a trap."""
CROWDED = 0.05
"""Transitions a sample, of all traps together."""
LARGE_BACKGROUND = 0.35
"""Its rms, over the largest step."""


class Sensitivity(NamedTuple):
    """The smallest step that would be found, for mean dwells of each of a rising series of `times`."""

    times: Array
    steps: Array

    def told(self, unit: str) -> str:
        any_time, slow, first, last = (
            f"{float(f'{each:.2g}'):g}" for each in (self.steps.max(), self.steps[-1], *self.times[[0, -1]])
        )
        more = f", and one of {slow}{unit} at the slow end" * bool(self.steps[-1] < 0.8 * self.steps.max())
        seen = f"A step of {any_time}{unit} would have been seen for times from {first} to {last} s{more}."
        return f"{NO_TRAP} {seen}"


def sensitivity(analysis: Analysis, interval: float, scale: float, resolution: float) -> Sensitivity:
    """From ten fitted samples, or three in a short record, to a fortieth of the record.

    `interval` is in s, and `scale` gives the signal's units.
    """
    length = len(analysis.series)
    dwells = np.geomspace(np.clip(length / 160, 3, 10), np.clip(length / 40, 10, 1e5), 4)
    background = analysis.fit.background
    probes = Chain(np.ones(len(dwells)), np.repeat(1 / dwells[:, None], 2, axis=1))
    sure = SURE_COLOURED_PULSE if background.predictor.sum() > 0.3 else SURE_PULSE
    steps = np.maximum(np.sqrt(sure / pulse_energies(Model(probes, background))), resolution)
    return Sensitivity(dwells * analysis.decimation * interval, steps * abs(scale))


def named(labels: Array) -> str:
    """ "Trap 0", "Traps 0 and 1" or "Traps 0, 1 and 2"."""
    *others, last = map(str, sorted(labels))
    return f"Traps {', '.join(others)} and {last}" if others else f"Trap {last}"


def judge_traps(verdict: Verdict, analysis: Analysis, order: Array, interval: float) -> None:
    """Each trap is named in the first doubt that holds for it, and in no other.

    `order` lists the traps as they are reported; `interval` is the time between samples, in s.
    """
    told = np.zeros(len(order), dtype=bool)
    doubts = _trap_doubts(analysis, interval)
    grave = [doubt for doubt in doubts if doubt[0] >= Gravity.DISTRUST]
    is_doubted = np.any([np.broadcast_to(holds, len(order)) for _, holds, _ in grave], axis=0)
    leans = np.zeros(len(order), dtype=bool)
    for link in analysis.fit.chain.traits_of(*LINKING):
        leans[list(link.traps)] |= is_doubted[list(link.traps)].any()
    doubts.insert(
        len(grave), (Gravity.DISTRUST, leans, "the values rest on a coupling to a trap that is not trusted.")
    )
    for gravity, holds, text in doubts:
        holds = np.broadcast_to(holds, len(order))[order] & ~told
        if holds.any():
            verdict.add(gravity, f"{named(np.flatnonzero(holds))}: {text}", np.flatnonzero(holds))
            told |= holds


def _trap_doubts(analysis: Analysis, interval: float) -> list[tuple[Gravity, Array, str]]:
    """The gravest first."""
    fit, distrust, caution = analysis.fit, Gravity.DISTRUST, Gravity.CAUTION
    chain, transitions, energies = fit.chain, fit.transitions, pulse_energies(fit.model)
    is_alone = twins(fit).sum(axis=1) == 1
    regular, scattered, unsteady = (flags & is_alone for flags in dwell_faults(fit, analysis.series.breaks))
    together = coincidence(fit)
    for kick in chain.traits_of(Kind.KICK):
        # A trap that has to switch with another is only a part of that one's step.
        together[kick.traps, kick.traps[::-1]] = np.count_nonzero(np.array(kick.values) > 30) > 1
    for change in chain.traits_of(Kind.STEP):
        # No trap reverses another's step: the levels were shared out wrongly.
        if (change.values[0] / chain.amplitudes[list(change.traps)] < -1.2).any():
            together[change.traps, change.traps[::-1]] = 1
    is_filtered = analysis.decimation > 1 or fit.background.is_rounded
    ratios = np.abs(analysis.jumps.heights / chain.amplitudes[:, None])
    n_like_steps = np.count_nonzero((ratios > 0.15) & (ratios < 2), axis=1)
    is_coloured = fit.background.predictor.sum() > 0.3
    quickest = chain.rates.max(axis=1)
    for coupling in chain.traits_of(Kind.RATES):
        quickest[coupling.trap] = max(quickest[coupling.trap], *coupling.values)
    dwell = 1 / quickest
    crowding = transitions.sum() / len(analysis.series) * (is_filtered and len(chain) > 1)
    is_missing_edges = fit.background.outliers > 0.1 * crowding
    near_response = "a time is near the instrument's response time. Record with more bandwidth."
    faint = (
        "the step is faint beside the noise, which hides many visits. Lower the noise, or average for longer."
    )
    return [
        (
            distrust,
            regular,
            "the switching is too regular for a trap. Look for a thermostat or other interference.",
        ),
        (
            distrust,
            np.array(
                analysis.series.spread is not None
                and analysis.decimation == 1
                and fit.background.outliers > 5e-3
            ),
            "the noise comes in wild bursts, which pass for transitions. Leave them out, as NaN.",
        ),
        (
            distrust,
            transitions < FEWEST_TRANSITIONS,
            "too few transitions to tell a trap from a disturbance. Record for longer.",
        ),
        (
            distrust,
            n_like_steps > 0.05 * transitions,
            "the one-off steps may be parts of its edges, and it has few others. Record for longer.",
        ),
        (
            distrust,
            unsteady,
            "the rates are not stationary: they change along the trace. Fit shorter windows.",
        ),
        (
            distrust,
            scattered,
            "it switches in bursts that one hidden state does not explain. Look at the dwell histogram.",
        ),
        (
            distrust,
            np.array(sags(analysis.series, fit)),
            "the signal sags or creeps after each edge, so the step is uncertain. Record with DC coupling.",
        ),
        (
            distrust,
            np.array(crowding > 3 * CROWDED or (crowding > CROWDED and is_missing_edges)),
            "the edges often overlap behind the instrument's filter, so even the count may be wrong. "
            "Record with more bandwidth.",
        ),
        (distrust, is_filtered & (dwell < SHORT_DWELL), near_response),
        (
            distrust,
            ((together.max(axis=1) > 0.5) | (quickest > FASTEST_RATE)) & (not chain.alike),
            "most transitions coincide with another trap's, so the steps may be a sum or a difference. "
            "Try one trap fewer.",
        ),
        (distrust, energies < (FAINT_PULSE if is_coloured else FAINTEST_PULSE), faint),
        (
            distrust,
            ~is_alone & (not chain.alike),
            "the steps are nearly equal. Use the levels, but not the separate times.",
        ),
        (
            caution,
            np.array(chain.alike),
            "the levels are evenly spaced, so these traps were given one step and one pair of times.",
        ),
        (caution, transitions < FEW_TRANSITIONS, "too few transitions for precise times. Record for longer."),
        (
            caution,
            np.array(crowding > CROWDED),
            "the edges often overlap behind the instrument's filter, which may hide a further trap. "
            "Record with more bandwidth.",
        ),
        (caution, is_filtered & (dwell < 2 * SHORT_DWELL), near_response),
        (
            caution,
            dwell < SHORT_DWELL,
            f"a time is near the sampling interval ({interval:.3g} s). Sample faster.",
        ),
        (caution, energies < FAINT_PULSE, faint),
    ]


def judge_background(verdict: Verdict, analysis: Analysis, automatic: bool, has_steps: bool) -> None:
    fit, series = analysis.fit, analysis.series
    if automatic and len(fit.chain) == MOST_TRAPS:
        verdict.caution(f"The search stops at {MOST_TRAPS} traps; the trace may hold more.")
    if not len(fit.chain) and analysis.hum is not None:
        verdict.note("The trace has a periodic part. It was taken as hum, since traps switch at random.")
    outliers = fit.background.outliers / (15 if analysis.decimation > 1 or fit.background.jitter > 0 else 1)
    if outliers > 2e-3 or (not (len(fit.chain) or has_steps) and np.abs(fit.standardised(series)).max() > 8):
        verdict.add(
            Gravity.DISTRUST if outliers > 0.02 else Gravity.CAUTION,
            "The trace has spikes or jumps that no trap explains; they were set aside. "
            "Look for interference, or sample faster in case they are a very quick trap.",
        )
    if not verdict.trusted.any():
        return
    parts, sizes = np.array_split(series.values - fit.level, PARTS), np.abs(fit.chain.amplitudes)
    white = fit.background.sigma**2 * (fit.chain.stationary @ fit.chain.loudness**2)
    if np.ptp([part.mean() for part in parts]) > sizes.min():
        verdict.caution("The baseline drifts by more than a step. Check that the fit follows it.")
    elif np.mean([part.var() for part in parts]) - white > (LARGE_BACKGROUND * sizes.max()) ** 2:
        verdict.caution("The slow noise is over a third of the largest step: it may hide more traps.")
    elif series.spread is not None:
        verdict.caution("The noise is not stationary: its size changes along the trace. Compare windows.")
