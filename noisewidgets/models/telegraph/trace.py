"""Simulated time traces of a table of traps, with what an instrument adds."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError, check_choice, check_count, check_size
from noisewidgets.models.assembly import assemble
from noisewidgets.models.sweep import variable
from noisewidgets.models.telegraph.table import TrapArrays
from noisewidgets.physics import instrument
from noisewidgets.physics.constants import Array
from noisewidgets.physics.markov import equilibrium
from noisewidgets.physics.switching import sample_markov_path, sample_path
from noisewidgets.physics.telegraph import Chain
from noisewidgets.quantities import POSITIVE_FREQUENCY, SAMPLE_RATE, Quantity

APERTURE = Quantity("share of each interval that the meter averages", "1", 0, 1)
MAX_EVENTS = 5e9  # about a minute of drawing
MAX_AVERAGED_EVENTS = 3e7  # of one trap, which are all in memory at once
_BLOCK = 8192
_TRAPS, _WHITE, _FLICKER, _HUM, _LEVEL_NOISE = range(5)


def simulate_trace(
    traps: xr.Dataset,
    *,
    sample_rate: float,
    n_samples: int,
    seed: int | None = None,
    start: str = "stationary",
    per_trap: bool = False,
    white_noise: float = 0.0,
    flicker_noise: float = 0.0,
    drift: float = 0.0,
    hum: float | Sequence[float] = 0.0,
    mains: float = 50.0,
    bandwidth: float | None = None,
    resolution: float | None = None,
    aperture: float = 0.0,
    level_noise: Sequence[float] | Sequence[Sequence[float]] | None = None,
) -> xr.Dataset:
    """Draw the traps' telegraph signal, exactly, as a meter would sample it.

    Parameters
    ----------
    traps
        From `trap_kinetics`, `telegraph` or `extract_traps`. Each point of a sweep gets its own draw.
    seed
        The same seed gives each trap the same random numbers, whatever its times and the other traps.
    start : "stationary" or "empty"
    per_trap
        Also return each trap's `state` (1 when filled) and `trap_signal`.
    white_noise, flicker_noise
        The rms of white and of 1/f noise, in the amplitude's units, before any `bandwidth`.
    drift
        The total change of a linear drift over the record.
    hum, mains
        Peak amplitude of the hum at `mains` Hz, or a list of those of its harmonics.
    bandwidth : Hz
        The corner of a one-pole filter on signal and noise.
    resolution
        The step to which the result is rounded.
    aperture
        The share of each interval, just before the sample, over which the meter averages the traps' signal:
        0 for instants, 1 for a meter that never pauses. The noise levels are those of the samples.
    level_noise
        The rms of further white noise while a trap is empty and while it is filled: one pair for all traps,
        or a pair for each. The variances add.

    Returns
    -------
    Dataset with `signal` (..., time), which is 0 while all traps are empty.

    Examples
    --------
    >>> trap = nw.telegraph(tau_c=0.02, tau_e=0.01, amplitude=1e-3)
    >>> trace = nw.simulate_trace(trap, sample_rate=1e3, n_samples=5000, white_noise=1e-4, aperture=1, seed=0)
    >>> trace.signal.shape
    (5000,)
    """
    table = TrapArrays.of(traps)
    sample_rate = SAMPLE_RATE.scalar("sample_rate", sample_rate)
    n_samples = check_count("n_samples", n_samples, 2)
    entropy = np.random.SeedSequence(None if seed is None else check_count("seed", seed)).entropy
    check_choice("start", start, ("stationary", "empty"))
    level = Quantity("level", table.units, 0)
    white, flicker = level.scalar("white_noise", white_noise), level.scalar("flicker_noise", flicker_noise)
    drift, harmonics = (
        Quantity("drift", table.units).scalar("drift", drift),
        level.numbers("hum", hum).ravel(),
    )
    mains = POSITIVE_FREQUENCY.scalar("mains", mains)
    *shape, count = table.step.shape
    check_size("This simulation", math.prod(shape) * n_samples * (1 + count * per_trap))
    aperture = APERTURE.scalar("aperture", aperture)
    level_variances = (
        None if level_noise is None else _level_variances(level.numbers("level_noise", level_noise), count)
    )
    _check_work(table, sample_rate, n_samples, aperture)

    time = np.arange(n_samples, dtype=float)
    time /= sample_rate
    signal = np.full((*shape, n_samples), 0.0)  # np.zeros defers its pages, which then fault twice each
    state = np.zeros((*shape, count, n_samples * per_trap), dtype=np.int8)
    own = np.zeros(state.shape)
    for number, point in enumerate(np.ndindex(*shape)):
        streams = _Streams(entropy, number)
        row = signal[point]
        paths = _paths(table, point, sample_rate, n_samples, start, streams, every_event=aperture > 0)
        variance = np.zeros(n_samples * (level_variances is not None))
        meter = _Meter(row, _largest_steps(table, point), aperture)
        for path in paths:
            meter.add(path)
            if per_trap:
                state[point][path.place] = path.sampled(path.filled, n_samples)
                own[point][path.place] = path.averaged(n_samples, aperture)
            if level_variances is not None:
                variance += level_variances[path.place].take(path.sampled(path.filled, n_samples))
        meter.finish()
        if level_variances is not None:
            row += np.sqrt(variance) * streams.rng(_LEVEL_NOISE).standard_normal(n_samples)
        if white:
            row += white * streams.rng(_WHITE).standard_normal(n_samples)
        if flicker:
            row += flicker * instrument.unit_flicker(n_samples, streams.rng(_FLICKER))
        if drift:
            row += drift / time[-1] * time
        if harmonics.any():
            row += instrument.mains_hum(time, harmonics, mains, streams.rng(_HUM))
        if bandwidth is not None:
            row[:] = instrument.low_pass(row, POSITIVE_FREQUENCY.scalar("bandwidth", bandwidth), sample_rate)
    if resolution is not None:
        resolution = Quantity("resolution", table.units, 1e-300).scalar("resolution", resolution)
        signal = np.round(signal / resolution) * resolution

    variables = {"signal": variable((*table.dims, "time"), signal, table.units, "simulated signal")}
    if per_trap:
        dims = (*table.dims, "trap", "time")
        variables["state"] = variable(dims, state, "1", "1 while the trap is filled")
        variables["trap_signal"] = variable(dims, own, table.units, "each trap's signal")
    coords = {
        **(table.coords if per_trap else table.sweep_coords),
        "time": variable("time", time, "s", "time"),
    }
    return assemble(variables, coords, {"sample_rate": sample_rate, "source": "simulated", "warnings": []})


class _Streams:
    """Independent random numbers for each point of the sweep, each kind of noise and each trap."""

    def __init__(self, entropy: int | Sequence[int] | None, point: int) -> None:
        self._entropy, self._point = entropy, point

    def rng(self, *key: int) -> np.random.Generator:
        sequence = np.random.SeedSequence(self._entropy, spawn_key=(self._point, *key))
        return np.random.Generator(np.random.SFC64(sequence))


def _level_variances(rms: Array, count: int) -> Array:
    """(trap, empty or filled)."""
    if rms.shape not in ((2,), (count, 2)):
        raise InputError(
            f"level_noise must be a pair (while empty, while filled), or one for each of the {count} traps."
        )
    return np.broadcast_to(rms**2, (count, 2))


def _check_work(table: TrapArrays, sample_rate: float, n_samples: int, aperture: float) -> None:
    per_sample = 2 / sample_rate / (table.tau_c + table.tau_e)
    if aperture:
        grouped = [group.event_rate.max() / sample_rate for group in table.groups]
        if (most := n_samples * max([per_sample.max(initial=0.0), *grouped])) > MAX_AVERAGED_EVENTS:
            raise InputError(
                f"A trap switches {most:.2g} times in the record, and a meter that averages needs every one; "
                f"the limit is {MAX_AVERAGED_EVENTS:.0g}. Use fewer samples, a higher rate or aperture=0."
            )
    events = n_samples * (per_sample if aperture else np.minimum(per_sample, 1)).sum()
    if events > MAX_EVENTS:
        raise InputError(
            f"These traps switch {events:.2g} times in the record, past the limit of {MAX_EVENTS:.0g}. "
            "Use fewer samples or traps; noise_spectrum gives their spectrum at once."
        )


class _Path(NamedTuple):
    """One trap's stays: when each begins, in samples, whether the trap is filled, and its signal."""

    place: int
    times: Array
    filled: Array
    signal: Array

    @property
    def starts(self) -> Array:
        """The first sample of each stay. Stays shorter than a sample share one."""
        return np.ceil(self.times).astype(np.intp) if self.times.dtype.kind == "f" else self.times

    def sampled(self, values: Array, n_samples: int) -> Array:
        return np.repeat(values, np.diff(self.starts, append=n_samples))

    def unseen(self, n_samples: int, aperture: float) -> Array:
        """What averaging takes from the samples in which the trap switches."""
        missing = np.diff(self.signal) * instrument.unseen_share(self.times[1:], aperture)
        return np.bincount(self.starts[1:], missing, n_samples)

    def averaged(self, n_samples: int, aperture: float) -> Array:
        return self.sampled(self.signal, n_samples) - (self.unseen(n_samples, aperture) if aperture else 0.0)


def _paths(
    table: TrapArrays,
    point: tuple[int, ...],
    sample_rate: float,
    n_samples: int,
    start: str,
    streams: _Streams,
    every_event: bool,
) -> Iterator[_Path]:
    capture, emission = 1 / sample_rate / table.tau_c[point], 1 / sample_rate / table.tau_e[point]
    partners, steps = dict(table.pairs), table.step[point]
    labels = table.labels if table.labels.dtype.kind in "iu" else np.arange(len(capture))

    def first_state(occupancies: Array, rng: np.random.Generator) -> int:
        return int(np.sum(rng.random() >= np.cumsum(occupancies[:-1]))) if start == "stationary" else 0

    for group in table.groups:
        rng, generator = streams.rng(_TRAPS, abs(int(labels[group.places[0]]))), group.generator[point]
        first = first_state(equilibrium(generator), rng)
        times, states = sample_markov_path(generator / sample_rate, first, n_samples, rng, every_event)
        for place, filled, levels in zip(group.places, group.filled, group.levels[point], strict=True):
            yield _Path(place, times, filled[states], levels[states])
    grouped = {place for group in table.groups for place in group.places}
    for place in sorted(set(range(len(capture))) - set(partners.values()) - grouped):
        rng = streams.rng(_TRAPS, abs(int(labels[place])))
        partner = partners.get(place)
        if partner is None:
            chain = Chain(capture[place], emission[place], np.array(0.0), np.array(1.0))
            occupancies = np.array([1 - table.occupancy[point][place], table.occupancy[point][place], 0])
        else:
            chain = Chain(capture[place], emission[place], capture[partner], emission[partner])
            occupancies = chain.occupancies()
        times, states = sample_path(
            chain, occupancies, first_state(occupancies, rng), n_samples, rng, every_event
        )
        for rank, member in enumerate([place] if partner is None else [place, partner]):
            filled = states > rank
            yield _Path(member, times, filled, filled * steps[member])


def _largest_steps(table: TrapArrays, point: tuple[int, ...]) -> Array:
    """Steps whose sum bounds the signal."""
    grouped = [np.abs(group.levels[point]).max(axis=-1) for group in table.groups]
    return np.concatenate([np.abs(table.step[point]), *grouped])


class _Meter:
    """Adds every trap's jumps into `signal`, which starts as zeros, and integrates them once."""

    def __init__(self, signal: Array, steps: Array, aperture: float) -> None:
        # In whole multiples of a step 15 digits finer than the signal, sums are exact, so that a level always
        # returns to the same value. They are also several times quicker.
        total = steps.sum()
        self._unit = (np.spacing(2 * total) if len(steps) > 1 else total) if total else 1.0
        self._signal, self._counts, self._aperture = signal, signal.view(np.int64), aperture
        self._unseen = np.zeros(len(signal) if aperture else 0)

    def add(self, path: _Path) -> None:
        jumps = np.rint(path.signal / self._unit).astype(np.int64)
        jumps[1:] -= jumps[:-1].copy()
        np.add.at(self._counts, path.starts, jumps)
        if self._aperture:
            self._unseen += path.unseen(len(self._signal), self._aperture)

    def finish(self) -> None:
        np.cumsum(self._counts, out=self._counts)
        for start in range(0, len(self._signal), _BLOCK):  # all at once, NumPy would copy the whole first
            self._signal[start : start + _BLOCK] = self._counts[start : start + _BLOCK] * self._unit
        if self._aperture:
            self._signal -= self._unseen
