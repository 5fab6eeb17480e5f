"""A MOSFET, or the MOS capacitor that its gate forms."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import Any, Self

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError, check_choice
from noisewidgets.models.device.bodies import threshold_above_flat_band
from noisewidgets.models.device.cv_curve import CVCurve
from noisewidgets.models.device.materials import (
    BAND_OFFSET,
    DIELECTRICS,
    SEMICONDUCTORS,
    Layer,
    Semiconductor,
)
from noisewidgets.models.device.preset_values import PRESET_DEVICES
from noisewidgets.models.device.stack import Stack, as_layers, scaled, shares, totals
from noisewidgets.models.parameters import Parameters, check_type, parameter, quantities_of
from noisewidgets.physics.constants import EPS_0, Array
from noisewidgets.quantities import CM2_PER_VS, MV, MV_PER_K, NM, PER_CM3, UM, Quantity, Sweepable
from noisewidgets.units import cm, nm

REFERENCE_TEMPERATURE = 295.0
# Si/SiO2 conduction band offset (Nour 2015), and the valence band offset that an 8.95 eV oxide gap leaves.
SIO2_BAND_OFFSET = {"n": 3.13, "p": 4.70}
MODELS = ("charge-sheet", "classical", "quantum")
CHANNEL_POTENTIALS = ("gradual", "linear")
_OXIDE = (Layer("SiO2", 1 * nm),)


@dataclass(frozen=True, eq=False, kw_only=True)
class Device(Parameters):
    """A MOSFET. Every number is in SI and can be swept.

    Parameters
    ----------
    width, length : m
    tox : m
        Physical oxide thickness; or the equivalent thickness, with `permittivity` left at that of SiO2.
        On a stack it is the total, and setting it scales every layer.
    layers : list of Layer
        A stack of dielectrics, from the channel up, in place of `tox` and `permittivity`.
    doping : m⁻³
        Acceptors for an n-channel device, donors for a p-channel one. A film may have none.
    film, box : m
        The thickness of a thin body, and of the SiO2 between it and its mid-gap back gate. 0 is a bulk.
    semiconductor : str or Semiconductor
        "Si", "Ge", "In0.53Ga0.47As", "InAs", "4H-SiC", "GaN", or your own.
    model : "charge-sheet", "classical" or "quantum"
        The model of Nour 2015; Poisson's equation with Boltzmann statistics; or that with Fermi-Dirac
        statistics and subbands. The default is "quantum" if `layers`, `film`, `semiconductor` or `vfb` is
        given, and otherwise "charge-sheet".
    vth, vfb : V
        The threshold at 295 K (0.5 V by default), or the flat-band voltage. Setting one replaces the other.
        They carry their sign: for a pMOS `vth` is negative.
    vth_slope : V/K
        The threshold's slope with temperature. With `vfb` it is a drift on top of the model's own.
    polarity : "n" or "p"
        The channel's carriers. A pMOS takes negative `vgs` and `vds`.
    permittivity
        Relative permittivity of the oxide, 3.9 by default. On a stack, the one that gives its capacitance.
    band_offset : eV
        The barrier that the channel's carriers see at the interface. By default it follows from the
        materials: 3.13 for SiO2 on silicon, or 4.70 for holes.
    halo_doping, halo_length : m⁻³, m
        An implant at each end of the channel, averaged into the doping (Nour 2015, (6-3)).
    mobility, theta : m²/Vs, 1/V
        The channel's mobility is ``mobility / (1 + theta * overdrive)``.
    ideality
        Subthreshold swing over its ideal value, kT ln(10)/q, in the charge-sheet model alone.
    subthreshold_factor
        In the charge-sheet model, how many times the subthreshold current exceeds that of an abrupt turn-on.
    gd_slope, gd_intercept : S/V, S
        A measured channel conductance, ``gd_slope * vgs + gd_intercept``. It then gives the mobility in the
        telegraph amplitude, and the thermal noise.
    cv : CVCurve
        A measured gate-channel capacitance. It then gives the inversion charge at a trap.
    channel_potential : "gradual" or "linear"
        The potential along the channel: the gradual-channel solution, or y·V_DS as in Nour 2015, which holds
        only at a small V_DS.

    Examples
    --------
    >>> layers = [nw.Layer("SiO2", 0.8e-9), nw.Layer("HfO2", 2e-9)]
    >>> device = nw.Device(width=1e-6, length=1e-7, doping=1e24, layers=layers, vfb=-0.9)
    >>> device.model, round(device.cox * 100, 2)  # µF/cm²
    ('quantum', 2.9)
    >>> round(device.replace(tox=5.6e-9).layers[1].thickness * 1e9, 6)
    4.0
    """

    width: Sweepable = parameter(Quantity("gate width", "m", 1 * nm, 0.02, UM))
    length: Sweepable = parameter(Quantity("gate length", "m", 1 * nm, 0.009, UM))
    tox: Sweepable = parameter(Quantity("oxide thickness", "m", 0.3 * nm, 2000 * nm, NM), None)
    doping: Sweepable = parameter(Quantity("substrate doping", "m^-3", 1e20, 1e26, PER_CM3, zero=True))
    vth: Sweepable = parameter(Quantity("threshold voltage at 295 K", "V", -20, 20, MV), None)
    vth_slope: Sweepable = parameter(
        Quantity("threshold's temperature slope", "V/K", -0.09, 0.09, MV_PER_K), 0.0
    )
    polarity: str = "n"
    permittivity: Sweepable = parameter(Quantity("oxide's relative permittivity", "1", 1, 300), None)
    band_offset: Sweepable = parameter(BAND_OFFSET, None)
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
    layers: tuple[Layer, ...] = ()
    film: Sweepable = parameter(Quantity("film thickness", "m", 1 * nm, 100 * nm, NM, zero=True), 0.0)
    box: Sweepable = parameter(Quantity("buried oxide's thickness", "m", 0.5 * nm, 1e-5, NM, zero=True), 0.0)
    semiconductor: str | Semiconductor = "Si"
    vfb: Sweepable = parameter(Quantity("flat-band voltage", "V", -20, 20, MV), None)
    model: str | None = None
    channel_potential: str = "gradual"
    subthreshold_factor: Sweepable = parameter(
        Quantity("subthreshold current over that of an abrupt turn-on", "1", 1, 1e4), 1.0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("polarity", self.polarity, SIO2_BAND_OFFSET)
        check_choice("channel_potential", self.channel_potential, CHANNEL_POTENTIALS)
        if self.cv is not None:
            check_type("cv", self.cv, CVCurve)
        self._settle_oxide()
        self._settle_body()
        if self.vth is not None and self.vfb is not None:
            raise InputError("Give vth or vfb, not both: each follows from the other.")
        if self.vth is None and self.vfb is None:
            self._set("vth", 0.5)
        if np.any(2 * self.halo_length > self.length):
            raise InputError("The two halos overlap: halo_length must be at most half the gate length.")
        if np.any((self.halo_length > 0) & (self.halo_doping == 0)):
            raise InputError("halo_length is set but halo_doping is 0: give the halo its doping first.")

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _settle_oxide(self) -> None:
        layers = as_layers(self.layers or ())
        if not layers and self.tox is None:
            raise InputError("A Device needs its oxide: give tox, or layers.")
        own = totals(layers) if layers else (self.tox, DIELECTRICS["SiO2"]["permittivity"])
        for name, field, total in zip(
            ("tox", "permittivity"), ("thickness", "permittivity"), own, strict=True
        ):
            if getattr(self, name) is None:
                self._set(name, quantities_of(Device)[name].check(name, total))
            elif layers:
                layers = scaled(layers, field, getattr(self, name) / total)
        self._set("layers", layers)

    def _settle_body(self) -> None:
        if isinstance(self.semiconductor, Mapping):  # as a saved file holds it
            self._set("semiconductor", Semiconductor(**self.semiconductor))
        if not isinstance(self.semiconductor, Semiconductor):
            check_choice("semiconductor", self.semiconductor, SEMICONDUCTORS)
        if np.any((self.film > 0) & (self.box == 0)):
            raise InputError("A film needs box, the thickness of the oxide between it and the back gate.")
        if np.any((self.film == 0) & (self.doping == 0)):
            raise InputError("doping=0 is out of range: only a film can be undoped.")
        is_bulk_silicon = self.semiconductor == "Si" and not np.any(self.film)
        if self.model is None:
            is_plain = is_bulk_silicon and not self.layers and self.vfb is None
            self._set("model", "charge-sheet" if is_plain else "quantum")
        check_choice("model", self.model, MODELS)
        if self.model == "charge-sheet" and not is_bulk_silicon:
            raise InputError('The charge-sheet model is of bulk silicon: use model="quantum" or "classical".')

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed, and checked again."""
        implied: dict[str, Any] = {}
        for name, other in (("vth", "vfb"), ("vfb", "vth")):
            if changes.get(name) is not None:
                implied[other] = None
        if changes.get("layers"):
            implied |= {"tox": None, "permittivity": None}
        leaves_silicon = changes.get("semiconductor", "Si") != "Si" or np.any(changes.get("film", 0))
        if self.model == "charge-sheet" and leaves_silicon:
            implied["model"] = None
        return super().replace(**implied | changes)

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
    def material(self) -> Semiconductor:
        """The semiconductor, with all its values."""
        return _named(self.semiconductor) if isinstance(self.semiconductor, str) else self.semiconductor

    @property
    def barrier_height(self) -> Sweepable:
        """The band offset in force at the interface, eV."""
        return self.stack.offsets[0]

    @property
    def stack(self) -> Stack:
        """The dielectrics: the share of the oxide's voltage, and the band offset, at each depth."""
        faces, drops, offsets = _layout(self.layers or _OXIDE, self.material, self.polarity)
        first = offsets[0] if self.band_offset is None else self.band_offset
        return Stack(self.tox, faces, drops, (first, *offsets[1:]))

    def threshold(self, temperature: Sweepable) -> Sweepable:
        """Threshold voltage in V at `temperature` in K, with no back bias."""
        drift = self.vth_slope * (temperature - REFERENCE_TEMPERATURE)
        return self.vth + drift if self.vfb is None else self.vfb + drift + self._turn_on(temperature)

    def flat_band(self, temperature: Sweepable) -> Sweepable:
        """Flat-band voltage in V at `temperature` in K."""
        drift = self.vth_slope * (temperature - REFERENCE_TEMPERATURE)
        return self.vth + drift - self._turn_on(temperature) if self.vfb is None else self.vfb + drift

    def _turn_on(self, temperature: Sweepable) -> Sweepable:
        """V_th - V_FB."""
        arguments = temperature, self.mean_doping, self.film, self.box, self.cox
        span = partial(threshold_above_flat_band, self.material, self.polarity, str(self.model))
        is_labelled = any(isinstance(value, xr.DataArray) for value in arguments)
        return self.sign * (xr.apply_ufunc(span, *arguments) if is_labelled else span(*arguments))


_named = cache(Semiconductor)


@lru_cache(maxsize=64)
def _layout(
    layers: tuple[Layer, ...], material: Semiconductor, polarity: str
) -> tuple[Array, Array, list[float]]:
    return *shares(layers), [layer.offsets(material, polarity)[0] for layer in layers]
