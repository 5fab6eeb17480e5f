"""The model's curves in the SpectrumViewer, and the ways to refer them."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.experiment import results
from noisewidgets.models.device import channel
from noisewidgets.physics.constants import K_B, Array
from noisewidgets.widgets.kit.plots.chart import GREEN, GREY, INK, ORANGE, Axis, Series, trap_colour
from noisewidgets.widgets.kit.plots.text import number
from noisewidgets.widgets.viewers.curves import family, listed, values

MOST_LORENTZIANS, MOST_NAMED = 30, 6
_REFERRED = {
    "drain": ("S_{V}", "drain voltage noise", "V²/Hz"),
    "current": ("S_{I}", "drain current noise", "A²/Hz"),
    "normalised": ("S_{I}/I_{d}²", "relative noise", "1/Hz"),
    "gate": ("S_{Vg}", "gate-referred noise", "V²/Hz"),
}


class Presentation(NamedTuple):
    """How a spectrum is drawn: times `factor`, which brings it into `units`, and perhaps times f."""

    symbol: str
    label: str
    units: str
    weighting: str
    factor: Any
    referred: str = "drain"

    @classmethod
    def of(cls, e: results.Settings, referred: str, weighting: str) -> "Presentation":
        """That of the model's drain voltage noise."""
        return cls(*_REFERRED[referred], weighting, _factor(e, referred), referred)

    @property
    def title(self) -> str:
        return f"f·{self.symbol}" if self.weighting == "frequency" else self.symbol

    @property
    def axis(self) -> Axis:
        if self.weighting == "frequency":
            return Axis(f"f × {self.label}", self.units.removesuffix("/Hz"), log=True, decades=8)
        return Axis(self.label, self.units, log=True, decades=8)

    def curve(self, frequency: Array, psd: Any) -> tuple[Array, Array]:
        weight = frequency if self.weighting == "frequency" else np.ones_like(frequency)
        return frequency, psd * self.factor * weight


def _factor(e: results.Settings, referred: str, table: xr.Dataset | None = None) -> Any:
    """From drain voltage noise at constant current to what is shown. A swept `table` gives a column."""
    if referred == "drain":
        return 1.0
    if table is None:
        current, vds = channel.drain_current(e.device, e.vgs, e.vds, e.temperature), e.vds
        i_d, gm = current.id, current.gm
    else:
        i_d, gm, vds = (values(table, name)[..., None] for name in ("id", "gm", "vds"))
    if np.any(vds == 0) or np.any(gm == 0):
        raise InputError("With no drain current, the noise can be shown only as a drain voltage.")
    return ({"current": i_d, "normalised": 1.0, "gate": i_d / gm}[referred] / vds) ** 2


def series(e: results.Settings, shown: Presentation, with_flicker: bool, name: str = "") -> list[Series]:
    """The thermal floor, the parts and the total. Beside a measurement, `name` says whose they are."""
    spectrum = results.spectrum(e)
    frequency, owner = values(spectrum, "frequency"), f"{name}: " * bool(name)
    floor = shown.curve(frequency, _thermal_floor(e))
    curves = [
        Series(f"{owner}thermal floor", *floor, GREY, "dotted", 1.5, guide=True),
        *_parts(e, shown, owner),
    ]
    if with_flicker:
        curves.append(
            Series(
                f"{owner}mean 1/f", *shown.curve(frequency, mean_flicker(e, frequency)), GREEN, "dashed", 1.5
            )
        )
    return [
        *curves,
        Series(f"{owner}total", *shown.curve(frequency, values(spectrum, "psd")), INK, width=2.2),
    ]


def _thermal_floor(e: results.Settings) -> float:
    conductance = channel.channel_conductance(e.device, e.vgs, e.temperature)
    return float(4 * K_B * e.temperature / max(float(conductance), 1e-200))


def _parts(e: results.Settings, shown: Presentation, owner: str) -> list[Series]:
    """The family of totals if there is a sweep, else each trap's own spectrum."""
    spectrum = results.spectrum(e)
    frequency = values(spectrum, "frequency")
    if (swept := results.spectrum.family(e)) is not None:
        each = shown._replace(factor=_factor(e, shown.referred, results.trap_table.family(e)))
        return [family(e, *each.curve(frequency, values(swept, "psd")))]
    own = values(spectrum, "trap_psd")[:MOST_LORENTZIANS]
    if not len(own):
        return []
    curves = shown.curve(frequency, own)
    if "name" not in spectrum.coords or len(own) > MOST_NAMED:
        label = "each trap" if spectrum.sizes["trap"] == len(own) else f"{len(own)} of the traps"
        return [Series(owner + label, *curves, ORANGE, width=0.8, opacity=0.6)]
    names = [owner + name for name in values(spectrum, "name").tolist()]
    return [Series(names, *curves, [*map(trap_colour, range(len(own)))], width=1.3)]


def mean_flicker(e: results.Settings, frequency: Array) -> Array:
    noise = e.oxide.flicker(e.device, vgs=e.vgs, vds=e.vds, temperature=e.temperature, frequency=frequency)
    return values(noise, "svg") * (e.vds / values(noise, "id_over_gm")) ** 2


def as_drawn(e: results.Settings, shown: Presentation) -> xr.Dataset:
    spectrum = results.spectrum(e)
    drawn, frequency = spectrum.copy(), values(spectrum, "frequency")
    for name in ("psd", "trap_psd"):
        drawn[name] = spectrum[name].copy(data=shown.curve(frequency, values(spectrum, name))[1])
        drawn[name].attrs["units"] = shown.axis.units.replace("²", "^2")
    floor = shown.curve(frequency, _thermal_floor(e))[1]
    return drawn.assign(thermal_psd=drawn.psd.copy(data=floor).assign_attrs(long_name="thermal noise"))


def corners(spectrum: xr.Dataset) -> str:
    found = values(spectrum, "corner")
    if len(found) > MOST_NAMED or "name" not in spectrum.coords:
        return f"{len(found)} traps"
    pairs = zip(values(spectrum, "name"), found, strict=True)
    return listed(f"{name}: corner at {number(corner, 'Hz')}" for name, corner in pairs)
