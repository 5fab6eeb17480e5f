"""The occupancy of traps and the shift of the threshold, under any schedule of gate voltages."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError, check_count, check_size
from noisewidgets.models.device import REFERENCE_TEMPERATURE, Device, channel
from noisewidgets.models.parameters import check_type
from noisewidgets.models.stress.band import TrapBand, sample_band
from noisewidgets.models.stress.schedule import Schedule, occupancy_at, relaxation_of
from noisewidgets.models.sweep import Output, Sweep, variable
from noisewidgets.models.telegraph import Trap, TrapFields, as_traps, trap_index, trap_names, trap_rates
from noisewidgets.physics.charging import Relaxation
from noisewidgets.physics.constants import Array
from noisewidgets.quantities import TEMPERATURE, VDS, VGS, Quantity, Sweepable

TIME = Quantity("time", "s", 0)
NOISE = Quantity("rms of the white noise", "V", 0)


def simulate_stress(
    device: Device,
    traps: Trap | Iterable[Trap] | TrapBand,
    *,
    schedule: Sequence[Any],
    time: Any,
    initial: Sweepable = 0.0,
    temperature: Sweepable = REFERENCE_TEMPERATURE,
    vds: Sweepable = 0.0,
    since: int = 0,
    shots: int = 0,
    white_noise: float = 0.0,
    seed: int | None = 0,
) -> xr.Dataset:
    """How traps fill under stress and empty in recovery, and what that does to the threshold.

    Each trap obeys df/dt = (1 - f)/τ_c - f/τ_e with the times of `trap_kinetics`, which is solved exactly.
    The trapped charge does not act back on the field, and stress makes no new traps.

    Parameters
    ----------
    traps
        Independent two-state Traps, or a TrapBand.
    schedule
        A list of pieces ``(vgs, seconds)``. A piece can also be ``([pieces], cycles)``, which repeats them
        at no extra cost.
    time : s
        When to report, in any order, within the schedule.
    initial : V
        The gate voltage at which the traps are in equilibrium before the schedule starts.
    since
        The index of the piece at whose start `time` is 0. With it, a recovery can be followed from
        nanoseconds after hours of stress.
    shots, white_noise, seed
        The number of single measurements to simulate, in which each trap is filled or empty at random, and
        the rms noise in V that they get.

    Returns
    -------
    Dataset with `occupancy` (..., trap, time) and `delta_vth` (..., time), the mean shift since the start.
    Each trap has `step`, its shift on capture, and `tau_c` and `tau_e` along `bias`, the schedule's gate
    voltages. With `shots`, `signal` (..., shot, time) is each shot's shift from the mean initial threshold.

    Examples
    --------
    >>> trap = nw.Trap(depth=1.5e-9, energy=2.85, relaxation=2.5)
    >>> stress = [(3.0, 100.0), (0.5, 1e3)]
    >>> recovery = nw.simulate_stress(
    ...     nw.Device.preset("bulk-tc"), trap, schedule=stress, since=1, time=np.geomspace(1e-9, 1e3, 50)
    ... )
    >>> recovery.occupancy.values[0, [0, -1]].round(2)
    array([1., 0.])
    """
    check_type("device", device, Device)
    plan = Schedule.of(schedule)
    past, watched = _split(plan, since)
    times = _checked_times(time, watched)
    is_band = isinstance(traps, TrapBand)
    listed = [] if isinstance(traps, TrapBand) else _independent(as_traps(traps))
    models = [traps] if isinstance(traps, TrapBand) else listed
    sweep = Sweep(
        device, *models, initial=(VGS, initial), vds=(VDS, vds), temperature=(TEMPERATURE, temperature)
    )
    if clash := {"time", "trap", "bias", "shot"}.intersection(map(str, sweep.sizes)):
        raise InputError(f"No input can be swept along {clash.pop()!r}, which is a dimension of the result.")
    device, voltages = sweep.align(device), np.unique(list(plan.voltages()))
    count = traps.count if isinstance(traps, TrapBand) else len(listed)
    shape = (count, *sweep.shape)
    check_size("This simulation", math.prod(shape) * max(len(times), 2 * len(voltages)))
    fields, weight = _fields(traps if isinstance(traps, TrapBand) else listed, device, sweep)

    # The first row is for the initial voltage, and the rest are for those of the schedule.
    gate = np.stack(np.broadcast_arrays(sweep["initial"], *voltages))[:, None]
    rates = trap_rates(device, fields, gate, sweep["vds"], sweep["temperature"])
    log_tau_c, log_tau_e = (np.broadcast_to(each, (len(gate), *shape)) for each in rates[:2])
    rate, target = (each.reshape(len(gate), -1) for each in Relaxation.from_times(log_tau_c, log_tau_e))
    at = {vgs: Relaxation(rate[row], target[row]) for row, vgs in enumerate(voltages.tolist(), 1)}
    start = target[0]
    begun = relaxation_of(past, at).after(start, past.duration) if past.duration else start
    occupancy = occupancy_at(watched, at, begun, times)
    step = np.broadcast_to(device.sign * rates.step * weight, (1, *shape))[0]

    def shift(filled: Array) -> Array:
        """From (..., trap and sweep in one) to the threshold's shift in the shape (..., *sweep)."""
        points = math.prod(sweep.shape)
        change = (filled - start).reshape(*filled.shape[:-1], count, points)
        summed = np.einsum("...tp,tp->...p", change, step.reshape(count, points))
        return summed.reshape(*filled.shape[:-1], *sweep.shape)

    def labelled(values: Array, extra: tuple[str, ...], units: str, long_name: str) -> Output:
        """`values` has the axes of `extra` in reverse, and then those of the sweep."""
        order = [*range(len(extra), values.ndim), *reversed(range(len(extra)))]
        return Output(values.transpose(order), units, long_name, extra=extra)

    with np.errstate(over="ignore"):
        outputs = {
            "delta_vth": labelled(shift(occupancy), ("time",), "V", "shift of the threshold"),
            "occupancy": labelled(occupancy.reshape(len(times), *shape), ("trap", "time"), "1", "occupancy"),
            "step": labelled(step.copy(), ("trap",), "V", "shift of the threshold on capture"),
            "tau_c": labelled(np.exp(log_tau_c[1:]), ("trap", "bias"), "s", "mean time to capture"),
            "tau_e": labelled(np.exp(log_tau_e[1:]), ("trap", "bias"), "s", "mean time to emission"),
        }
    coords = {
        "time": variable("time", times, "s", "time"),
        "vgs": variable("time", watched.voltage_at(times), "V", "gate-source voltage"),
        "bias": variable("bias", voltages, "V", "gate voltage of a piece"),
        "trap": trap_index(count),
    }
    if not is_band:
        coords["name"] = variable("trap", np.array(trap_names(listed), dtype=str), "1", "name of the trap")
    if shots := check_count("shots", shots):
        if is_band:
            raise InputError("A band stands for many traps, and has no single shots. Pass a list of Traps.")
        check_size("These shots", shots * occupancy.size)
        rng = np.random.default_rng(None if seed is None else check_count("seed", seed))
        order = np.argsort(times)
        spent = np.diff(watched.time_spent_at(voltages, times[order]), axis=0).clip(0)
        signal = shift(_single_shots(occupancy[order], spent @ rate[1:], shots, rng))[np.argsort(order)]
        signal += NOISE.scalar("white_noise", white_noise) * rng.standard_normal(signal.shape)
        outputs["signal"] = labelled(signal, ("shot", "time"), "V", "shift of the threshold in one shot")
        coords["shot"] = variable("shot", np.arange(shots), "1", "shot")
    drive = np.abs(np.subtract.outer(voltages, sweep["initial"])).max()
    warnings = channel.limits_at(device, gate, sweep["temperature"])
    warnings += stress_limits(outputs["delta_vth"].values, drive, sweep["temperature"], fields.phonon)
    return sweep.dataset(outputs, coords, warnings, source="simulated")


def relaxations(
    device: Device, traps: Sequence[Trap] | TrapBand, vgs: Array, temperature: float
) -> tuple[Relaxation, Array]:
    """How each trap relaxes at each gate voltage, in the shape (vgs, trap); and each one's step."""
    traps = traps if isinstance(traps, TrapBand) else _independent(as_traps(traps))
    sweep = Sweep(device, temperature=(TEMPERATURE, temperature))
    fields, weight = _fields(traps, device, sweep)
    rates = trap_rates(device, fields, vgs[:, None], 0.0, temperature)
    shape = (len(vgs), traps.count if isinstance(traps, TrapBand) else len(traps))
    logs = (np.broadcast_to(each, shape) for each in rates[:2])
    return Relaxation.from_times(*logs), np.broadcast_to(device.sign * rates.step * weight, shape[1:])


def _fields(traps: list[Trap] | TrapBand, device: Device, sweep: Sweep) -> tuple[TrapFields, Any]:
    """The traps as arrays, and how many real traps each stands for."""
    if isinstance(traps, TrapBand):
        return sample_band(sweep.align(traps), device, len(sweep.shape))
    weight = np.reshape([not trap.muted for trap in traps], (len(traps), *(1,) * len(sweep.shape)))
    return TrapFields.of(traps, sweep), weight


def _split(plan: Schedule, since: int) -> tuple[Schedule, Schedule]:
    """The pieces before the one at `since`, and the rest."""
    if isinstance(since, bool) or not isinstance(since, int | np.integer):
        raise InputError(f"since={since!r} must be the index of a piece of the schedule.")
    if not -len(plan.parts) <= since < len(plan.parts):
        raise InputError(f"since={since} names no piece: the schedule has {len(plan.parts)}, counted from 0.")
    watched = Schedule(plan.parts[since:])
    if not watched.duration:
        raise InputError(f"From piece {since} on, the schedule takes no time.")
    return Schedule(plan.parts[:since]), watched


def _checked_times(time: Any, watched: Schedule) -> Array:
    times = np.atleast_1d(TIME.numbers("time", time))
    if times.ndim > 1:
        raise InputError(f"time must have one axis, not the shape {times.shape}.")
    if times.max() > watched.duration * (1 + 1e-9):
        raise InputError(
            f"time reaches {times.max():g} s, but the schedule ends at {watched.duration:g} s. "
            "Lengthen its last piece."
        )
    return times


def _independent(traps: list[Trap]) -> list[Trap]:
    for trap, name in zip(traps, trap_names(traps), strict=True):
        rests = trap.tau_active * trap.tau_dormant
        if trap.requires or trap.coupled_to or (rests if isinstance(rests, float) else rests.any()):
            raise InputError(
                f"Stress is simulated for independent two-state traps, and {name!r} depends on another trap "
                "or has a hidden state. Remove that link, or use a band of traps."
            )
    return traps


def _single_shots(mean: Array, exponents: Array, shots: int, rng: np.random.Generator) -> Array:
    """Each trap's state in the shape (time, shot, trap), from its `mean` occupancy at rising times.

    A trap remembers its state over an interval by exp(-∫ rate dt), whatever the voltage does meanwhile. So
    the chance to be filled is the next mean, plus that share of the present departure from the mean.
    """
    filled = np.empty((len(mean), shots, mean.shape[1]), dtype=bool)
    filled[0] = rng.random(filled.shape[1:]) < mean[0]
    for now, memory in enumerate(np.exp(-exponents)):
        filled[now + 1] = rng.random(filled.shape[1:]) < mean[now + 1] + memory * (filled[now] - mean[now])
    return filled


def stress_limits(shift: Array, drive: float, temperature: Any, phonon: Any) -> list[str]:
    """Warnings of what the model leaves out. `drive` is the largest change of the gate voltage."""
    flags = {
        "The threshold moves by over a tenth of the stress. The trapped charge would weaken the field, which "
        "is not modelled, so the shift is too large.": np.abs(shift) > 0.1 * drive + 1e-9,
        "Below about 77 K classical rates are far too slow: give the traps a phonon energy.": (
            (temperature < 77) & (np.asarray(phonon) == 0)
        ),
    }
    return [sentence for sentence, raised in flags.items() if np.any(raised)]
