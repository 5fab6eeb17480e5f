"""Simulated time traces of a table of traps, with what an instrument adds."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError, check_choice, check_count, check_size
from noisewidgets.models.assembly import assemble
from noisewidgets.models.sweep import variable
from noisewidgets.models.telegraph.table import TrapArrays
from noisewidgets.physics import instrument
from noisewidgets.physics.constants import Array
from noisewidgets.physics.switching import sample_path
from noisewidgets.physics.telegraph import Chain
from noisewidgets.quantities import POSITIVE_FREQUENCY, SAMPLE_RATE, Quantity

LEVEL = Quantity("level", "1", 0)
MAX_EVENTS = 5e9  # about a minute of drawing
_BLOCK = 8192
_TRAPS, _WHITE, _FLICKER, _HUM = range(4)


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
) -> xr.Dataset:
    """Draw the traps' telegraph signal, exactly, at the sampling instants.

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

    Returns
    -------
    Dataset with `signal` (..., time), which is 0 while all traps are empty.
    """
    table = TrapArrays.of(traps)
    sample_rate = SAMPLE_RATE.scalar("sample_rate", sample_rate)
    n_samples = check_count("n_samples", n_samples, 2)
    entropy = np.random.SeedSequence(None if seed is None else check_count("seed", seed)).entropy
    check_choice("start", start, ("stationary", "empty"))
    white, flicker = LEVEL.scalar("white_noise", white_noise), LEVEL.scalar("flicker_noise", flicker_noise)
    drift, harmonics = Quantity("drift", "1").scalar("drift", drift), LEVEL.numbers("hum", hum).ravel()
    mains = POSITIVE_FREQUENCY.scalar("mains", mains)
    *shape, count = table.step.shape
    check_size("This simulation", math.prod(shape) * n_samples * (1 + count * per_trap))
    _check_work(table, sample_rate, n_samples)

    time = np.arange(n_samples, dtype=float)
    time /= sample_rate
    signal = np.full((*shape, n_samples), 0.0)  # np.zeros defers its pages, which then fault twice each
    state = np.zeros((*shape, count, n_samples * per_trap), dtype=np.int8)
    for number, point in enumerate(np.ndindex(*shape)):
        streams = _Streams(entropy, number)
        row = signal[point]
        paths = _paths(table, point, sample_rate, n_samples, start, streams)
        _sum_paths(paths, table.step[point], row, state[point])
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
        resolution = Quantity("resolution", "1", 1e-300).scalar("resolution", resolution)
        signal = np.round(signal / resolution) * resolution

    variables = {"signal": variable((*table.dims, "time"), signal, table.units, "simulated signal")}
    if per_trap:
        dims = (*table.dims, "trap", "time")
        variables["state"] = variable(dims, state, "1", "1 while the trap is filled")
        variables["trap_signal"] = variable(
            dims, state * table.step[..., None], table.units, "each trap's signal"
        )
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


def _check_work(table: TrapArrays, sample_rate: float, n_samples: int) -> None:
    events = n_samples * np.minimum(2 / sample_rate / (table.tau_c + table.tau_e), 1).sum()
    if events > MAX_EVENTS:
        raise InputError(
            f"These traps switch {events:.2g} times in the record, past the limit of {MAX_EVENTS:.0g}. "
            "Use fewer samples or traps; noise_spectrum gives their spectrum at once."
        )


def _paths(
    table: TrapArrays,
    point: tuple[int, ...],
    sample_rate: float,
    n_samples: int,
    start: str,
    streams: _Streams,
) -> Iterator[tuple[int, Array, Array]]:
    """For each trap: its place in the table, the first sample of each stay, and whether it is then filled."""
    capture, emission = 1 / sample_rate / table.tau_c[point], 1 / sample_rate / table.tau_e[point]
    partners = dict(table.pairs)
    labels = table.labels if table.labels.dtype.kind in "iu" else np.arange(len(capture))
    for place in sorted(set(range(len(capture))) - set(partners.values())):
        rng = streams.rng(_TRAPS, abs(int(labels[place])))
        partner = partners.get(place)
        if partner is None:
            chain = Chain(capture[place], emission[place], np.array(0.0), np.array(1.0))
            occupancies = np.array([1 - table.occupancy[point][place], table.occupancy[point][place], 0])
        else:
            chain = Chain(capture[place], emission[place], capture[partner], emission[partner])
            occupancies = chain.occupancies()
        first = int(np.sum(rng.random() >= np.cumsum(occupancies[:2]))) if start == "stationary" else 0
        starts, states = sample_path(chain, occupancies, first, n_samples, rng)
        yield place, starts, states > 0
        if partner is not None:
            yield partner, starts, states > 1


def _sum_paths(paths: Iterator[tuple[int, Array, Array]], steps: Array, signal: Array, state: Array) -> None:
    """Add every trap's jumps into `signal`, which starts as zeros, and integrate once."""
    # In whole multiples of a step 15 digits finer than the signal, sums are exact, so that a level always
    # returns to the same value. They are also several times quicker.
    total = np.abs(steps).sum()
    unit = (np.spacing(2 * total) if len(steps) > 1 else total) if total else 1.0
    multiples, counts = np.round(steps / unit).astype(np.int64), signal.view(np.int64)
    for place, starts, filled in paths:
        jumps = filled * multiples[place]
        jumps[1:] -= jumps[:-1].copy()
        np.add.at(counts, starts, jumps)
        if state.size:
            state[place] = np.repeat(filled, np.diff(starts, append=len(signal)))
    np.cumsum(counts, out=counts)
    for start in range(0, len(signal), _BLOCK):  # all at once, NumPy would copy the whole of it first
        signal[start : start + _BLOCK] = counts[start : start + _BLOCK] * unit
