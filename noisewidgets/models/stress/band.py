"""The many traps of a large device, as a band that is spread in depth, level and relaxation energy."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from noisewidgets.errors import InputError, check_count
from noisewidgets.models.device import Device
from noisewidgets.models.parameters import Parameters, parameter
from noisewidgets.models.telegraph import TrapFields
from noisewidgets.physics.constants import Array, Real
from noisewidgets.quantities import CM2, MEV, NM, PER_CM2, TUNNELLING_LENGTH, Quantity, Sweepable
from noisewidgets.units import cm, nm

MOST_SAMPLES = 1_000_000
LEAST_RELAXATION = 0.05  # eV; where the Gaussian would reach below it


@dataclass(frozen=True, eq=False, kw_only=True)
class TrapBand(Parameters):
    """A band of multiphonon traps, for `simulate_stress`. Every default is assumed, and no material's own.

    The traps are uniform in depth, and Gaussian in level and in relaxation energy. The band is computed
    from `count` samples that cover it evenly, each standing for an equal share of the traps, so the result
    is smooth and has no seed.

    Parameters
    ----------
    density : m⁻²
        Traps to an area of gate, over the whole band.
    nearest, farthest : m
        The range of depths. It is cut off at the gate.
    level, level_spread : eV
        Mean and standard deviation of the level with no field in the oxide, from the channel's band edge
        into that band: E_T - E_c for electrons, E_v - E_T for holes.
    relaxation, relaxation_spread : eV
        Mean and standard deviation of the relaxation energy E_R.
    sigma0, tunnelling_length : m², m
        The cross-section's prefactor is sigma0 · exp(-depth/tunnelling_length).
    phonon : eV
        The energy of the traps' vibration, as for `Trap`.
    count
        The number of samples.

    Examples
    --------
    >>> band = nw.TrapBand(level=0.4, count=2000)
    >>> drift = nw.simulate_stress(nw.Device.preset("bulk-tc"), band, schedule=[(3.0, 100)], time=[1, 100])
    >>> bool(0 < drift.delta_vth[0] < drift.delta_vth[1])
    True
    """

    density: Sweepable = parameter(
        Quantity("traps to an area", "m^-2", 2e10, 1e19, PER_CM2, zero=True), 1e12 / cm**2
    )
    nearest: Sweepable = parameter(Quantity("depth of the nearest traps", "m", 0, 2000 * nm, NM), 0.2 * nm)
    farthest: Sweepable = parameter(Quantity("depth of the farthest traps", "m", 0, 2000 * nm, NM), 2.0 * nm)
    level: Sweepable = parameter(Quantity("mean level from the channel's band edge", "eV", -4, 4, MEV), 0.3)
    level_spread: Sweepable = parameter(Quantity("spread of the level", "eV", 0, 2, MEV), 0.2)
    relaxation: Sweepable = parameter(Quantity("mean relaxation energy", "eV", 0.05, 10, MEV), 2.0)
    relaxation_spread: Sweepable = parameter(
        Quantity("spread of the relaxation energy", "eV", 0, 5, MEV), 0.6
    )
    sigma0: Sweepable = parameter(
        Quantity("cross-section prefactor at the interface", "m^2", 1e-40, 1e-14, CM2), 1e-15 * cm**2
    )
    tunnelling_length: Sweepable = parameter(TUNNELLING_LENGTH, 0.1 * nm)
    phonon: Sweepable = parameter(Quantity("phonon energy", "eV", 0.001, 0.5, MEV), None)
    count: int = 10_000

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "count", check_count("count", self.count, 1))
        if self.count > MOST_SAMPLES:
            raise InputError(f"count={self.count} is past the limit of {MOST_SAMPLES:,} samples.")
        if np.any(self.farthest < self.nearest):
            raise InputError("The band's farthest traps must lie at least as deep as its nearest.")


@lru_cache(maxsize=4)
def _even_samples(count: int) -> tuple[Array, Array, Array]:
    """A uniform and two Gaussian coordinates, which fill their space more evenly than random ones would."""
    index = np.arange(count) + 0.5
    # Multiples of the inverse powers of the plastic number spread evenly over the unit square.
    first, second = (ndtri(index * 1.324717957244746**-power % 1) for power in (1, 2))
    return index / count, first, second


def sample_band(band: TrapBand, device: Device, n_axes: int) -> tuple[TrapFields, Real]:
    """Samples of the shape (trap, *sweep), from an aligned band and device; and the traps behind each."""
    if np.any(band.nearest > device.tox):
        raise InputError("The band's nearest traps lie outside the oxide. Move them or thicken the oxide.")
    along, level, relaxation = (each.reshape(-1, *(1,) * n_axes) for each in _even_samples(band.count))
    depth = band.nearest + along * (np.minimum(band.farthest, device.tox) - band.nearest)
    fields = TrapFields(
        depth=depth,
        energy=device.stack.offset(depth) - band.level - band.level_spread * level,
        sigma0=band.sigma0 * np.exp(-np.minimum(depth / band.tunnelling_length, 500)),
        relaxation=np.maximum(band.relaxation + band.relaxation_spread * relaxation, LEAST_RELAXATION),
        phonon=0.0 if band.phonon is None else band.phonon,
    )
    return fields, band.density * device.area / band.count
