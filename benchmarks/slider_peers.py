"""What the slider benchmark shows in the kernel: a tab of the workbench, and its two peers."""

import time

import bqplot as bq
import ipywidgets as widgets
import numpy as np

import noisewidgets as nw
from noisewidgets.widgets.kit.controls import unit_at
from noisewidgets.widgets.kit.plots import paper
from tests.widgets.handling import visible

# Each tab's preset, parameter, that parameter's tooltip, and two values in its shown unit.
CASES = {
    "telegraph": ("bulk-tb", "vgs", "Gate-source", 1.25, 1.3),
    "spectrum": ("bulk-tb", "vgs", "Gate-source", 1.25, 1.3),
    "physics": ("bulk-tb", "temperature", "Temperature", 290, 295),
    "population": ("fdsoi-28nm", "vgs", "Gate-source", 0.55, 0.6),
    "capacitor": ("capacitor-1967", "states.sigma", "Spread σ", 2.3, 2.6),
    "device": ("bulk-tb", "temperature", "Temperature", 290, 295),
    "rf": ("iii-v-nanowire", "rf.ggs_w", "Gate-source trap loss", 2.0, 2.5),
    "smith": ("iii-v-nanowire", "rf.ggs_w", "Gate-source trap loss", 2.0, 2.5),
    "density": ("bulk-tb", "vgs", "Gate-source", 1.25, 1.3),
    "stress": ("bulk-tb", "temperature", "Temperature", 290, 295),
}


def workbench(tab):
    return nw.Workbench(nw.Experiment(CASES[tab][0]), tab=tab)


def _set(bench, value):
    parameter = CASES[bench.tab][1]
    bench.experiment.set(parameter, value * unit_at(parameter).scale)


def _figures(bench):
    return visible(bench, bq.Figure)


def _slider(tab):
    low, high = CASES[tab][3:]
    return widgets.FloatSlider(high, min=low, max=high, step=high - low, description="peer", tooltip="Peer")


def kernel_time(bench, moves=60):
    """The median processor time of a move in all the kernel's threads, so with its messages."""
    tooltip, times = CASES[bench.tab][2], []
    slider = next(w for w in visible(bench, widgets.ValueWidget) if (w.tooltip or "").startswith(tooltip))
    for move in range(moves):
        start = time.process_time()
        slider.value = CASES[bench.tab][3 + move % 2]
        time.sleep(0.06)  # lets the browser catch up, as a hand on a slider does
        times.append(time.process_time() - start)
    return float(np.median(times))


def with_matplotlib(tab):
    """The same charts, computed the same way, drawn afresh by pyplot."""
    import matplotlib.pyplot as plt

    bench = workbench(tab)
    viewer = bench.viewer()
    diagrams = [w._diagram for w in visible(bench, nw.TrapEditor) if w._diagram]
    viewer.active = False

    def redraw(value):
        _set(bench, value)
        charts = [*viewer.draw().charts, *(diagram.plot.chart for diagram in diagrams)]
        rows = 1 + (len(charts) > 3)
        _, grid = plt.subplots(rows, -(-len(charts) // rows), figsize=(9.5, 4), squeeze=False)
        for axes, chart in zip(grid.flat, charts, strict=False):
            paper.draw(axes, chart)
        for axes in grid.flat[len(charts) :]:
            axes.remove()
        plt.show()

    return widgets.interactive(redraw, value=_slider(tab))


def with_bare_bqplot(tab):
    """The same lines, worked out beforehand, on plain figures."""
    bench, frames, figures = workbench(tab), {}, []
    for value in 2 * CASES[tab][3:]:
        _set(bench, value)
        frames[value] = [(mark.x, mark.y) for figure in _figures(bench) for mark in figure.marks]
    for figure in _figures(bench):
        ends = {"x": figure.scale_x, "y": figure.scale_y}
        kinds = {
            name: bq.LogScale if isinstance(s, bq.LogScale) else bq.LinearScale for name, s in ends.items()
        }
        scales = {name: kinds[name](min=scale.min, max=scale.max) for name, scale in ends.items()}
        marks = [
            (bq.Lines if isinstance(mark, bq.Lines) else bq.Scatter)(x=mark.x, y=mark.y, scales=scales)
            for mark in figure.marks
        ]
        axes = [bq.Axis(scale=scales["x"]), bq.Axis(scale=scales["y"], side="left")]
        figures.append(bq.Figure(marks=marks, axes=axes, layout={"width": "310px", "height": "240px"}))
    bench.close()
    slider = _slider(tab)

    def redraw(change):
        frame = frames[min(frames, key=lambda value: abs(value - change.new))]
        for mark, (x, y) in zip((mark for figure in figures for mark in figure.marks), frame, strict=True):
            if not (np.array_equal(mark.x, x, equal_nan=True) and np.array_equal(mark.y, y, equal_nan=True)):
                with mark.hold_sync():
                    mark.x, mark.y = x, y

    slider.observe(redraw, "value")
    return widgets.VBox([slider, widgets.HBox(figures, layout={"flex_flow": "row wrap"})])
