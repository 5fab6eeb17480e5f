"""Kinds of trap, given by a density and by distributions, and the traps that they put in one device."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from noisewidgets.errors import InputError, check_choice, check_count
from noisewidgets.models.device import REFERENCE_TEMPERATURE, Device, FermiLevel, channel
from noisewidgets.models.noise.flicker import OMEGA
from noisewidgets.models.noise.trap_draws import Streams, Variates, draw_counts, draw_variates
from noisewidgets.models.parameters import (
    Parameters,
    check_single,
    check_type,
    parameter,
    quantities_of,
)
from noisewidgets.models.telegraph import KINDS, Trap
from noisewidgets.physics import flicker, kinetics
from noisewidgets.physics.channel import softplus
from noisewidgets.physics.constants import Array, Q, Real, thermal_voltage
from noisewidgets.physics.tunnelling import occupancy_variance
from noisewidgets.quantities import (
    MEV,
    MV,
    NM,
    OXIDE_TRAP_DENSITY,
    PER_CM2,
    POSITIVE_FREQUENCY,
    TEMPERATURE,
    TUNNELLING_LENGTH,
    VDS,
    VGS,
    Quantity,
    Sweepable,
)
from noisewidgets.units import nm

MAX_LISTED_TRAPS = 100_000
_TRAP = quantities_of(Trap)


@dataclass(frozen=True, eq=False, kw_only=True)
class TrapSpecies(Parameters):
    """A kind of trap, scattered over the gate at random (Nour 2015, sections 6.4.2 and 6.4.6).

    With an `energy`, each trap's times follow from its kinetics, as a Trap's do. Without one the species has
    the thesis's many-trap statistics, which give 1/f noise: at any bias, log τ is uniform and the levels lie
    about the Fermi level. `barrier` and `sigma0` then do not set the times.

    Parameters
    ----------
    density : m⁻²
        Traps, or pairs, per gate area.
    kind : "acceptor", "donor" or "pair"
        A pair is two acceptors at one place, of which the second can fill only while the first is filled.
    mean_depth, depth : m
        Depths are exponential with this mean, cut at the oxide's thickness; or all are `depth`.
    energy, energy_spread, barrier, barrier_spread : eV
        Means as in Trap, and standard deviations.
    sigma0, k1, k2
        As in Trap.
    second_energy, second_barrier, second_sigma0
        Those of a pair's second trap. By default the first trap's.
    tau_min, tau_max : s
        Many-trap statistics: the range of τ, where 1/τ = 1/τ_c + 1/τ_e.
    level_window, u_shape
        Many-trap statistics: E_T - E_F lies within ±`level_window` kT, and the density at the window's edges
        is 1 + `u_shape` times that at the Fermi level, on a parabola.
    step, step_spread
        The flat-band step is log-normal: its geometric mean in units of q/(W L C_ox), and the standard
        deviation of its natural logarithm.
    omega : 1/V
        Ω of Gauthier et al. 2023, in place of `k1` and `k2`. Its own sign then counts, not the `kind`.

    Examples
    --------
    >>> species = nw.TrapSpecies.from_nt(3e23, omega=4.2)
    >>> f"{species.nt():.1e} per m³ and eV"
    '3.0e+23 per m³ and eV'
    """

    density: Sweepable = parameter(Quantity("areal trap density", "m^-2", 1e6, 1e19, PER_CM2, zero=True))
    kind: str = "acceptor"
    mean_depth: Sweepable = parameter(Quantity("mean trap depth", "m", 0.01 * nm, 2000 * nm, NM), 1 * nm)
    depth: Sweepable = parameter(_TRAP["depth"], None)
    energy: Sweepable = parameter(_TRAP["energy"], None)
    energy_spread: Sweepable = parameter(Quantity("spread of the trap level", "eV", 0, 2, MEV), 0.0)
    barrier: Sweepable = parameter(_TRAP["barrier"], Trap.barrier)
    barrier_spread: Sweepable = parameter(Quantity("spread of the capture barrier", "eV", 0, 1, MEV), 0.0)
    sigma0: Sweepable = parameter(_TRAP["sigma0"], Trap.sigma0)
    k1: Sweepable = parameter(_TRAP["k1"], 0.0)
    k2: Sweepable = parameter(_TRAP["k2"], 0.0)
    second_energy: Sweepable = parameter(_TRAP["energy"], None)
    second_barrier: Sweepable = parameter(_TRAP["barrier"], None)
    second_sigma0: Sweepable = parameter(_TRAP["sigma0"], None)
    tau_min: Sweepable = parameter(Quantity("shortest time constant", "s", 1e-15, 1e12), 1e-5)
    tau_max: Sweepable = parameter(Quantity("longest time constant", "s", 1e-15, 1e12), 10.0)
    level_window: Sweepable = parameter(Quantity("half-width of the levels in kT", "1", 0.01, 30), 3.0)
    u_shape: Sweepable = parameter(Quantity("rise of the density at the window's edges", "1", 0, 1e3), 0.0)
    step: Sweepable = parameter(Quantity("step over the charge-sheet step", "1", 1e-3, 1e3), 1.0)
    step_spread: Sweepable = parameter(Quantity("spread of the step's logarithm", "1", 0, 3), 0.0)
    omega: Sweepable = parameter(OMEGA, 0.0)
    name: str = ""

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("kind", self.kind, (*KINDS, "pair"))
        check_type("name", self.name, str)
        if np.any(self.tau_min >= self.tau_max):
            raise InputError("tau_min must be shorter than tau_max.")
        if np.any((self.omega != 0) & ((self.k1 != 0) | (self.k2 != 0))):
            raise InputError("omega and k1, k2 describe the same scattering: give one or the other.")
        if self.energy is None and (self.kind == "pair" or np.any(self.energy_spread + self.barrier_spread)):
            raise InputError("A pair, or a spread of energy or barrier, needs kinetics: give `energy` too.")

    @classmethod
    def from_nt(
        cls, nt: float, *, temperature: float = 300.0, tunnelling_length: float = 0.1 * nm, **others: Any
    ) -> "TrapSpecies":
        """Many-trap statistics whose arithmetic mean noise is that of `nt`, in m⁻³eV⁻¹, at `temperature`.

        `others` are any fields but `density` and `energy`. A smaller `step` takes more traps.
        """
        if given := {"density", "energy"} & set(others):
            raise InputError(f"{given.pop()} cannot be given as well: it follows from the noise level.")
        probe = cls(density=1e12).replace(**others)
        check_single("A species from a noise level", probe)
        ratio = OXIDE_TRAP_DENSITY.scalar("nt", nt) / probe.nt(temperature, tunnelling_length)
        return probe.replace(density=probe.density * ratio)

    @classmethod
    def from_noise(
        cls,
        device: Device,
        *,
        svfb: float,
        frequency: float = 10.0,
        delta_vfb: float | None = None,
        **others: Any,
    ) -> "TrapSpecies":
        """As `from_nt`, from the figures that Gauthier et al. 2023 quote for `device`.

        `svfb` in V²/Hz is the arithmetic mean at `frequency`; `delta_vfb` in V the geometric mean step.
        """
        check_type("device", device, Device)
        check_single("A species from a noise level", device)
        frequency = POSITIVE_FREQUENCY.scalar("frequency", frequency)
        per_nt = flicker.flat_band_psd(1.0, 0.1 * nm, device.area, device.cox, 300.0, frequency)
        if delta_vfb is not None:
            step = Quantity("flat-band step", "V", 1e-12, 0.5, MV).scalar("delta_vfb", delta_vfb)
            others["step"] = step / flicker.charge_sheet_step(device.area, device.cox)
        level = Quantity("flat-band voltage noise", "V^2/Hz", 0).scalar("svfb", svfb)
        return cls.from_nt(float(level / per_nt), temperature=300.0, tunnelling_length=0.1 * nm, **others)

    def nt(self, temperature: float = 300.0, tunnelling_length: float = 0.1 * nm) -> float:
        """The N_t, in m⁻³eV⁻¹, that the unified model needs for this species' noise.

        Exact for many-trap statistics. With an `energy` it is the estimate under Nour's (6-16), which spreads
        the traps over 3 kT and twice their mean depth.
        """
        check_single("nt", self)
        kt = thermal_voltage(TEMPERATURE.scalar("temperature", temperature))
        length = TUNNELLING_LENGTH.scalar("tunnelling_length", tunnelling_length)
        effective = self.density * self.step**2 * np.exp(2 * self.step_spread**2)
        if self.energy is not None:
            return float(effective * len(self.members()) / (3 * kt * 2 * (self.depth or self.mean_depth)))
        edge = np.linspace(-1, 1, 401)
        weight = np.ones(edge.size) + self.u_shape * edge**2
        variance = weight * occupancy_variance(self.level_window * edge)
        mean_variance = np.trapezoid(variance) / np.trapezoid(weight)
        return float(effective * mean_variance / (kt * length * np.log(self.tau_max / self.tau_min)))

    def members(self) -> list["Member"]:
        """The mean kinetics of the trap, or of each trap of a pair."""
        first = Member(self.energy, self.barrier, self.sigma0)
        given = self.second_energy, self.second_barrier, self.second_sigma0
        second = Member(*(own if own is not None else same for own, same in zip(given, first, strict=True)))
        return [first, second] if self.kind == "pair" else [first]


class Member(NamedTuple):
    energy: Real
    barrier: Real
    sigma0: Real


def as_species(species: TrapSpecies | Iterable[TrapSpecies]) -> list[TrapSpecies]:
    listed = list(species) if isinstance(species, Iterable) and not isinstance(species, str) else [species]
    for each in listed:
        check_type("Each of species", each, TrapSpecies)
    return [each for each in listed if isinstance(each, TrapSpecies)]


def only(species: TrapSpecies, *names: str) -> tuple[tuple[str, Any], ...]:
    """Some fields, as a key under which to keep what depends on those alone."""
    return tuple(
        (field.name, getattr(species, field.name)) for field in fields(species) if field.name in names
    )


def draw_depths(species: TrapSpecies, tox: float, variates: Variates) -> Array:
    if species.depth is None:
        return -species.mean_depth * np.log1p(variates.depth * np.expm1(-tox / species.mean_depth))
    if species.depth > tox:
        raise InputError(
            f"A species at a depth of {species.depth / nm:.3g} nm lies outside the {tox / nm:.3g} nm oxide."
        )
    return np.full(variates.depth.shape, species.depth)


def draw_members(species: TrapSpecies, variates: Variates) -> list[Member]:
    """Each trap's kinetics. The two of a pair stray from their means together."""
    level, time = variates.level_and_time_normals()
    return [
        Member(
            np.clip(mean.energy + species.energy_spread * level, 0, _TRAP["energy"].high),
            np.clip(mean.barrier + species.barrier_spread * time, 0, _TRAP["barrier"].high),
            mean.sigma0,
        )
        for mean in species.members()
    ]


def draw_levels_and_times(species: TrapSpecies, variates: Variates) -> tuple[Array, Array]:
    """(E_T - E_F)/kT and ln τ under the many-trap statistics."""
    edge = 2 * variates.level - 1
    if root := np.sqrt(species.u_shape):
        # The real root of the cubic that the parabola integrates to.
        edge = 2 / root * np.sinh(np.arcsinh(1.5 * root * (1 + species.u_shape / 3) * edge) / 3)
    log_tau = np.log(species.tau_min) + variates.time * np.log(species.tau_max / species.tau_min)
    return species.level_window * edge, log_tau


def draw_traps(
    device: Device,
    species: TrapSpecies | Iterable[TrapSpecies],
    *,
    seed: int | None = 0,
    index: int = 0,
    vgs: float | None = None,
    vds: float = 0.0,
    temperature: float = REFERENCE_TEMPERATURE,
) -> list[Trap]:
    """Draw the traps of one device: a Poisson number of each species, uniform along the channel.

    Parameters
    ----------
    seed, index
        These are the traps of device `index` in `simulate_population` with the same seed. A larger area or
        density keeps them, and adds more.
    vgs, vds, temperature : V, V, K
        Only for many-trap statistics: the bias at which the traps get their drawn times, through their energy
        and barrier. By default half a volt above threshold.

    Notes
    -----
    A Trap always has the charge-sheet step, so `step` and `step_spread` are not carried over.

    Examples
    --------
    >>> device = nw.Device.preset("bulk-tb")
    >>> traps = nw.draw_traps(device, nw.TrapSpecies(density=2e13), seed=0)
    >>> nw.trap_kinetics(device, traps, vgs=1.3, vds=0.05).sizes["trap"] == len(traps) > 0
    True
    """
    check_type("device", device, Device)
    listed = as_species(species)
    check_single("draw_traps", device, *listed)
    temperature = TEMPERATURE.scalar("temperature", temperature)
    vgs = device.threshold(temperature) + 0.5 * device.sign if vgs is None else VGS.scalar("vgs", vgs)
    bias = vgs, VDS.scalar("vds", vds), temperature
    if (expected := sum(each.density for each in listed) * device.area) > MAX_LISTED_TRAPS:
        raise InputError(
            f"This device holds about {expected:.3g} traps, past a list's limit of {MAX_LISTED_TRAPS:,}. "
            "Lower the density or the area, or use simulate_population."
        )
    entropy, index = settle_seed(seed), check_count("index", index)
    traps: list[Trap] = []
    for place, each in enumerate(listed):
        streams = Streams(entropy, place, range(index, index + 1))
        variates = draw_variates(streams, int(draw_counts(streams, each.density * device.area)[0]))
        label = each.name or each.kind
        if sum((other.name or other.kind) == label for other in listed) > 1:
            label += f" ({place + 1})"
        traps += _as_traps(device, each, Variates(*(column[0] for column in variates)), bias, label)
    return traps


def settle_seed(seed: int | None) -> int:
    """The seed, or for None a fresh one that every part of the work then shares."""
    return int(np.random.default_rng().integers(2**62)) if seed is None else check_count("seed", seed)


def _as_traps(
    device: Device, species: TrapSpecies, variates: Variates, bias: tuple[float, float, float], label: str
) -> list[Trap]:
    depths = draw_depths(species, device.tox, variates)
    if species.energy is None:
        members = [_member_with_drawn_times(device, species, variates, depths, bias)]
    else:
        members = draw_members(species, variates)
    shared = {"kind": "donor" if species.kind == "donor" else "acceptor", "k1": species.k1, "k2": species.k2}
    if species.omega:
        mobility = channel.effective_mobility(device, bias[0], bias[2])
        shared["kind"] = "acceptor" if species.omega * device.sign > 0 else "donor"
        shared["k1"] = abs(species.omega) * Q / (mobility * device.cox)
    columns = [np.broadcast_arrays(*member) for member in members]
    traps = []
    for number, (depth, position) in enumerate(zip(depths, variates.position, strict=True)):
        requires = ""
        for suffix, column in zip("AB" if len(members) > 1 else [""], columns, strict=True):
            own = dict(zip(Member._fields, (values[number] for values in column), strict=True))
            name = f"{label} {number + 1}{suffix}"
            traps.append(Trap(depth=depth, position=position, name=name, requires=requires, **own, **shared))
            requires = name
    return traps


def _member_with_drawn_times(
    device: Device, species: TrapSpecies, variates: Variates, depths: Array, bias: tuple[float, float, float]
) -> Member:
    level, log_tau = draw_levels_and_times(species, variates)
    local = channel.surface(device, *bias, variates.position)
    kt = local.bulk.kt
    energy = FermiLevel.at(device, local).energy(depths) - kt * level
    unactivated = kinetics.log_time(0.0, kt, species.sigma0, local.bulk.velocity, local.log_density)
    excess = log_tau + softplus(level) - unactivated
    # A trap that is faster than sigma0 allows has no barrier and a larger cross-section.
    log_sigma0 = np.log(species.sigma0) - np.minimum(excess, 0)
    if np.any(log_sigma0 > np.log(_TRAP["sigma0"].high)):
        raise InputError(
            f"At vgs={bias[0]:g} V the channel has too few carriers for any trap to be as fast as "
            f"tau_min={species.tau_min:g} s. Draw the traps in stronger inversion, or raise tau_min."
        )
    return Member(energy, kt * np.maximum(excess, 0), np.exp(log_sigma0))
