"""The dielectrics and semiconductors that a Device can be made of."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

import numpy as np

from noisewidgets.errors import InputError
from noisewidgets.models.parameters import check_type
from noisewidgets.physics import silicon
from noisewidgets.physics.constants import ELECTRON_MASS, Real, thermal_voltage
from noisewidgets.physics.poisson import Valley
from noisewidgets.quantities import NM, PER_CM3, Quantity
from noisewidgets.units import nm

ROOM = 300.0  # K, at which a material's values are given
BAND_OFFSET = Quantity("band offset to the oxide", "eV", 0.1, 8)
_QUANTITIES = {
    "thickness": Quantity("layer's thickness", "m", 0.01 * nm, 2000 * nm, NM),
    "permittivity": Quantity("relative permittivity", "1", 1, 300),
    "band_gap": Quantity("band gap", "eV", 0.1, 14),
    "band_offset": BAND_OFFSET,
    "affinity": Quantity("electron affinity", "eV", -2, 7),
    "electron_mass": Quantity("electrons' mass in units of m0", "1", 0.005, 10),
    "hole_mass": Quantity("holes' mass in units of m0", "1", 0.005, 10),
    "intrinsic_density": Quantity("intrinsic density at 300 K", "m^-3", 1e-40, 1e24, PER_CM3),
    "saturation_velocity": Quantity("saturation velocity", "m/s", 1e3, 1e7),
}

# Silicon's permittivity, gap and masses and SiO2's permittivity and offset to it are those of Nour 2015.
# All else is assumed: round values that are customary for the material.
DIELECTRICS: dict[str, dict[str, Any]] = {
    name: dict(zip(("permittivity", "band_gap", "affinity"), values, strict=True))
    for name, values in {
        "SiO2": (3.9, 8.95, 0.92),
        "SiON": (5.0, 7.5, 1.25),
        "Si3N4": (7.5, 5.3, 1.65),
        "Al2O3": (9.0, 6.7, 1.65),
        "HfO2": (20.0, 5.8, 2.55),
        "ZrO2": (24.0, 5.8, 2.65),
    }.items()
}
_COLUMNS = ("permittivity", "band_gap", "affinity", "electron_mass", "hole_mass", "saturation_velocity")
_SILICON_MASSES = [float(mass(ROOM) / ELECTRON_MASS) for mass in (silicon.electron_mass, silicon.hole_mass)]
SEMICONDUCTORS: dict[str, dict[str, Any]] = {
    name: dict(zip(_COLUMNS, values, strict=True))
    for name, values in {
        "Si": (11.9, float(silicon.band_gap(ROOM)), 4.05, *_SILICON_MASSES, 1.0e5),
        "Ge": (16.2, 0.661, 4.0, 0.56, 0.34, 0.6e5),
        "In0.53Ga0.47As": (13.9, 0.74, 4.5, 0.041, 0.46, 2.5e5),
        "InAs": (15.15, 0.354, 4.9, 0.023, 0.41, 3.5e5),
        "4H-SiC": (9.7, 3.23, 3.6, 0.77, 1.0, 2.0e5),
        "GaN": (8.9, 3.39, 4.1, 0.2, 1.5, 2.0e5),
    }.items()
}
# Under a (100) face, or (0001) for SiC. A band that is not listed is one isotropic valley.
_VALLEYS = {
    ("Si", "electron"): (Valley(2, 0.916, 0.19), Valley(4, 0.19, 0.417)),
    ("Si", "hole"): (Valley(1, 0.29, 0.645), Valley(1, 0.2, 0.251), Valley(1, 0.29, 0.29)),
    ("Ge", "electron"): (Valley(4, 0.12, 0.3),),
    ("Ge", "hole"): (Valley(1, 0.21, 0.41), Valley(1, 0.046, 0.043)),
    ("4H-SiC", "electron"): (Valley(3, 0.31, 0.41),),
}
# α in eV/K and β in K, for a gap that falls by α T²/(T + β).
_VARSHNI = {
    "Si": (4.73e-4, 636),
    "Ge": (4.8e-4, 235),
    "In0.53Ga0.47As": (4.9e-4, 301),
    "InAs": (2.76e-4, 83),
    "4H-SiC": (6.5e-4, 1300),
    "GaN": (7.7e-4, 600),
}


def _complete(material: Any, name: str, table: dict[str, dict[str, Any]], needed: Sequence[str]) -> None:
    """Fill in what was not given from the table, and check every number."""
    check_type("A material's name", name, str)
    if name not in table and (missing := [field for field in needed if getattr(material, field) is None]):
        raise InputError(
            f"{name!r} is not one of {', '.join(table)}. For your own material, give {', '.join(missing)}."
        )
    for field, quantity in _QUANTITIES.items():
        value = getattr(material, field, None)
        value = table.get(name, {}).get(field) if value is None else value
        if value is not None:
            object.__setattr__(material, field, quantity.scalar(field, value))


def _shortest_repr(material: Any, usual: dict[str, Any]) -> str:
    values = [(field, getattr(material, field.name)) for field in fields(material)]
    given = [
        f"{field.name}={value!r}" if field.kw_only else repr(value)
        for field, value in values
        if value != usual.get(field.name)
    ]
    return f"{type(material).__name__}({', '.join(given)})"


@dataclass(frozen=True, repr=False)
class Layer:
    """One dielectric of a gate stack.

    Parameters
    ----------
    material
        "SiO2", "SiON", "Si3N4", "Al2O3", "HfO2" or "ZrO2"; or any other name, with a `permittivity`.
    thickness : m
    permittivity
        Relative. This and the rest override the material's own values.
    band_gap, affinity : eV
        They place the bands against the semiconductor's. For a material of your own, SiO2's are assumed.
    band_offset : eV
        The barrier that the channel's carriers see, in place of the one that follows from those two.

    Examples
    --------
    >>> nw.Layer("HfO2", 2e-9).permittivity
    20.0
    >>> nw.Layer("HfO2", 2e-9, permittivity=18)
    Layer('HfO2', 2e-09, permittivity=18.0)
    """

    material: str
    thickness: float
    _: KW_ONLY
    permittivity: Any = None
    band_gap: Any = None
    affinity: Any = None
    band_offset: float | None = None

    def __post_init__(self) -> None:
        _QUANTITIES["thickness"].scalar("thickness", self.thickness)
        _complete(self, self.material, DIELECTRICS, ["permittivity"])
        _complete(self, "SiO2", DIELECTRICS, [])

    def __repr__(self) -> str:
        return _shortest_repr(self, DIELECTRICS.get(self.material, {}))

    def offsets(self, semiconductor: "Semiconductor", polarity: str) -> tuple[float, float]:
        """The barriers in eV for the channel's carriers, and for those of the other band."""
        electrons = round(semiconductor.affinity - self.affinity, 2)
        holes = round(self.band_gap - semiconductor.band_gap - electrons, 2)
        own = electrons if polarity == "n" else holes
        own = own if self.band_offset is None else self.band_offset
        return own, electrons + holes - own


@dataclass(frozen=True, repr=False)
class Semiconductor:
    """The channel's material. Values are those at 300 K, and any that are given override the material's own.

    Parameters
    ----------
    name
        "Si", "Ge", "In0.53Ga0.47As", "InAs", "4H-SiC" or "GaN". Any other name needs `permittivity`,
        `band_gap` and both masses, which then do not vary with temperature.
    permittivity
        Relative.
    band_gap, affinity : eV
        For a material of your own, silicon's affinity is assumed.
    electron_mass, hole_mass : m0
        Density-of-states masses, which give N_c and N_v.
    intrinsic_density : m⁻³
        If given, the gap is moved so as to give it.
    saturation_velocity : m/s
        For a material of your own, silicon's is assumed.
    valleys
        For the subbands of the channel's carriers: (degeneracy, mass across the channel, density-of-states
        mass in its plane) for each set of valleys. A mass of your own is otherwise one isotropic valley.

    Examples
    --------
    >>> nw.Semiconductor("Si", permittivity=11.7, intrinsic_density=1e16)
    Semiconductor('Si', permittivity=11.7, intrinsic_density=1e+16)
    >>> gaas = nw.Semiconductor("GaAs", permittivity=12.9, band_gap=1.42, electron_mass=0.063, hole_mass=0.53)
    """

    name: str
    _: KW_ONLY
    permittivity: Any = None
    band_gap: Any = None
    affinity: Any = None
    electron_mass: Any = None
    hole_mass: Any = None
    intrinsic_density: float | None = None
    saturation_velocity: Any = None
    valleys: Sequence[Sequence[float]] | None = None

    def __post_init__(self) -> None:
        _complete(self, self.name, SEMICONDUCTORS, ["permittivity", "band_gap", "electron_mass", "hole_mass"])
        _complete(self, "Si", SEMICONDUCTORS, [])
        if self.valleys is not None:
            rows = Quantity("valleys' degeneracies and masses", "1", 0.005, 24).numbers(
                "valleys", self.valleys
            )
            if rows.ndim != 2 or rows.shape[1] != 3:
                raise InputError("valleys must be a list of (degeneracy, normal mass, in-plane mass).")
            object.__setattr__(self, "valleys", tuple(map(tuple, rows.tolist())))

    def __repr__(self) -> str:
        return _shortest_repr(self, SEMICONDUCTORS.get(self.name, {}))

    def masses(self, polarity: str, temperature: Real) -> tuple[Real, Real]:
        """The density-of-states masses in kg of the channel's carriers, and of the other band's."""
        electron, hole = self.electron_mass * ELECTRON_MASS, self.hole_mass * ELECTRON_MASS
        if self.name == "Si":
            electron = electron * (silicon.electron_mass(temperature) / silicon.electron_mass(ROOM))
            hole = hole * (silicon.hole_mass(temperature) / silicon.hole_mass(ROOM))
        return (electron, hole) if polarity == "n" else (hole, electron)

    def gap(self, temperature: Real) -> Real:
        """The band gap in eV."""
        at_room = self.band_gap
        if self.intrinsic_density is not None:
            states = sum(silicon.log_band_density(mass, ROOM) for mass in self.masses("n", ROOM))
            at_room = thermal_voltage(ROOM) * (states - 2 * np.log(self.intrinsic_density))
        alpha, beta = _VARSHNI.get(self.name, (0.0, 1))
        return at_room + alpha * (ROOM**2 / (ROOM + beta) - temperature**2 / (temperature + beta))

    def channel_valleys(self, polarity: str) -> tuple[Valley, ...]:
        """The valleys of the channel's carriers, with those that lie lowest in a well first."""
        if self.valleys is not None:
            return tuple(sorted((Valley(*row) for row in self.valleys), key=lambda row: -row.normal_mass))
        carrier = "electron" if polarity == "n" else "hole"
        mass = getattr(self, f"{carrier}_mass")
        is_own = mass != SEMICONDUCTORS.get(self.name, {}).get(f"{carrier}_mass")
        isotropic = (Valley(1, mass, mass),)
        return isotropic if is_own else _VALLEYS.get((self.name, carrier), isotropic)
