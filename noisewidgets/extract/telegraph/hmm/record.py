"""From a trace as measured to the even, scale-free series that the model is fitted to, and back."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import fft

from noisewidgets.extract.telegraph.hmm.jumps import Jumps, without_towering_jumps
from noisewidgets.extract.telegraph.hmm.series import PIECE, Series
from noisewidgets.extract.telegraph.samples import Samples
from noisewidgets.extract.verdict import Doubt, Gravity
from noisewidgets.physics.constants import Array

LONGEST_BRIDGE = 2
"""Up to this many missing samples are bridged; more make a gap."""
SHORTEST_FREEZE = 8
NOISE_FLOOR = 1e-3
"""Of the steps: added to a trace that has no noise, whose likelihood would have no bound."""
FILTERED_FLOOR = 0.02
"""The same for a filtered trace, as a share of its rms."""
SURVEY = 2**16
FEWEST_BLOCKS = 256
"""Averaging stops before it leaves fewer samples than this."""


@dataclass
class Record:
    """signal = baseline + centre + scale * series.values. `place` is each sample's index in the series."""

    series: Series
    centre: float
    scale: float
    place: Array | None
    resolution: float = 0.0
    """Steps below this cannot be told from the rounding of a coarse digitiser."""
    doubts: list[Doubt] = field(default_factory=list)
    jumps: Jumps = field(default_factory=Jumps)
    """The towering steps that make up the `baseline`, in the signal's units."""
    baseline: Array | None = None

    def on_trace(self, values: Array) -> Array:
        return values if self.place is None else values[..., self.place]

    def on_series(self, places: Array) -> Array:
        """The trace's samples at these places of the series."""
        return places if self.place is None else np.searchsorted(self.place[:-1], places)


def prepare(samples: Samples, tick: Callable[[], None], rng: np.random.Generator) -> Record:
    values, breaks, place, warnings = _close_gaps(samples)
    values, n_spikes = _without_spikes(values)
    level, jumps = without_towering_jumps(values)
    baseline = values - level if len(jumps.places) else None
    if baseline is not None:
        values, n_hidden = _without_spikes(level)
        n_spikes += n_hidden
    if n_spikes:
        warnings.append(f"{n_spikes} one-sample spike(s), larger than any step, were left out.")
    centre = float(values.mean())
    values = values - centre
    largest = max(float(values.max()), -float(values.min())) or 1.0
    values /= largest
    survey = values[:: 1 + len(values) // SURVEY]
    # The skew fixes the sign, so that a trace and its mirror image are fitted alike.
    spread = float(np.copysign(np.sqrt(values @ values / len(values)) or 1.0, (survey * survey) @ survey))
    values /= spread
    doubts = [Doubt(Gravity.NOTE, " ".join(warnings))] if warnings else []
    record = Record(
        Series(values, breaks, tick), centre, largest * spread, place, 0.0, doubts, jumps, baseline
    )
    _check_clipping(record, rng)
    _dither(record, rng)
    return record


def _close_gaps(samples: Samples) -> tuple[Array, Array, Array | None, list[str]]:
    frozen = _frozen(samples.values)
    good = np.isfinite(samples.values) & ~frozen
    if good.all() and not len(samples.breaks):
        return samples.values, np.empty(0, dtype=int), None, []
    kept, after = np.flatnonzero(good), samples.breaks
    intervals = np.ones(len(good))
    intervals[after] = np.rint((samples.time[after] - samples.time[after - 1]) * samples.sample_rate)
    missing = np.diff(np.cumsum(intervals)[kept]) - 1
    is_gap = missing > LONGEST_BRIDGE
    repeats = np.append(np.where(is_gap, 1, missing + 1), 1).astype(int)
    starts = np.cumsum(repeats) - repeats
    warnings = [f"{frozen.sum()} samples only repeat a reading, and were left out."] if frozen.any() else []
    if is_gap.any():
        lost = missing[is_gap].sum() / samples.sample_rate
        warnings.append(
            f"The trace has {is_gap.sum()} gap(s), {lost:.3g} s in all. No dwell is counted across a gap."
        )
    if bridged := int(missing[~is_gap].sum()):
        warnings.append(f"{bridged} missing sample(s), in short gaps, were given the value before them.")
    place = starts[np.maximum(np.cumsum(good) - 1, 0)]
    return np.repeat(samples.values[kept], repeats), starts[1:][is_gap], place, warnings


def _frozen(values: Array) -> Array:
    """Where a meter repeats its last reading, in a trace whose noise otherwise moves nearly every one."""
    repeats = np.append(False, values[1:] == values[:-1])
    if np.count_nonzero(repeats) < SHORTEST_FREEZE:
        return np.zeros(len(values), dtype=bool)
    starts, stops = np.flatnonzero(np.diff(repeats, append=False)).reshape(-1, 2).T + 1
    is_long = stops - starts >= SHORTEST_FREEZE
    # A run at the trace's extreme is clipping. A trace without noise rests, or settles, on its levels.
    is_abrupt = np.abs(values[starts] - values[starts - 2]) > 1e-4 * np.nansum(np.abs(np.diff(values))) / len(
        values
    )
    is_frozen = is_long & is_abrupt & ~np.isin(values[starts], [np.nanmin(values), np.nanmax(values)])
    n_moving = len(values) - np.count_nonzero(repeats)
    if n_moving < len(values) / 2 or np.count_nonzero(~is_long) > 0.1 * n_moving:
        return np.zeros(len(values), dtype=bool)
    repeats[repeats] = np.repeat(is_frozen, stops - starts)
    return repeats


def _without_spikes(values: Array) -> tuple[Array, int]:
    """Replace lone samples that stand out by more than any lasting jump: they would upset the predictor."""
    padded = np.concatenate([values[2:3], values, values[-3:-2]])
    pieces = range(0, len(values), PIECE)
    limit, excursions = 0.0, []
    for start in pieces:
        median = _median_of_three(padded[start : start + PIECE + 4])
        limit = max(limit, 1.5 * float(np.abs(median[2:] - median[:-2]).max(initial=0.0)))
        excursions.append(np.abs(values[start : start + PIECE] - median[:PIECE]).max())
    count = 0
    for start in np.array(pieces)[np.array(excursions) > limit]:
        values = values if count else values.copy()
        piece, median = values[start : start + PIECE], _median_of_three(padded[start : start + PIECE + 2])
        spikes = np.abs(piece - median) > limit
        piece[spikes], count = median[spikes], count + int(spikes.sum())
    return values, count


def _median_of_three(values: Array) -> Array:
    before, after = values[:-2], values[2:]
    return np.maximum(np.minimum(before, after), np.minimum(np.maximum(before, after), values[1:-1]))


def _check_clipping(record: Record, rng: np.random.Generator) -> None:
    """A rail holds more samples than the value next to it, where the tail of any noise holds fewer."""
    values = record.series.values
    survey = values[:: 1 + len(values) // SURVEY]
    counts = np.unique(survey, return_counts=True)[1]
    changes = np.abs(np.diff(values[:SURVEY]))
    changes = changes[changes > 0]
    # A trace with no noise rests on its levels, which are no rails.
    if len(counts) < 8 or len(changes) < 0.1 * len(values[:SURVEY]) or np.median(changes) < 1e-3:
        return
    at_rails = sum(rail for rail, beside in (counts[:2], counts[:-3:-1]) if rail > 2 * beside + 5)
    if at_rails > 1e-3 * len(survey):
        text = (
            f"The trace looks clipped: {at_rails / len(survey):.1%} of the samples sit at its limits, "
            "so steps may read too small. Widen the instrument's range."
        )
        record.doubts.append(Doubt(Gravity.DISTRUST, text))
        # A rail has no noise, and would be fitted as a level of its own.
        for outwards, on_rail in ((-1, values == values.min()), (1, values == values.max())):
            values[on_rail] += outwards * np.median(changes) * np.abs(rng.standard_normal(on_rail.sum()))


def _dither(record: Record, rng: np.random.Generator) -> None:
    """Blur the codes of a coarse digitiser, and add a little noise to a trace that has next to none."""
    values = record.series.values
    changes = np.diff(values[: 2 * SURVEY])
    moved = np.abs(changes) > 1e-9
    if 0 < moved.mean() < 0.8 and _is_rounded_noise(values[: 2 * SURVEY], changes, moved):
        code = float(np.abs(changes[moved]).min())
        values += code * rng.uniform(-0.5, 0.5, len(values))
        if moved.mean() < 0.55:
            record.resolution = 1.25 * code
            text = (
                f"The digitiser's step, {abs(code * record.scale):.3g}, is coarse beside the noise: "
                "traps no larger than it cannot be told from rounding. Use a finer range."
            )
            record.doubts.append(Doubt(Gravity.CAUTION, text))
        return
    jump = np.partition(np.abs(changes), -10)[-10]
    bends = np.abs(np.diff(changes[:SURVEY]))
    if moved.mean() < 0.5 or np.quantile(bends, 0.25) < 0.1 * NOISE_FLOOR * jump:
        # Filtered edges are modelled less exactly than sharp ones, and need more cover.
        floor = FILTERED_FLOOR if oversampling(values) > 1 else NOISE_FLOOR * (jump if jump > 1e-9 else 1.0)
        values += floor * rng.standard_normal(len(values))


def _is_rounded_noise(values: Array, changes: Array, moved: Array) -> bool:
    """Rounded noise flickers between two codes or wanders over many; clean traps stay a while, and return."""
    steps = changes[moved]
    code = np.abs(steps).min()
    if np.abs(steps / code - np.rint(steps / code)).mean() > 0.1 or code < 1e-5:
        return False
    n_codes = len(np.unique(np.rint((values - values[0]) / code)))
    flickers = np.count_nonzero(moved[1:] & (np.abs(changes[1:] + changes[:-1]) < 1e-9)) > 0.15 * len(steps)
    forgets = changes[1:] @ changes[:-1] < -0.3 * (changes @ changes)
    wanders = np.count_nonzero(
        np.abs(np.abs(steps[1:] + steps[:-1]) - 2 * code) + np.abs(np.diff(steps)) < code / 2
    )
    return bool((flickers and (forgets or n_codes > 3)) or (n_codes >= 5 and wanders > 0.1 * len(steps)))


def oversampling(values: Array) -> int:
    """By how much a steep low-pass filter has left the trace oversampled; 1 if it has not.

    The spectrum of the differences of white noise, 1/f noise and traps never falls with frequency. Where it
    does fall, a filter has cut in, and samples closer than its response time say nothing new.
    """
    for length in (256, 4096):
        n_pieces = min((len(values) - 1) // length, 128)
        if n_pieces < 4:
            break
        pieces = np.diff(values[: n_pieces * length + 1]).reshape(n_pieces, length)
        # A few huge steps or visits would lend their own spectrum to the whole.
        energies = np.einsum("ij,ij->i", pieces, pieces)
        usual = energies <= 4 * np.quantile(energies, 0.6)
        pieces = pieces[usual] if np.quantile(energies, 0.6) > 1e-12 * energies.max() else pieces
        power = (np.abs(fft.rfft(pieces * np.hanning(length))) ** 2).mean(axis=0)[1:]
        # A running median passes over the lines of hum.
        power = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(power, 6, "edge"), 13), axis=1)
        peak = int(power.argmax())
        if power[peak:].min() > power[peak] / 5:
            break
        cutoff = int(peak + 1 + np.argmax(power[peak:] < power[peak] / 2))
        if cutoff > (16 if length == 256 else 8):
            return max(1, min(round(0.6 * length / cutoff), len(values) // FEWEST_BLOCKS))
    return 1
