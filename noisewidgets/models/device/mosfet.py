"""A silicon MOSFET, or the MOS capacitor that its gate forms."""

from dataclasses import dataclass

import numpy as np

from noisewidgets.errors import InputError, check_choice
from noisewidgets.models.device.cv_curve import CVCurve
from noisewidgets.models.device.preset_values import PRESET_DEVICES
from noisewidgets.models.parameters import Parameters, check_type, parameter
from noisewidgets.physics.constants import EPS_0
from noisewidgets.quantities import CM2_PER_VS, MV, MV_PER_K, NM, PER_CM3, UM, Quantity, Sweepable
from noisewidgets.units import cm, nm

REFERENCE_TEMPERATURE = 295.0
# Si/SiO2 conduction band offset (Nour 2015), and the valence band offset that an 8.95 eV oxide gap leaves.
SIO2_BAND_OFFSET = {"n": 3.13, "p": 4.70}


@dataclass(frozen=True, eq=False, kw_only=True)
class Device(Parameters):
    """A MOSFET. Every number is in SI and can be swept.

    Parameters
    ----------
    width, length : m
    tox : m
        Physical oxide thickness; or the equivalent thickness, with `permittivity` left at that of SiO2.
    doping : m⁻³
        Acceptors for an n-channel device, donors for a p-channel one.
    vth, vth_slope : V, V/K
        Threshold at 295 K, and its slope. Both carry their sign: for a pMOS `vth` is negative.
    polarity : "n" or "p"
        The channel's carriers. A pMOS takes negative `vgs` and `vds`.
    permittivity
        Relative permittivity of the oxide.
    band_offset : eV
        The barrier that the channel's carriers see. By default that of SiO2: 3.13, or 4.70 for holes.
    halo_doping, halo_length : m⁻³, m
        An implant at each end of the channel, averaged into the doping (Nour 2015, (6-3)).
    mobility, theta : m²/Vs, 1/V
        The channel's mobility is ``mobility / (1 + theta * overdrive)``.
    ideality
        Subthreshold swing over its ideal value, kT ln(10)/q.
    gd_slope, gd_intercept : S/V, S
        A measured channel conductance, ``gd_slope * vgs + gd_intercept``. It then gives the mobility in the
        telegraph amplitude, and the thermal noise.
    cv : CVCurve
        A measured gate-channel capacitance. It then gives the inversion charge at a trap.
    """

    width: Sweepable = parameter(Quantity("gate width", "m", 1 * nm, 0.02, UM))
    length: Sweepable = parameter(Quantity("gate length", "m", 1 * nm, 0.009, UM))
    tox: Sweepable = parameter(Quantity("oxide thickness", "m", 0.3 * nm, 2000 * nm, NM))
    doping: Sweepable = parameter(Quantity("substrate doping", "m^-3", 1e20, 1e26, PER_CM3))
    vth: Sweepable = parameter(Quantity("threshold voltage at 295 K", "V", -20, 20, MV), 0.5)
    vth_slope: Sweepable = parameter(
        Quantity("threshold's temperature slope", "V/K", -0.09, 0.09, MV_PER_K), 0.0
    )
    polarity: str = "n"
    permittivity: Sweepable = parameter(Quantity("oxide's relative permittivity", "1", 1, 300), 3.9)
    band_offset: Sweepable = parameter(Quantity("band offset to the oxide", "eV", 0.1, 8), None)
    halo_doping: Sweepable = parameter(Quantity("halo doping", "m^-3", 2e20, 1e26, PER_CM3, zero=True), 0.0)
    halo_length: Sweepable = parameter(Quantity("halo length", "m", 0, 1e-5, NM), 0.0)
    mobility: Sweepable = parameter(
        Quantity("low-field mobility", "m^2/(V s)", 1e-5, 5, CM2_PER_VS), 300 * cm**2
    )
    theta: Sweepable = parameter(Quantity("mobility degradation θ", "1/V", 0, 20), 0.0)
    ideality: Sweepable = parameter(Quantity("subthreshold ideality", "1", 1, 50), 1.3)
    gd_slope: Sweepable = parameter(Quantity("slope of the channel conductance", "S/V", -10, 10), None)
    gd_intercept: Sweepable = parameter(Quantity("intercept of the channel conductance", "S", -10, 10), 0.0)
    cv: CVCurve | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("polarity", self.polarity, SIO2_BAND_OFFSET)
        if self.cv is not None:
            check_type("cv", self.cv, CVCurve)
        if np.any(2 * self.halo_length > self.length):
            raise InputError("The two halos overlap: halo_length must be at most half the gate length.")
        if np.any((self.halo_length > 0) & (self.halo_doping == 0)):
            raise InputError("halo_length is set but halo_doping is 0: give the halo its doping first.")

    @classmethod
    def preset(cls, name: str) -> "Device":
        """The device of a preset, such as "bulk-tb". `noisewidgets.PRESETS` says where each value is from."""
        check_choice("preset", name, PRESET_DEVICES)
        return cls(**PRESET_DEVICES[name])

    @property
    def cox(self) -> Sweepable:
        """Oxide capacitance, F/m²."""
        return self.permittivity * EPS_0 / self.tox

    @property
    def effective_length(self) -> Sweepable:
        """Gate length in m, less the overlap that a C-V curve shows (Nour 2015, (3-2))."""
        return self.length if self.cv is None else self.length * (1 - self.cv.overlap_fraction)

    @property
    def area(self) -> Sweepable:
        """Channel area, m²."""
        return self.width * self.effective_length

    @property
    def mean_doping(self) -> Sweepable:
        """Doping averaged over the channel and its halos, m⁻³."""
        return self.doping + (self.halo_doping - self.doping) * 2 * self.halo_length / self.length

    @property
    def sign(self) -> float:
        """+1 for an nMOS and -1 for a pMOS: the factor that mirrors its voltages to those of an nMOS."""
        return 1.0 if self.polarity == "n" else -1.0

    @property
    def barrier_height(self) -> Sweepable:
        """The band offset in force, eV."""
        return SIO2_BAND_OFFSET[self.polarity] if self.band_offset is None else self.band_offset

    def threshold(self, temperature: Sweepable) -> Sweepable:
        """Threshold voltage in V at `temperature` in K."""
        return self.vth + self.vth_slope * (temperature - REFERENCE_TEMPERATURE)
