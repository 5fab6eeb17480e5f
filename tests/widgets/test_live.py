"""`LivePlot` and `explore`. Expected values are closed forms, or the public model called directly."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import noisewidgets as nw
from tests.widgets.handling import control, drawn, live_widgets

TEMPERATURES = np.linspace(240, 320, 9)


def capture_times(e):
    return nw.trap_kinetics(e.device, e.traps, vgs=e.vgs, vds=e.vds, temperature=TEMPERATURES).tau_c


def decay(tau, height=1.0):
    time = np.linspace(0, 5, 51)
    return xr.DataArray(height * np.exp(-time / tau), {"time": time}, name="signal")


@pytest.fixture
def magnet():
    """psd = (1 + B²) / f, in V²/Hz."""
    field = xr.DataArray([0.0, 0.5, 2.0, 4.0], dims="field", attrs={"units": "T"})
    frequency = xr.DataArray(np.geomspace(1, 1e4, 41), dims="frequency", attrs={"units": "Hz"})
    psd = (1 + field**2) / frequency
    psd.attrs = {"units": "V^2/Hz", "long_name": "noise"}
    return xr.Dataset({"psd": psd, "psd_err": 0.1 * psd}, {"field": field, "frequency": frequency})


def rows(viewer):
    return list(csv.DictReader(io.StringIO(viewer.to_csv())))


def test_a_live_plot_runs_again_only_for_what_its_function_reads():
    experiment, calls = nw.Experiment(), []
    plot = nw.LivePlot(experiment, lambda e: calls.append(1) or capture_times(e), x="temperature")
    experiment.update(seed=3, temperature=200, white_noise=0)
    plot.scale = "linear"
    assert len(calls) == 1
    experiment.vgs = 1.1
    experiment.set("traps.0.depth", 1e-9)
    assert len(calls) == 3
    np.testing.assert_allclose(plot.data.tau_c, capture_times(experiment))
    np.testing.assert_allclose(sorted(float(r["y"]) for r in rows(plot)), np.sort(plot.data.tau_c, axis=None))


def test_a_setting_that_is_read_only_later_is_followed_from_then_on():
    experiment = nw.Experiment(vgs=1.0)
    plot = nw.LivePlot(experiment, lambda e: np.arange(3) * (e.temperature if e.vgs > 1.2 else 1))
    experiment.vgs = 1.3
    experiment.temperature = 100
    assert plot.data.value.values.tolist() == [0, 100, 200]


def test_a_failure_shows_in_the_status_line_until_it_is_mended():
    experiment = nw.Experiment(vgs=1.0)
    plot = nw.LivePlot(experiment, lambda e: np.arange(3) * (1 / (e.vgs - 1.0)))
    assert "ZeroDivisionError" in plot.status
    experiment.vgs = 1.5
    assert (plot.error, plot.data.value.values.tolist()) == ("", [0, 2, 4])


def test_a_parameter_as_x_is_scanned_and_left_as_it_was():
    experiment = nw.Experiment(vgs=1.25)
    plot = nw.LivePlot(experiment, lambda e: e.vgs**2 * e.vds, x="vgs")
    experiment.vds = 0.5
    np.testing.assert_allclose(plot.data.value, 0.5 * plot.data.vgs**2)
    assert (plot.data.sizes["vgs"] > 30, experiment.vgs) == (True, 1.25)


def test_the_sweep_draws_a_family():
    experiment = nw.Experiment()
    plot = nw.LivePlot(experiment, lambda e: np.arange(20) * e.vgs)
    experiment.set_sweep("vgs", 1, 2, 3)
    ends = sorted(float(row["y"]) for row in rows(plot) if float(row["x"]) == 19)
    assert ends == pytest.approx(sorted(19 * vgs for vgs in (1, 1.5, 2, experiment.vgs)))


def test_a_dimension_gets_a_slider_that_holds_values(magnet):
    viewer = nw.explore(magnet, x="frequency")
    assert viewer.selection == {"field": 0.0}
    viewer.selection = {"field": 2.0}
    np.testing.assert_allclose(viewer.data.psd, 5 / magnet.frequency)
    slider = control(viewer, "field")
    assert slider.label == "2 T"
    slider.index = 3
    assert viewer.selection == {"field": 4.0}
    assert [float(rows(viewer)[0][key]) for key in ("y", "y error")] == pytest.approx([17, 1.7])
    axes = viewer.figure().axes[0]
    assert (axes.get_xscale(), axes.get_yscale(), axes.get_ylabel()) == ("log", "log", "noise (V²/Hz)")


def test_a_dimension_can_be_a_family_or_a_map(magnet):
    assert len({row["curve"] for row in rows(nw.explore(magnet, by="field"))}) == 4
    for cell in rows(nw.explore(magnet, y="field")):
        assert float(cell["z"]) == pytest.approx((1 + float(cell["y"]) ** 2) / float(cell["x"]))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"x": "freq"}, "freq"),
        ({"show": "noise"}, "noise"),
        ({"selection": {"field": 40}}, "field=40"),
        ({"selection": {"colour": 1}}, "colour"),
        ({"scael": "linear"}, "scael"),
    ],
)
def test_a_mistake_is_refused_by_name_and_leaves_no_widget(magnet, options, cause):
    before = live_widgets()
    with pytest.raises(nw.InputError, match=cause):
        nw.explore(magnet, **options)
    assert live_widgets() == before


def test_a_function_gets_a_slider_for_each_range():
    viewer = nw.explore(decay, tau=(0.1, 10), height=(0, 4))
    assert viewer.selection == {"tau": 1, "height": 1}
    control(viewer, "The argument height").value = 3
    viewer.selection = {"tau": 5}
    assert viewer.data.signal.sel(time=5).item() == pytest.approx(3 / np.e)
    assert control(viewer, "The argument tau").value == pytest.approx(5)


def test_complex_values_as_magnitude_and_phase_or_on_a_smith_chart():
    frequency = np.geomspace(1e6, 1e10, 41)
    z = xr.DataArray(
        50 / (1 + 1j * frequency / 1e8), {"frequency": frequency}, name="z", attrs={"units": "ohm"}
    )
    viewer = nw.explore(z)
    at_corner = [float(row["y"]) for row in rows(viewer) if float(row["x"]) == pytest.approx(1e8)]
    assert at_corner == pytest.approx([50 / np.sqrt(2), -45])
    viewer.complex = "smith"
    point = rows(viewer)[20]  # z = 25 − 25j reflects −0.2 − 0.4j
    assert [float(point["x"]), float(point["y"])] == pytest.approx([-0.2, -0.4])


@pytest.mark.parametrize(
    "given",
    [
        [1, 4, 9],
        (np.arange(1, 4), np.array([1, 4, 9])),
        {"time": [1, 2, 3], "area": [1, 4, 9]},
        pd.DataFrame({"side": [1, 2, 3], "area": [1, 4, 9]}),
        pd.Series([1, 4, 9], pd.date_range("2024-01-01", periods=3)),
        xr.DataArray([1, 4, 9], {"wafer": ["a", "b", "c"]}),
    ],
    ids=lambda given: type(given).__name__,
)
def test_other_containers(given):
    assert [float(row["y"]) for row in rows(nw.explore(given))] == [1, 4, 9]


def test_a_viewer_may_draw_a_bare_data_array():
    class Times(nw.Viewer):
        def draw(self):
            return capture_times(self.experiment)

    viewer = Times()
    viewer.experiment.vgs = 1.1
    np.testing.assert_allclose(viewer.data.tau_c, capture_times(viewer.experiment))
    assert len(drawn(viewer)) == 1


def test_a_slider_reaches_both_ways_of_a_sweep_up_and_down():
    loop = xr.DataArray(
        np.outer(range(4), np.ones(9)), {"field": [0, 1, 1, 0], "time": range(9)}, name="turn"
    )
    viewer = nw.explore(loop)
    for place in (1, 2, 3, 0):
        control(viewer, "field").index = place
        assert (viewer.data.turn.max(), control(viewer, "field").index) == (place, place)


def test_a_tidy_table_gets_a_curve_for_each_text():
    table = pd.DataFrame({"v": [0, 1, 2, 3] * 2, "i": [0, 1, 2, 3, 0, 2, 4, 6], "wafer": [*"aaaabbbb"]})
    points = [(row["curve"], float(row["x"]), float(row["y"])) for row in rows(nw.explore(table))]
    assert points == [(f"i, {wafer}", v, i) for v, i, wafer in table.values]


def our_results():
    e, frequency = nw.Experiment(), np.geomspace(1, 1e6, 40)
    table = nw.trap_kinetics(e.device, e.traps, vgs=[1.2, 1.3, 1.4], vds=0.1, temperature=[280, 300])
    trace = nw.simulate_trace(
        nw.telegraph(tau_c=0.01, tau_e=0.02, amplitude=1e-3),
        sample_rate=1e4,
        n_samples=9000,
        white_noise=1e-4,
        seed=0,
    )
    two_port = nw.small_signal(e.rf, frequency=1e5 * frequency)
    yield table, "vgs", "tau_c"
    yield nw.noise_spectrum(table, frequency=frequency), "frequency", "psd"
    yield trace, "time", "signal"
    yield nw.fit_spectrum(nw.estimate_spectrum(trace)), "frequency", "fitted"
    yield (
        nw.interface_response(e.device, e.states, frequency=frequency, band_bending=[6, 8]),
        "frequency",
        "gp_over_omega",
    )
    yield two_port, "frequency", "s"
    yield nw.gains(two_port), "frequency", "mason"


def test_our_results_need_no_options():
    for result, x, main in our_results():
        viewer = nw.explore(result)
        points = rows(viewer)
        assert {row["x units"] for row in points} == {result[x].units}
        assert main in {row["curve"].split(",")[0] for row in points}
        assert "Simulated" in viewer.status
        viewer.close()
