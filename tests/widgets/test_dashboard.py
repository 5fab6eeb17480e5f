"""Layouts, and two experiments at once. Expected values are those given, or the public model's."""

import bqplot
import ipywidgets
import numpy as np
import pytest

import noisewidgets as nw
from noisewidgets.units import nm
from tests.widgets.handling import live_widgets, visible


def ramp(e):
    return np.linspace(0, 1, 20) * e.vgs * e.temperature


def with_class(view, name):
    return [widget for widget in visible(view) if name in widget._dom_classes]


def titles(view):
    return [heading.value for heading in with_class(view, "nw-title")]


def handle(slider):
    return visible(slider, ipywidgets.ValueWidget)[0]


def test_any_widgets_in_rows_with_titles():
    before = live_widgets()
    experiment = nw.Experiment()
    plots = [nw.LivePlot(experiment, ramp) for _ in range(3)]
    board = nw.Dashboard(
        ["Bias", nw.ParameterSlider(experiment, "vgs")],
        [{"<left>": plots[0], "right": plots[1]}, plots[2]],
        title="All",
    )
    assert titles(board) == ["All", "Bias", "&lt;left&gt;", "right"]
    (row,) = [box for box in with_class(board, "nw-cells") if isinstance(box, ipywidgets.HBox)]
    assert visible(row, nw.LivePlot) == plots[:2]
    board.close()
    assert live_widgets() == before

    foreign = [ipywidgets.HTML("note"), bqplot.Figure(), ipywidgets.Output()]
    grid = nw.Dashboard(viewers=foreign, columns=2)
    assert [list(box.children) for box in with_class(grid, "nw-cells")] == [foreign[:2], foreign[2:]]


def test_what_is_no_widget_is_refused():
    with pytest.raises(nw.InputError, match="viewers holds a function"):
        nw.Dashboard([], [ramp])


@pytest.mark.parametrize(("count", "place"), [(1, "nw-top"), (2, "nw-top"), (3, "nw-side")])
def test_few_sliders_leave_the_plot_the_width(count, place):
    e = nw.Experiment()
    sliders = [nw.ParameterSlider(e, name) for name in ("vgs", "vds", "temperature")[:count]]
    assert (
        visible(with_class(nw.Dashboard(sliders, nw.LivePlot(e, ramp)), place)[0], nw.ParameterSlider)
        == sliders
    )


def test_a_sliders_range_is_in_si_and_its_label_gets_the_unit():
    e = nw.Experiment()
    depth = handle(nw.ParameterSlider(e, "traps.0.depth", min=1 * nm, max=2 * nm, label="x"))
    assert (depth.min, depth.max, depth.description) == (pytest.approx(1), pytest.approx(2), "x (nm)")
    depth.value = 1.25
    assert e.traps[0].depth == pytest.approx(1.25 * nm)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"min": 2, "max": 1}, "below"), ({"max": 1e4}, "max"), ({"log": True}, "above zero")],
)
def test_a_range_that_cannot_be(options, cause):
    with pytest.raises(nw.InputError, match=cause):
        nw.ParameterSlider(nw.Experiment(), "vgs", **options)


def test_one_slider_links_two_overlaid_experiments():
    pair = {"warm": nw.Experiment(vgs=1.2), "cold": nw.Experiment(vgs=1.0, temperature=250)}
    gate, overlay = nw.ParameterSlider(pair, "vgs"), nw.SpectrumViewer(pair, welch=False)
    assert pair["cold"].vgs == 1.2
    handle(gate).value = 1.4
    assert [e.vgs for e in pair.values()] == [1.4, 1.4]
    pair["cold"].vgs = 1.3
    assert (pair["warm"].vgs, handle(gate).value) == (1.3, pytest.approx(1.3))
    for name, e in pair.items():
        table = nw.trap_kinetics(e.device, e.traps, vgs=1.3, vds=e.vds, temperature=e.temperature)
        exact = nw.noise_spectrum(table, frequency=overlay.data.frequency.values).psd
        np.testing.assert_allclose(overlay.data.psd.sel(experiment=name), exact)
    gate.close()
    pair["cold"].vgs = 1.1
    assert pair["warm"].vgs == 1.3


def test_side_by_side_the_axes_are_shared_and_the_sliders_named():
    warm, cold = nw.Experiment(vgs=1, temperature=300), nw.Experiment(vgs=1, temperature=30)
    sliders = [nw.ParameterSlider(e, "temperature") for e in (warm, cold)]
    board = nw.Dashboard(
        sliders, {"warm": nw.LivePlot(warm, ramp), "cold": nw.LivePlot(cold, ramp)}, columns=2
    )
    assert [handle(slider).description for slider in sliders] == ["warm: T (K)", "cold: T (K)"]
    cold.temperature = 450
    tops = [figure.scale_y.max for figure in visible(board, bqplot.Figure)]
    assert tops[0] == tops[1] >= 450


def test_the_picture_says_every_slider():
    e = nw.Experiment(vgs=1.23)
    own = ipywidgets.FloatSlider(2.5, description="gain")
    board = nw.Dashboard([nw.ParameterSlider(e, "traps.0.depth"), own], nw.LivePlot(e, ramp))
    said = board._still()["text/plain"]
    assert all(words in said for words in ("V_GS = 1.23 V", "trap 1 depth = 1.5 nm", "gain = 2.5"))


def test_the_picture_says_a_viewers_own_slider():
    assert "marker (GHz) = 25" in nw.SmithViewer(marker=25e9)._still()["text/plain"]
