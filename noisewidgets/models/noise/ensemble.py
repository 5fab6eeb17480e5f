"""The noise of a block of drawn devices, as plain arrays. Steps are in units of the charge-sheet step."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from noisewidgets.models.device import Device, channel
from noisewidgets.models.noise.species import (
    Member,
    TrapSpecies,
    draw_depths,
    draw_levels_and_times,
    draw_members,
    only,
)
from noisewidgets.models.noise.trap_draws import Streams, Variates, draw_counts, draw_variates
from noisewidgets.physics import kinetics
from noisewidgets.physics.constants import Array
from noisewidgets.physics.telegraph import Chain, lorentzian
from noisewidgets.physics.tunnelling import occupancy_variance

# Each Lorentzian is shared between the two nearest nodes of a grid in ln τ, which errs by 1/(8 · 32²).
NODES_PER_E_FOLD = 32
# Past e^±45 s a Lorentzian is a power law at every frequency that is accepted.
LOG_TAU_LIMIT = 45.0
POSITION_INTERVALS = 256

_SHAPE_FIELDS = (
    *("kind", "mean_depth", "depth", "energy", "energy_spread", "barrier", "barrier_spread", "sigma0"),
    *("second_energy", "second_barrier", "second_sigma0"),
    *("tau_min", "tau_max", "level_window", "u_shape", "step", "step_spread"),
)


@dataclass(frozen=True)
class Setting:
    """What all devices share. `gains` (species, vgs) turns a relative step into ΔV_t in V."""

    device: Device
    species: tuple[TrapSpecies, ...]
    seed: int
    vgs: Array
    vds: float
    temperature: float
    frequency: Array
    current: channel.Current
    gains: Array
    amplitudes: bool


class Block(NamedTuple):
    """Each array runs over the devices first. The sums are over a device's traps of each species."""

    svg: Array  # (device, vgs, frequency)
    delta_vt: Array  # (device, trap, vgs)
    counts: Array  # (device, species)
    step_sums: Array
    log_step_sums: Array


class _Binned(NamedTuple):
    """Lorentzians (device, trap) on the grid: the slot of the node below each, and the variance at both."""

    slot: Array
    lower: Array
    upper: Array
    first_node: int
    n_nodes: int


class _Sites(NamedTuple):
    """Kinetic traps (device, trap): their place on the grid of positions, and their parameters."""

    interval: Array
    fraction: Array
    relative_depth: Array
    members: list[Member]


class _Drawn(NamedTuple):
    """The start of each device's list. The running sums have a leading column of zeros."""

    steps: Array
    step_sums: Array
    log_step_sums: Array
    traps: _Binned | _Sites
    heads: list[Array]


def simulate_block(setting: Setting, devices: range) -> Block:
    svg = np.zeros((len(devices), len(setting.vgs), len(setting.frequency)))
    counts = np.zeros((len(devices), len(setting.species)), dtype=int)
    step_sums, log_step_sums = np.zeros(counts.shape), np.zeros(counts.shape)
    listed = []
    for place, species in enumerate(setting.species):
        streams = Streams(setting.seed, place, devices)
        count = draw_counts(streams, species.density * setting.device.area)
        if not (most := int(count.max())):
            continue
        shape, tox = only(species, *_SHAPE_FIELDS), setting.device.tox
        # Only the first block is kept: it is all of a small run, and a large one must not fill the memory.
        drawn = (
            _draw(streams, most, shape, tox) if devices.start else _kept(streams, _capacity(most), shape, tox)
        )
        present = np.arange(most) < count[:, None]
        steps, gain, size = drawn.steps[:, :most], setting.gains[place], len(species.members())
        if isinstance(drawn.traps, _Binned):
            spectrum = _uniform_spectrum(drawn.traps, drawn.heads, count, setting.frequency)
            svg += spectrum[:, None] * gain[:, None] ** 2
        else:
            svg += _kinetic_spectra(setting, drawn.traps, steps, present) * gain[:, None] ** 2
        last = np.arange(len(devices)), count
        counts[:, place] = size * count
        step_sums[:, place], log_step_sums[:, place] = (
            size * drawn.step_sums[last],
            size * drawn.log_step_sums[last],
        )
        if setting.amplitudes:
            padded = np.where(present, steps, np.nan)
            listed.append((place, np.repeat(padded, size, axis=1) if size > 1 else padded))
    return Block(svg, _pack(listed, counts, setting.gains), counts, step_sums, log_step_sums)


def _capacity(n_traps: int) -> int:
    """The next power of two, so that a moving area slider mostly finds its traps already drawn."""
    return max(64, 1 << (n_traps - 1).bit_length())


def _draw(streams: Streams, n_traps: int, shape: tuple[tuple[str, Any], ...], tox: float) -> _Drawn:
    species, variates = TrapSpecies(density=0.0, **dict(shape)), draw_variates(streams, n_traps)
    log_steps = np.full(variates.depth.shape, np.log(species.step))
    if species.step_spread:
        log_steps += species.step_spread * variates.step_normal()
    steps = np.exp(log_steps)
    traps: _Binned | _Sites
    if species.energy is None:
        level, log_tau = draw_levels_and_times(species, variates)
        traps = _bin(steps**2 * occupancy_variance(level), log_tau)
    else:
        traps = _sites(species, variates, tox)
    sums = (np.pad(values.cumsum(axis=1), ((0, 0), (1, 0))) for values in (steps, log_steps))
    return _Drawn(steps, next(sums), next(sums), traps, _heads(traps) if isinstance(traps, _Binned) else [])


_kept = lru_cache(maxsize=10)(_draw)


def _sites(species: TrapSpecies, variates: Variates, tox: float) -> _Sites:
    place = variates.position * POSITION_INTERVALS
    interval = place.astype(np.intp)
    depths = draw_depths(species, tox, variates)
    return _Sites(interval, place - interval, depths / tox, draw_members(species, variates))


def _bin(variance: Array, log_tau: Array) -> _Binned:
    if max(-log_tau.min(), log_tau.max()) > LOG_TAU_LIMIT:
        inside = np.clip(log_tau, -LOG_TAU_LIMIT, LOG_TAU_LIMIT)
        variance, log_tau = variance * np.exp(-np.abs(log_tau - inside)), inside
    place = log_tau * NODES_PER_E_FOLD
    node = np.floor(place)
    first, n_nodes = int(node.min()), int(node.max() - node.min()) + 2
    upper = variance * (place - node)
    slot = node.astype(np.intp) + (n_nodes * np.arange(len(node)) - first)[:, None]
    return _Binned(slot, variance - upper, upper, first, n_nodes)


def _histogram(traps: _Binned, columns: slice, present: Array | bool = True) -> Array:
    """The variance (device, node) of those traps among `columns` that are `present`."""
    slot, size = traps.slot[:, columns].ravel(), len(traps.slot) * traps.n_nodes
    lower, upper = (
        np.bincount(slot, (part[:, columns] * present).ravel(), size) for part in (traps.lower, traps.upper)
    )
    lower[1:] += upper[:-1]
    return lower.reshape(-1, traps.n_nodes)


def _spectrum(traps: _Binned, histogram: Array, frequency: Array) -> Array:
    rate = np.exp(-(traps.first_node + np.arange(traps.n_nodes)) / NODES_PER_E_FOLD)
    # Device by device: one large product would wake BLAS's threads, which then spin against the browser.
    return (histogram[:, None, :] @ lorentzian(1.0, rate[:, None], frequency))[:, 0]


def _uniform_spectrum(traps: _Binned, heads: list[Array], count: Array, frequency: Array) -> Array:
    """The spectrum (device, frequency) of each device's first `count` traps."""
    stride = _stride(traps)
    n_heads = int(count.min()) // stride
    rest = np.arange(n_heads * stride, count.max())
    histogram = _histogram(traps, np.s_[n_heads * stride : count.max()], rest < count[:, None])
    return _spectrum(traps, histogram + heads[n_heads - 1] if n_heads else histogram, frequency)


def _stride(traps: _Binned) -> int:
    return max(256, traps.slot.shape[1] // 16)


def _heads(traps: _Binned) -> list[Array]:
    """The histograms of the first one, two, ... strides of traps, which spare a redraw most of its sums."""
    stride = _stride(traps)
    ends = range(stride, traps.slot.shape[1] + 1, stride)
    return list(accumulate(_histogram(traps, np.s_[end - stride : end]) for end in ends))


def _kinetic_spectra(setting: Setting, sites: _Sites, steps: Array, present: Array) -> Array:
    """The spectra (device, vgs, frequency), with the electrostatics interpolated along the channel."""
    device, used = setting.device, np.s_[:, : present.shape[1]]
    positions = np.linspace(0, 1, POSITION_INTERVALS + 1)
    local = channel.surface(device, setting.vgs[:, None], setting.vds, setting.temperature, positions)
    bulk, interval, fraction = local.bulk, sites.interval[used], sites.fraction[used]
    depth = sites.relative_depth[used] * device.tox
    offset, share = device.stack.offset(depth), device.stack.voltage_share(depth)
    spectra = []
    for tables in zip(*np.broadcast_arrays(local.log_density, local.oxide_voltage, local.lift), strict=True):
        log_density, voltage, lift = (
            row.take(interval) + np.diff(row).take(interval) * fraction for row in tables
        )
        log_times = []
        for member in sites.members:
            energy, barrier = np.asarray(member.energy)[used], np.asarray(member.barrier)[used]
            binding = kinetics.binding_energy(energy, offset, share, voltage) + lift
            log_times += [
                kinetics.log_time(activation, bulk.kt, member.sigma0, bulk.velocity, carriers)
                for activation, carriers in (
                    (barrier, log_density),
                    (barrier + binding, bulk.log_band_density),
                )
            ]
        modes = (_bin(steps**2 * variance, log_tau) for variance, log_tau in _modes(*log_times))
        spectra.append(
            sum(_spectrum(mode, _histogram(mode, np.s_[:], present), setting.frequency) for mode in modes)
        )
    return np.stack(spectra, axis=1)


def _modes(*log_times: Any) -> list[tuple[Array, Array]]:
    """The variance and ln τ of each Lorentzian, from ln τ_c and ln τ_e of a trap or of both of a pair."""
    if len(log_times) == 2:
        gap = np.abs(log_times[0] - log_times[1])
        return [(occupancy_variance(gap), np.minimum(*log_times) - np.log1p(np.exp(-gap)))]
    chain = Chain(*(np.exp(-np.clip(log_time, -300, 300)) for log_time in log_times))
    rates = (np.maximum(rate, 1e-300) for rate in chain.decay_rates())
    return [(part, -np.log(rate)) for part, rate in zip(chain.variances(1.0, 1.0), rates, strict=True)]


def _pack(listed: list[tuple[int, Array]], counts: Array, gains: Array) -> Array:
    """ΔV_t (device, trap, vgs), with the species one after another and the padding last."""
    # The trap axis is the long one, so it is laid out last in memory.
    if len(listed) == 1:
        place, steps = listed[0]
        return np.moveaxis(gains[place][:, None, None] * steps, 0, -1)
    width = int(counts.sum(axis=1).max()) if listed else 0
    packed = np.full((gains.shape[1], len(counts), width), np.nan)
    ends, columns = np.cumsum(counts, axis=1), np.arange(width)
    for place, steps in listed:
        own = (columns < ends[:, place, None]) & (columns >= (ends - counts)[:, place, None])
        values = steps[~np.isnan(steps)]
        for layer, gain in zip(packed, gains[place], strict=True):
            layer[own] = gain * values
    return np.moveaxis(packed, 0, -1)
