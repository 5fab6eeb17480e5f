"""The threshold's drift under stress, its recovery, the traps' times, and the hysteresis of a gate sweep."""

from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.models.device import channel
from noisewidgets.models.stress import Outline, TrapBand, hysteresis, outline, simulate_stress, stress_limits
from noisewidgets.physics.constants import Array
from noisewidgets.widgets.kit.plots.chart import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    Axis,
    Chart,
    Heat,
    Series,
    trap_colour,
)
from noisewidgets.widgets.kit.plots.text import number
from noisewidgets.widgets.kit.viewer import Drawing, warnings_of
from noisewidgets.widgets.viewers.curves import combined, listed, values

TIMES = (1e-8, 1e6)
SWEEP_RATES = np.geomspace(1e-3, 1e6, 10)  # V/s
SHOWN_RATE = 3  # the place of 1 V/s
SHOTS = 4
LOOP_SAMPLES = 1500  # of a band: enough for a loop to 2 %, and it is computed at every rate
MAP_EDGES = np.arange(-9.0, 12.1, 1.0)  # decades of time


def simulated(e: Any, traps: Any, time: Any, **options: Any) -> xr.Dataset:
    """`traps` under the experiment's stress and then at rest. With ``since=1``, time is that of the rest."""
    rest = e.stress.voltages(e.device, e.temperature)[0]
    schedule = [e.stress.stress_piece(e.device, e.temperature), (rest, max(np.max(time), TIMES[1]))]
    return simulate_stress(
        e.device, traps, schedule=schedule, initial=rest, temperature=e.temperature, time=time, **options
    )


def drawing(e: Any, is_band: bool) -> Drawing:
    traps = e.band if is_band else e.traps
    rest, top = e.stress.voltages(e.device, e.temperature)
    # A smooth band needs few times, and steps need many.
    count = 29 if is_band else 225
    during = np.geomspace(min(TIMES[0], e.stress.duration / 1e3), e.stress.duration, count * 3 // 4)
    if e.stress.duty < 1:
        period = e.stress.duration / e.stress.stress_piece(e.device, e.temperature)[1]
        during = np.unique(np.ceil(during / period)) * period * (1 - 1e-12)  # the end of a pulse
    after = np.geomspace(*TIMES, count)
    curves = outline(e.device, traps, e.stress, e.temperature, during, after)
    shots = None if is_band else simulated(e, traps, after, since=1, shots=SHOTS, seed=e.seed)
    fewer = traps.replace(count=min(traps.count, LOOP_SAMPLES)) if isinstance(traps, TrapBand) else traps
    start = float(e.device.threshold(e.temperature)) - 0.2 * e.device.sign
    loop = hysteresis(
        e.device, fewer, start=start, top=top, sweep_rate=SWEEP_RATES, temperature=e.temperature
    )
    opening = Series("", SWEEP_RATES, values(loop, "opening"), GREEN, name="opening")
    charts = [
        _schedule_chart(e.stress, rest, top),
        _drift_chart(curves, during, after, shots),
        _map_chart(curves, shots),
        _loop_chart(e, loop),
        Chart(
            "Hysteresis",
            Axis("sweep rate", "V/s", True),
            Axis("opening", "V", covers=(0, 0)),
            [opening],
            2,
        ),
    ]
    peak, later = curves.stress[-1], np.interp(1.0, after, curves.recovery)
    summary = listed(
        [
            "Simulated, with an assumed band" if is_band else "Simulated",
            f"stress at {number(top, 'V')}, rest at {number(rest, 'V')}",
            f"ΔV_{{th}} = {number(peak, 'V')} at its end, and {number(later, 'V')} one second later",
        ]
    )

    def data() -> xr.Dataset:
        stress = simulated(e, traps, during)[["delta_vth"]].drop_vars("vgs")
        return combined(shots or simulated(e, traps, after, since=1), stress=stress, sweep=loop)

    if shots is not None:
        return Drawing(data, charts, summary, warnings_of(shots))
    warnings = channel.limits_at(e.device, np.array([rest, top]), e.temperature)
    warnings += stress_limits(curves.stress, abs(top - rest), e.temperature, e.band.phonon or 0)
    return Drawing(data, charts, summary, warnings)


def _schedule_chart(protocol: Any, rest: float, top: float) -> Chart:
    """Pulses that are too many to see are drawn as a few."""
    cycles = 1 if protocol.duty == 1 else max(round(protocol.duration * protocol.frequency), 1)
    drawn = min(cycles, 8)
    edges = (np.arange(drawn)[:, None] + [1 - protocol.duty, 1]).ravel() / drawn
    time = protocol.duration * np.concatenate([[-0.15], np.repeat(edges, 2), [1.6]])
    vgs = [rest, *[rest, top, top, rest] * drawn, rest]
    label = f"{drawn} pulses stand for {cycles:.3g}" if drawn < cycles else ""
    series = Series(label, time, vgs, GREY, name="schedule")
    return Chart("Schedule", Axis("time", "s"), Axis("gate voltage", "V"), [series], 2)


def _drift_chart(curves: Outline, during: Array, after: Array, shots: xr.Dataset | None) -> Chart:
    series = [
        Series("stress", during, curves.stress, ORANGE),
        Series("recovery", after, curves.recovery, BLUE),
    ]
    if shots is not None:
        series.insert(0, Series("single recoveries", after, values(shots, "signal"), GREY, width=1))
    x = Axis("time since the phase began", "s", True, decades=20, covers=TIMES)
    return Chart("Threshold shift", x, Axis("shift", "V", covers=(0, 0)), series, 4)


def _map_chart(curves: Outline, shots: xr.Dataset | None) -> Chart:
    """Each trap at its time to fill under stress and its time to empty at rest. A band is a heat map."""
    emptying, filling = 1 / np.maximum(curves.rates, 1e-300)
    reach = 10.0 ** MAP_EDGES[0], 10.0 ** MAP_EDGES[-1]
    x, y = (Axis(label, "s", True, reach) for label in ("emission time at rest", "capture time"))
    if shots is not None:
        across, up = np.clip([emptying, filling], *reach)  # a time beyond the map sits on its edge
        dots = [
            Series(str(name), [across[place]], [up[place]], trap_colour(place), "dots", 5)
            for place, name in enumerate(values(shots, "name")[:12])
        ]
        return Chart("Capture and emission", x, y, dots, 2)
    weights = np.abs(curves.shares)
    centres = 10 ** ((MAP_EDGES[1:] + MAP_EDGES[:-1]) / 2)
    heat = Heat(centres, centres, _by_decade(filling, emptying, weights), Axis("shift", "V"))
    if np.isnan(heat.z).all():
        return Chart(
            "Capture and emission", x, y, [], 2, empty="No trap fills and empties within these times."
        )
    return Chart("Capture and emission", x, y, [], 2, heat=heat)


def _by_decade(rows: Array, columns: Array, weights: Array) -> Array:
    """The summed weights in each cell of the map; NaN where there is next to nothing."""
    size = len(MAP_EDGES) - 1
    row, column = (np.floor(np.log10(times) - MAP_EDGES[0]) for times in (rows, columns))
    inside = (row >= 0) & (row < size) & (column >= 0) & (column < size)
    cells = np.bincount((row[inside] * size + column[inside]).astype(int), weights[inside], size**2)
    return np.where(cells > 1e-3 * cells.max(), cells, np.nan).reshape(size, size)


def _loop_chart(e: Any, loop: xr.Dataset) -> Chart:
    """The part of the sweep around the threshold, where a shift shows best."""
    swept, sign = values(loop, "vgs"), e.device.sign
    vgs = swept[0] + sign * np.linspace(0, 0.6, 40)
    shifts = [np.interp(sign * vgs, sign * swept, each) for each in values(loop, "delta_vth")[SHOWN_RATE]]
    current = np.abs(channel.drain_current(e.device, vgs - np.array(shifts), e.vds, e.temperature).id)
    series = Series(["up", "back"], vgs, current, [ORANGE, BLUE])
    return Chart(
        "Sweep at 1 V/s", Axis("gate voltage", "V"), Axis("drain current", "A", True, decades=4), [series], 2
    )
