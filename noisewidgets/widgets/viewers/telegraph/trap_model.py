"""One trap against bias and temperature (Nour 2015, chapter 4)."""

from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.experiment import results
from noisewidgets.models.telegraph import Trap, trap_kinetics, trap_names
from noisewidgets.physics.kinetics import configuration_energies
from noisewidgets.widgets.kit.plots.chart import BLUE, GREEN, INK, ORANGE, PURPLE, Axis, Chart, Series
from noisewidgets.widgets.kit.plots.shapes import joined
from noisewidgets.widgets.kit.plots.text import number
from noisewidgets.widgets.kit.viewer import Drawing, warnings_of
from noisewidgets.widgets.viewers.curves import combined, family, listed, values

TIME, GATE = Axis("mean time", "s", log=True), Axis("gate voltage", "V")
ARRHENIUS = Axis("1000/T", "1/K")
TIMES, _TIME_COLOURS = ("τ_{c}", "τ_{e}"), (BLUE, ORANGE)
_POINTS = 30


def selected_alone(e: results.Settings) -> Trap:
    trap: Trap = e.traps[min(e.selected_trap, len(e.traps) - 1)]
    return trap.replace(requires="", coupled_to="")


@results.result(*results.kinetics.needs, "selected_trap")
def along_both_axes(e: results.Settings) -> xr.Dataset:
    """The selected trap at the bias, then along V_GS, then along T: one call costs half of two."""
    threshold, sign = e.device.threshold(e.temperature), e.device.sign
    reach = max(np.ceil(2.2 * sign * (e.vgs - threshold)) / 2, 1.0)
    centre = 50 * max(round(e.temperature / 50), 1) if e.temperature > 40 else e.temperature
    # Start where the channel is linear and a measured g_d line holds, unless the bias itself lies lower.
    least = abs(e.vds) + 0.03
    if e.device.gd_slope:
        least = max(least, sign * (-e.device.gd_intercept / e.device.gd_slope - threshold) + 0.03)
    gates = threshold + sign * np.linspace(min(least, sign * (e.vgs - threshold)), reach, _POINTS)
    temperatures = 1 / np.linspace(
        1 / min(1.3 * centre, 520), 1 / max(0.7 * min(centre, e.temperature), 1), _POINTS
    )
    vgs = xr.DataArray(np.concatenate([[e.vgs], gates, np.full(_POINTS, e.vgs)]), dims="point")
    temperature = xr.DataArray(
        np.concatenate([np.full(_POINTS + 1, e.temperature), temperatures]), dims="point"
    )
    return trap_kinetics(
        e.device, selected_alone(e), vgs=vgs, vds=e.vds, temperature=temperature, reverse=e.reverse
    )


def draw(experiment: results.Settings) -> Drawing:
    if not experiment.traps:
        return Drawing(xr.Dataset, [Chart("τ", GATE, TIME, [], 6, empty="Add a trap to see its times.")])
    table = along_both_axes(experiment)
    by_gate, by_heat = slice(1, _POINTS + 1), slice(_POINTS + 1, None)
    vgs, inverse = values(table, "vgs"), 1000 / values(table, "temperature")
    times, shares = _rows(table, "tau_c", "tau_e"), 100 * _rows(table, "number_share", "mobility_share")
    sweep = experiment.sweep
    swept = (
        along_both_axes.family(experiment)
        if sweep and sweep.parameter not in ("vgs", "temperature", "device.vth", "device.vth_slope")
        else None
    )

    def curves(x: np.ndarray, rows: np.ndarray, part: slice, names: Any, colours: Any) -> list[Series]:
        now = Series("", [x[0]] * 2, rows[:, 0], INK, "dots", 3, guide=True)
        series = [Series(names, x[part], rows[:, part], colours), now]
        if swept is not None and rows is times:
            both = _rows(swept, "tau_c", "tau_e")[..., part].reshape(2, -1, _POINTS)
            members = np.array([joined(list(member)) for member in both.swapaxes(0, 1)])
            series.insert(0, family(experiment, joined([x[part]] * 2), members, keyed=part is by_gate))
        return series

    relaxation, binding = _rows(table, "relaxation_energy", "binding_energy")[:, 0]
    charts = [
        Chart("Times", GATE, TIME, curves(vgs, times, by_gate, TIMES, _TIME_COLOURS)),
        Chart("Arrhenius plot", ARRHENIUS, TIME, curves(inverse, times, by_heat, TIMES, _TIME_COLOURS)),
        Chart(
            "ΔV_{DS}/V_{DS}",
            GATE,
            Axis("share", "%", log=True, decades=4),
            curves(vgs, shares, by_gate, ("number", "mobility"), (GREEN, PURPLE)),
        ),
        _configuration(relaxation, binding),
    ]
    name = trap_names(experiment.traps)[min(experiment.selected_trap, len(experiment.traps) - 1)]
    figures = [
        f"τ_{{c}} = {number(times[0, 0], 's')}",
        f"τ_{{e}} = {number(times[1, 0], 's')}",
        f"ΔE_{{CT}} = {number(binding, 'eV')}",
        f"E_{{R}} = {number(relaxation, 'eV')}",
    ]
    return Drawing(
        lambda: combined(table),
        charts,
        f"{name}: {listed(figures)}",
        warnings_of(results.kinetics(experiment)),
    )


def _rows(table: xr.Dataset, *names: str) -> np.ndarray:
    return np.array([values(table, name)[..., 0] for name in names])


def _configuration(relaxation: float, binding: float) -> Chart:
    coordinate = np.linspace(-0.4, 1.4, 37)
    wells = np.array(configuration_energies(coordinate, relaxation, binding))
    top = 0.5 * relaxation + abs(binding)
    series = [Series(("empty", "filled"), coordinate, np.where(wells < top, wells, np.nan), _TIME_COLOURS)]
    x = Axis("configuration coordinate", limits=(-0.4, 1.4))
    return Chart(
        "Lattice", x, Axis("energy", "eV"), series, empty="No emission barrier: the wells do not cross."
    )
