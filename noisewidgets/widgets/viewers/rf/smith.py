"""S-parameters on the Smith chart and on a polar chart."""

import cmath
import math
from collections.abc import Iterable, Sequence
from typing import Any

import ipywidgets as widgets
import numpy as np
import xarray as xr
from traitlets import Float

from noisewidgets.experiment import results
from noisewidgets.models.rf import small_signal, stability_circles, two_port_dataset
from noisewidgets.physics.constants import Array
from noisewidgets.units import GHz
from noisewidgets.widgets.kit.controls import Control
from noisewidgets.widgets.kit.plots.chart import (
    BLUE,
    GREEN,
    INK,
    ORANGE,
    PURPLE,
    Axis,
    Chart,
    Note,
    Series,
)
from noisewidgets.widgets.kit.plots.shapes import joined, thinned
from noisewidgets.widgets.kit.plots.smith import polar_grid, smith_grid
from noisewidgets.widgets.kit.plots.text import number
from noisewidgets.widgets.kit.sliders import slider
from noisewidgets.widgets.kit.viewer import Choice, Drawing, switch, warnings_of
from noisewidgets.widgets.viewers.curves import combined, family, frequency_axis, listed, values
from noisewidgets.widgets.viewers.rf.two_port import PORTS, TwoPortViewer

_EDGE = 1.16


class SmithViewer(TwoPortViewer):
    """S11 and S22 on an impedance or admittance grid, and S21 and S12 on a polar one.

    Options: `grid` ("impedance" or "admittance"), `marker` (Hz), `trap_free` and `stability`. `data` is the
    model's two-port, with ``s_trap_free`` and any ``s_measured`` beside it.

    Examples
    --------
    >>> viewer = nw.SmithViewer(nw.Experiment("iii-v-nanowire"), marker=20e9, stability=True)
    >>> viewer.data.s.shape[1:]
    (2, 2)
    """

    grid = Choice("The grid under S11 and S22", impedance="Z grid", admittance="Y grid")
    trap_free = switch("no traps", "Also draw the same device without traps, dashed", True)
    stability = switch("stability", "The source and load stability circles at the marker")
    marker = Float(10 * GHz, min=0).tag(option=True)

    def tools(self) -> Iterable[widgets.Widget]:
        yield from super().tools()
        yield slider(
            self,
            "marker (GHz)",
            "The frequency of the marker and of the readout",
            lambda: Control("", self._span()[0] / GHz, self._span()[1] / GHz, log=True),
            lambda: self.marker / GHz,
            lambda value: setattr(self, "marker", value * GHz),
        )

    def _span(self) -> tuple[float, float]:
        measured = None if self.shows_model else self.experiment.measured_twoport
        return (measured and frequency_axis(values(measured, "frequency")).limits) or self.experiment.rf_range

    def draw(self) -> Drawing:
        experiment = self.experiment
        model, measured = results.two_port(experiment), results.measured_at_bias(experiment)
        free = results.trap_free(experiment)[0] if self.trap_free else None
        marker = float(np.clip(self.marker, *self._span()))
        marked = small_signal(results.rf_model(experiment), frequency=[marker])
        rows = [("model", marked)] * self.shows_model
        if measured is not None:
            if measured.attrs.get("z0", 50) != 50:
                measured = _at_50_ohms(experiment)
            rows.append((self._measured_label(), measured.sel(frequency=[marker], method="nearest")))

        drawn = model if self.shows_model else None
        largest = np.fmax.reduce(
            [np.nanmax(np.abs(values(d, "s")), axis=0) for d in (drawn, measured) if d is not None]
        )
        reach = _round_up(largest[1, 0])
        boost = max(1.0, reach / _round_up(largest[0, 1]) // 1)
        sets = drawn, free, measured, [data for _, data in rows]
        grid, smith_notes = smith_grid(self.grid)
        reflections = self._curves(("S_{11}", "S_{22}"), ("11", "22"), (1, 1), (BLUE, ORANGE), *sets)
        names = "S_{21}", f"S_{{12}} × {boost:g}" if boost > 1 else "S_{12}"
        transmissions = self._curves(names, ("21", "12"), (1, boost), (GREEN, PURPLE), *sets)
        circles, verdict = _stability(rows[-1][1]) if self.stability else ([], "")
        rings = [Note(radius - 0.07 * reach, -0.06 * reach, f"{radius:g}") for radius in (reach / 2, reach)]
        charts = [
            _round_chart(
                "Reflection" if drawn else f"Reflection, {rows[0][0]}",
                1,
                [grid, *reflections, *circles],
                smith_notes,
            ),
            _round_chart("Transmission", reach, [polar_grid(reach), *transmissions], rings),
        ]
        table = [["", "frequency", *(f"S_{{{name}}}" for name in PORTS)], *(_readout(*row) for row in rows)]
        summary = "\n".join([listed([_input_text(*rows[0], self.grid), verdict]), *self._model_origin()])
        return Drawing(
            lambda: combined(model, trap_free=free, measured=measured),
            charts,
            summary,
            [*warnings_of(measured, drawn), *self._device_limits()],
            table,
        )

    def _curves(
        self,
        names: tuple[str, str],
        ports: tuple[str, str],
        scales: tuple[float, float],
        colours: tuple[str, str],
        model: xr.Dataset | None,
        free: xr.Dataset | None,
        measured: xr.Dataset | None,
        marked: list[xr.Dataset],
    ) -> list[Series]:
        def pair(data: xr.Dataset) -> Array:
            s = values(data, "s")
            return np.array(
                [s[(..., *PORTS[port])] * scale for port, scale in zip(ports, scales, strict=True)]
            )

        def series(label: Any, points: Array, colour: Any = colours, **style: Any) -> Series:
            return Series(label, points.real, points.imag, colour, **style)

        markers = np.concatenate([pair(data).ravel() for data in marked])
        marks = series("", markers, INK, style="dots", width=3.5, guide=True)
        if model is None:
            assert measured is not None
            return [
                series(
                    names, pair(measured)[:, thinned(measured.sizes["frequency"])], style="dots", width=1.8
                ),
                marks,
            ]
        curves = []
        # A sweep gives no family if every element that it would move is held.
        swept, sweep = results.two_port.family(self.experiment), self.experiment.sweep
        if swept is not None and sweep is not None and sweep.dim in swept.dims:
            points = np.array([joined(list(member)) for member in pair(swept).swapaxes(0, 1)])
            curves.append(family(self.experiment, points.real, points.imag, keyed=ports[0] == "11"))
        if measured is not None:
            points = pair(measured)[:, thinned(measured.sizes["frequency"])]
            curves.append(series(self._measured_label(), points, style="dots", width=1.6, opacity=0.6))
        if free is not None:
            curves.append(series("no traps", pair(free), style="dashed", width=1.2))
        of_model = [f"model {name}" for name in names] if measured else names
        return [*curves, series(of_model, pair(model)), marks]


@results.result(*results.measured_at_bias.needs)
def _at_50_ohms(e: results.Settings) -> xr.Dataset:
    measured: Any = results.measured_at_bias(e)
    return two_port_dataset(
        values(measured, "frequency"), y=values(measured, "y"), warnings=warnings_of(measured)
    )


def _round_chart(title: str, reach: float, series: Sequence[Series], notes: Sequence[Note]) -> Chart:
    limits = -_EDGE * reach, _EDGE * reach
    x, y = (Axis(part, limits=limits, visible=False) for part in ("real part", "imaginary part"))
    return Chart(title, x, y, series, square=True, notes=notes)


def _round_up(value: float) -> float:
    """To 1, 2 or 5 times a power of ten, so that the scale seldom changes while a slider moves."""
    unit = 10.0 ** math.floor(math.log10(value)) if 0 < value < math.inf else 1.0
    return next((unit * size for size in (1, 2, 5) if unit * size >= value), 10 * unit)


def _stability(marked: xr.Dataset) -> tuple[list[Series], str]:
    circles, series, sides = stability_circles(marked), [], []
    for plane, colour in (("source", BLUE), ("load", ORANGE)):
        centre, radius, inside = (
            values(circles, f"{plane}_{name}").item() for name in ("centre", "radius", "stable_inside")
        )
        # A huge circle needs its points where it passes the chart.
        half_turn = min(math.pi, 2.5 / radius) if radius > 0 else math.pi
        points = centre + radius * np.exp(1j * (cmath.phase(-centre) + half_turn * np.linspace(-1, 1, 90)))
        series.append(Series(f"{plane} circle", points.real, points.imag, colour, "dotted", width=1.6))
        sides.append(f"{plane}s {'inside' if inside else 'outside'} their circle")
    return series, f"Stable: {' and '.join(sides)}"


def _readout(label: str, marked: xr.Dataset) -> list[str]:
    s = values(marked, "s")[0]
    polar = [
        f"{abs(s[port]):.3g} ∠ {np.angle(s[port], deg=True):.1f}°".replace("-", "−")
        for port in PORTS.values()
    ]
    return [label, number(values(marked, "frequency").item(), "Hz"), *polar]


def _input_text(label: str, marked: xr.Dataset, kind: str) -> str:
    s11 = values(marked, "s")[0, 0, 0]
    impedance = 50 * (1 + s11) / (1 - s11) if s11 != 1 else complex(math.inf, 0)
    value, units = (impedance, "Ω") if kind == "impedance" else (1 / impedance, "S")
    sign = "−" if value.imag < 0 else "+"
    parts = f"{number(value.real, units)} {sign} j {number(abs(value.imag), units)}"
    return f"Input {kind} at the marker, {label}: {parts}"
