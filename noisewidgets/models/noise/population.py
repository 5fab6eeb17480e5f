"""Many nominally equal devices, each with its own traps."""

import copy
import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError, check_count, check_size
from noisewidgets.models.assembly import assemble
from noisewidgets.models.device import Device, channel, cold_limits
from noisewidgets.models.noise.ensemble import Block, Setting, simulate_block
from noisewidgets.models.noise.species import TrapSpecies, as_species, settle_seed
from noisewidgets.models.parallel import Task, run_tasks
from noisewidgets.models.parameters import Parameters, check_type, swept_fields
from noisewidgets.models.sweep import Sweep, variable
from noisewidgets.models.telegraph import trap_index
from noisewidgets.physics import flicker, kinetics
from noisewidgets.physics.constants import Array, Q, Real
from noisewidgets.progress import Progress
from noisewidgets.quantities import POSITIVE_FREQUENCY, TEMPERATURE, VDS, VGS, Quantity, Sweepable
from noisewidgets.units import nm

TUNNELLING_LENGTH = 0.1 * nm  # it cancels in the noise, and only names the N_t that is reported
TRAPS_PER_BLOCK = 400_000
MAX_TRAPS_PER_DEVICE = 4e6
QUANTILE = Quantity("quantile over the devices", "1", 0, 1)

Model = TypeVar("Model", bound=Parameters)

_SPECTRUM = ("vgs", "frequency")
OUTPUTS = {
    "svg": (("device", *_SPECTRUM), "V^2/Hz", "gate-referred noise"),
    "sid": (("device", *_SPECTRUM), "A^2/Hz", "drain current noise"),
    "delta_vt": (("device", "trap", "vgs"), "V", "telegraph step over the transconductance"),
    "n_traps": (("device",), "1", "number of traps"),
    "id": (("vgs",), "A", "drain current"),
    "gm": (("vgs",), "S", "transconductance"),
    "id_over_gm": (("vgs",), "V", "drain current over transconductance"),
    "svg_mean": (_SPECTRUM, "V^2/Hz", "arithmetic mean of the gate-referred noise"),
    "svg_geometric": (_SPECTRUM, "V^2/Hz", "geometric mean of the gate-referred noise"),
    "svg_quantile": (("quantile", *_SPECTRUM), "V^2/Hz", "quantile of the gate-referred noise"),
    "svg_unified": (_SPECTRUM, "V^2/Hz", "gate-referred noise by the unified model"),
    "delta_vt_mean": (("vgs",), "V", "arithmetic mean of the telegraph step"),
    "delta_vt_geometric": (("vgs",), "V", "geometric mean of the telegraph step"),
    "nt": ((), "m^-3 eV^-1", "trap density of the unified model, for λ = 0.1 nm"),
}


def simulate_population(
    device: Device,
    species: TrapSpecies | Iterable[TrapSpecies],
    *,
    vgs: Sweepable,
    vds: Sweepable,
    frequency: Sweepable,
    temperature: Sweepable = 300.0,
    n_devices: int = 60,
    seed: int | None = 0,
    quantiles: Sequence[float] = (0.05, 0.25, 0.5, 0.75, 0.95),
    amplitudes: bool = True,
    chunks: int | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Draw devices, and give their spectra and telegraph steps (Gauthier et al. 2023; Nour 2015, chapter 6).

    Parameters
    ----------
    seed
        The same seed gives the same devices whatever `n_devices` and `chunks`. When the area or a density
        grows, a device keeps its traps and gains more. `draw_traps` lists those of one device.
    amplitudes
        False leaves out `delta_vt`, which takes the most memory, and keeps its means.
    chunks
        Devices to a Dask task. By default the work is cut to fit in memory. Work in more than one part runs
        on the active `dask.distributed` client, if there is one.
    progress
        Called with the fraction done. By default, work that lasts shows a bar.

    Returns
    -------
    Dataset with `svg` and `sid` (device, vgs, frequency); the steps `delta_vt` (device, trap, vgs), padded
    with NaN; `n_traps`; `id`, `gm` and `id_over_gm`; over the devices, `svg_mean`, `svg_geometric` and
    `svg_quantile`; over all traps, `delta_vt_mean` and `delta_vt_geometric`; and the closed form
    `svg_unified`, with its `nt`. Any other swept input adds a first dimension.

    A device with no trap has no noise. It counts in the arithmetic mean and in the quantiles, and is left out
    of the geometric mean, with a warning.

    Examples
    --------
    >>> device, species = nw.Device.preset("fdsoi-28nm"), nw.TrapSpecies.from_nt(3e23)
    >>> wafer = nw.simulate_population(device, species, vgs=[0.6], vds=0.05, frequency=[10], n_devices=60)
    >>> wafer.svg.dims
    ('device', 'vgs', 'frequency')
    """
    check_type("device", device, Device)
    listed = as_species(species)
    n_devices, entropy = check_count("n_devices", n_devices, 1), settle_seed(seed)
    chunks = None if chunks is None else check_count("chunks", chunks, 1)
    axes = {
        "vgs": _axis("vgs", VGS, vgs),
        "frequency": _axis("frequency", POSITIVE_FREQUENCY, frequency),
        "quantile": xr.Variable("quantile", QUANTILE.numbers("quantiles", quantiles).ravel(), QUANTILE.attrs),
    }
    sweep = Sweep(device, *listed, vds=(VDS, vds), temperature=(TEMPERATURE, temperature))
    if clash := set(sweep.sizes) & {"device", "trap", *axes}:
        raise InputError(f"No other input of a population can run along {clash.pop()!r}.")
    settings = [
        _setting(sweep, point, device, listed, entropy, axes, bool(amplitudes))
        for point in np.ndindex(sweep.shape)
    ]
    _check_size(settings, n_devices)

    parts = [_parts(setting, n_devices, chunks) for setting in settings]
    tasks = [
        Task(partial(simulate_block, setting, devices))
        for setting, ranges in zip(settings, parts, strict=True)
        for devices in ranges
    ]
    blocks = iter(run_tasks(tasks, use_dask=chunks is not None, progress=progress, label="Devices"))
    results = [
        _summarise(setting, _join([next(blocks) for _ in ranges]), axes["quantile"].values)
        for setting, ranges in zip(settings, parts, strict=True)
    ]
    return _dataset(sweep, axes, results, _warnings(listed, results) + cold_limits(sweep["temperature"]))


def _axis(name: str, quantity: Quantity, value: Sweepable) -> xr.Variable:
    values = quantity.numbers(name, value)
    if values.ndim > 1:
        raise InputError(f"{name} must be one value or a list of them, for a population.")
    return xr.Variable(getattr(value, "dims", (name,) * values.ndim), values, quantity.attrs)


def _setting(
    sweep: Sweep,
    point: tuple[int, ...],
    device: Device,
    species: list[TrapSpecies],
    seed: int,
    axes: dict[str, xr.Variable],
    amplitudes: bool,
) -> Setting:
    def pick(values: Array) -> float:
        return float(np.broadcast_to(values, sweep.shape)[point])

    def single(model: Model) -> Model:
        fixed = copy.copy(model)
        for name, value in swept_fields(model).items():
            object.__setattr__(fixed, name, pick(sweep.spread(value)))
        return fixed

    device, species = single(device), [single(each) for each in species]
    bias = np.atleast_1d(axes["vgs"].values), pick(sweep["vds"]), pick(sweep["temperature"])
    current, step = channel.drain_current(device, *bias), flicker.charge_sheet_step(device.area, device.cox)
    gains = [
        step * np.abs(flicker.mobility_factor(_omega(device, each, *bias), current.id_over_gm))
        for each in species
    ]
    frequency = np.atleast_1d(axes["frequency"].values)
    return Setting(
        device,
        tuple(species),
        seed,
        *bias,
        frequency,
        current,
        np.reshape(gains, (-1, bias[0].size)),
        amplitudes,
    )


def _omega(device: Device, species: TrapSpecies, vgs: Array, vds: float, temperature: float) -> Real:
    """Ω = ±α μ C_ox/q, with α at the middle of the channel, unless the species has its own."""
    if not (species.k1 or species.k2):
        return species.omega
    local = channel.surface(device, vgs, vds, temperature, 0.5)
    alpha = kinetics.scattering_coefficient(species.k1, species.k2, local.log_inversion + np.log(device.area))
    charging = -device.sign if species.kind == "donor" else device.sign
    return (
        charging
        * np.maximum(alpha, 0)
        * channel.trap_mobility(device, vgs, vds, temperature, local)
        * device.cox
        / Q
    )


def _mean_count(setting: Setting) -> float:
    return sum(each.density * len(each.members()) for each in setting.species) * setting.device.area


def _check_size(settings: list[Setting], n_devices: int) -> None:
    mean, first = max(map(_mean_count, settings)), settings[0]
    if mean > MAX_TRAPS_PER_DEVICE:
        raise InputError(
            f"A device would hold {mean:.3g} traps, past the limit of {MAX_TRAPS_PER_DEVICE:.0g}. "
            "So many average out: flicker_noise gives their spectrum."
        )
    rows = len(settings) * n_devices * first.vgs.size
    check_size("These spectra", rows * first.frequency.size)
    if first.amplitudes:
        check_size("delta_vt, which amplitudes=False leaves out,", rows * (mean + 5 * math.sqrt(mean)))


def _parts(setting: Setting, n_devices: int, chunks: int | None) -> list[range]:
    # A device takes the room of some hundreds of traps even when it has few.
    fitting = max(1, int(TRAPS_PER_BLOCK / max(_mean_count(setting), 400)))
    size = min(chunks, 10 * fitting) if chunks else fitting
    return [range(start, min(start + size, n_devices)) for start in range(0, n_devices, size)]


def _join(blocks: list[Block]) -> Block:
    if len(blocks) == 1:
        return blocks[0]
    columns = {name: [getattr(block, name) for block in blocks] for name in Block._fields}
    columns["delta_vt"] = _pad_traps(columns["delta_vt"])
    return Block(*map(np.concatenate, columns.values()))


def _pad_traps(steps: list[Array]) -> list[Array]:
    width = max(each.shape[1] for each in steps)
    return [
        np.pad(each, ((0, 0), (0, width - each.shape[1]), (0, 0)), constant_values=np.nan) for each in steps
    ]


def _summarise(setting: Setting, block: Block, quantiles: Array) -> dict[str, Any]:
    device, svg, gains = setting.device, block.svg, setting.gains
    densities = np.array([each.nt(setting.temperature, TUNNELLING_LENGTH) for each in setting.species])
    per_nt = flicker.flat_band_psd(
        1.0, TUNNELLING_LENGTH, device.area, device.cox, setting.temperature, setting.frequency
    )
    factors = gains / flicker.charge_sheet_step(device.area, device.cox)
    noisy, counts = svg > 0, block.counts.sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        log_svg = np.log(np.where(noisy, svg, 1.0)).sum(axis=0) / noisy.sum(axis=0)
        mean_step = block.step_sums.sum(axis=0) @ gains / counts.sum()
        log_step = (block.log_step_sums.sum() + counts[counts > 0] @ np.log(gains[counts > 0])) / counts.sum()
    return {
        "svg": svg,
        "sid": svg * np.square(setting.current.gm)[:, None],
        **({"delta_vt": block.delta_vt} if setting.amplitudes else {}),
        "n_traps": block.counts.sum(axis=1),
        **setting.current._asdict(),
        "svg_mean": svg.mean(axis=0),
        "svg_geometric": np.exp(log_svg),
        "svg_quantile": _quantiles(svg, quantiles),
        "svg_unified": np.outer(densities @ factors**2, per_nt),
        "delta_vt_mean": mean_step,
        "delta_vt_geometric": np.exp(log_step),
        "nt": densities.sum(),
    }


def _quantiles(svg: Array, quantiles: Array) -> Array:
    """As np.quantile along the devices, which takes several times as long as this one sort."""
    ordered = np.sort(svg, axis=0)
    place = quantiles * (len(svg) - 1)
    below, above = ordered[np.floor(place).astype(int)], ordered[np.ceil(place).astype(int)]
    return below + (place % 1)[:, None, None] * (above - below)


def _warnings(species: list[TrapSpecies], results: list[dict[str, Any]]) -> list[str]:
    warnings = []
    if empty := max(np.count_nonzero(result["n_traps"] == 0) for result in results):
        warnings.append(
            f"{'Up to ' * (len(results) > 1)}{empty} of {len(results[0]['n_traps'])} devices have no trap: "
            "they count in the arithmetic mean and the quantiles, and are left out of the geometric mean."
        )
    if any(each.energy is not None for each in species):
        warnings.append(
            "Traps with a given energy need not spread evenly in log τ, so for them the unified model is "
            "only the rough estimate of Nour 2015, (6-16)."
        )
    return warnings


def _dataset(
    sweep: Sweep, axes: dict[str, xr.Variable], results: list[dict[str, Any]], warnings: list[str]
) -> xr.Dataset:
    columns = {name: [result[name] for result in results] for name in results[0]}
    if len(results) > 1 and "delta_vt" in columns:
        columns["delta_vt"] = _pad_traps(columns["delta_vt"])
    variables = {}
    for name, column in columns.items():
        dims, units, long_name = OUTPUTS[name]
        values = np.stack(column) if len(column) > 1 else np.asarray(column[0])[None]
        # An axis that was given as one number has no dimension.
        own = {
            dim: size
            for axis, size in zip(dims, values.shape[1:], strict=True)
            for dim in (axes[axis].dims if axis in axes else [axis])
        }
        shape = (*sweep.shape, *own.values())
        variables[name] = variable((*sweep.sizes, *own), values.reshape(shape), units, long_name)
    coords: dict[Any, xr.Variable] = {
        **sweep.coords,
        **axes,
        "device": variable("device", np.arange(len(columns["svg"][0])), "1", "device"),
    }
    if "delta_vt" in columns:
        coords["trap"] = trap_index(columns["delta_vt"][0].shape[1])
    return assemble(variables, coords, {"source": "simulated", "warnings": warnings})
