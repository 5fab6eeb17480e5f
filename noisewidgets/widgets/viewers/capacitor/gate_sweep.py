"""The charts of a capacitor against its gate voltage: C-V, G-V, and the states that the sweep passes."""

from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.models.capacitor import Gap
from noisewidgets.models.device import electrostatics
from noisewidgets.physics.constants import Array
from noisewidgets.units import cm
from noisewidgets.widgets.kit.plots.chart import BLUE, GREY, Axis, Chart, Series, ramp
from noisewidgets.widgets.kit.plots.shapes import vertical
from noisewidgets.widgets.kit.plots.text import number
from noisewidgets.widgets.viewers.curves import family, values

FREQUENCIES = np.array([1e3, 1e4, 1e5, 1e6])
FAMILY_FREQUENCY = 1e5
_LABELS = [number(frequency, "Hz") for frequency in FREQUENCIES]


def terminal_charts(e: Any, curves: xr.Dataset, swept: xr.Dataset | None, here: float) -> list[Chart]:
    """`curves` runs along `vgs` and `FREQUENCIES`. `swept`, the experiment's family, takes their place."""
    vgs, device = values(curves, "vgs"), e.device
    x = Axis("gate voltage", "V", limits=(vgs[0], vgs[-1]))
    ideal = electrostatics(device, vgs=vgs, temperature=e.temperature)
    # A film's channel is fed from its sides, and follows at any frequency.
    bare = values(ideal, "cgg" if device.film or e.linked else "cgg_hf") * cm**2
    if swept is None:
        capacitance, loss = _per_area(curves, device.area, FREQUENCIES[:, None])
        colours, at = ramp(len(FREQUENCIES)), ""
        lines = Series("", vgs, capacitance, colours, name=_LABELS), Series(_LABELS, vgs, loss, colours)
    else:
        capacitance, loss = _per_area(swept, 1.0, FAMILY_FREQUENCY)
        lines = family(e, vgs, capacitance, keyed=False), family(e, vgs, loss, keyed=False)
        at = f" at {number(FAMILY_FREQUENCY, 'Hz')}"
    without = Series("no traps" if e.linked else "no states", vgs, bare, GREY, "dashed", 1.4)
    storage = Axis("C", "F/cm²", covers=(0, device.cox * cm**2))
    return [
        Chart(f"C-V{at}", x, storage, [lines[0], without, vertical("", here, log=False)]),
        Chart(f"G-V{at}", x, Axis("G/ω", "F/cm²"), [lines[1], vertical("", here, log=False)]),
    ]


def _per_area(curves: xr.Dataset, area: float, frequency: Any) -> tuple[Array, Array]:
    """C and G/ω per cm², with the gate voltage last."""
    capacitance, conductance = (
        curves.variables[name].transpose(..., "vgs").values for name in ("capacitance", "conductance")
    )
    return capacitance * cm**2 / area, conductance * cm**2 / (area * 2 * np.pi * frequency)


def density_chart(e: Any, probed: float) -> Chart:
    """D_it from band edge to band edge, and the energy in eV that the bias probes."""
    gap = Gap.of(e.device, e.temperature)
    energy = np.linspace(gap.valence, gap.conduction, 101)
    density = e.states.density(e.device, energy=energy, temperature=e.temperature).values * cm**2
    reach = 0.1 * np.ptp(energy)
    x = Axis("energy above mid-gap", "eV", limits=(energy[0] - reach, energy[-1] + reach))
    y = Axis("density", "cm⁻²eV⁻¹", log=True, covers=(1e10, 1e13))
    series = [Series("", energy, density, BLUE, name="D_{it}"), vertical("Fermi level", probed, log=True)]
    return Chart("D_{it}", x, y, series)
