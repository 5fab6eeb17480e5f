"""Expected values are the known truth of each simulation, or the papers' figures where said."""

import base64
import io
import re
import threading

import bqplot
import numpy as np
import pandas as pd
import pytest

import noisewidgets as nw
from noisewidgets.units import cm
from noisewidgets.widgets.workbench import VIEWERS
from tests.widgets.handling import control, drawn, status_line, visible


def test_the_ways_to_refer_a_spectrum():
    viewer = nw.SpectrumViewer()
    e, drain = viewer.experiment, viewer.data.psd.values
    noise = nw.flicker_noise(e.device, nt=0, vgs=e.vgs, vds=e.vds, temperature=e.temperature, frequency=1)
    factors = {"normalised": 1, "current": noise.id.item(), "gate": noise.id_over_gm.item()}
    for viewer.referred, factor in factors.items():
        np.testing.assert_allclose(viewer.data.psd, drain * (factor / e.vds) ** 2)
    plain = viewer.data.psd
    viewer.weighting = "frequency"
    np.testing.assert_allclose(viewer.data.psd, plain * plain.frequency)


def test_axes_hold_still_under_a_slider():
    viewer = nw.SpectrumViewer()
    scale = visible(viewer, bqplot.Figure)[0].axes[1].scale
    limits = set()
    for viewer.experiment.vgs in np.linspace(1.3, 1.15, 10):
        limits.add((scale.min, scale.max))
    assert len(limits) == 1


def test_a_long_trace_is_thinned_without_losing_a_spike():
    trace = nw.simulate_trace(
        nw.telegraph([], [], []), sample_rate=1e6, n_samples=10**6, white_noise=0.01, seed=0
    )
    trace.signal[654_321] = 5
    viewer = nw.TraceViewer(nw.Experiment(measured_trace=trace), model=False)
    x, y = drawn(viewer)[0][0]
    assert (len(x) <= 1000, y.max()) == (True, 5)
    viewer.window = 0.6543, 0.6544
    assert drawn(viewer)[0][0][1].tolist() == trace.signal.values[654_299:654_401].tolist()


def test_a_hidden_viewer_waits_and_catches_up(workbench):
    spectrum = workbench.viewer("spectrum")
    before = spectrum.data.psd
    workbench.experiment.vgs = 1.1
    np.testing.assert_array_equal(drawn(spectrum)[0][-1][1], before)
    workbench.tab = "spectrum"
    assert not np.allclose(drawn(spectrum)[0][-1][1] / before, 1)


def test_the_rf_readouts():
    """The nanowire's figures are from an independent implementation."""
    status = nw.YParameterViewer(nw.Experiment("iii-v-nanowire")).status
    shown = [float(text) for text in re.findall(r"[\d.]+(?= GHz)", status)]
    assert shown == pytest.approx([77.5, 117, 64.5, 86.7, 146, 87.3], abs=0.11)  # the last digit shown
    smith = nw.SmithViewer(marker=6e10, stability=True)
    s11 = nw.small_signal(smith.experiment.rf, frequency=6e10).s.values[0, 0]
    assert f"{abs(s11):.3g} ∠" in smith._table.value


def test_extracted_traps_go_to_the_editor():
    viewer = nw.TraceViewer(nw.Experiment("bulk-tc", n_samples=100_000), show="analysis")
    e = viewer.experiment
    viewer.extract()
    assert "1 trap found in the simulated trace" in viewer.status
    assert len(drawn(viewer)) == 4
    fit = e.trap_fit
    viewer.filled = "low"
    assert e.trap_fit.tau_c.item() == fit.tau_e.item()
    assert not e.trap_fit.filled_high.item()
    viewer.filled = "high"
    viewer.use_fit()
    sent = nw.trap_kinetics(e.device, e.traps, vgs=e.vgs, vds=e.vds, temperature=e.temperature)
    for name in ("tau_c", "tau_e", "amplitude"):
        np.testing.assert_allclose(sent[name], fit[name], rtol=1e-6)
    e.seed += 1
    assert "earlier" in viewer.status
    assert "idealised" not in viewer.data


def test_a_fit_runs_in_the_background_and_can_be_cancelled(monkeypatch):
    started = threading.Event()

    def endless(_trace, progress, **_options):
        started.set()
        while True:
            progress(0.5)

    monkeypatch.setattr("noisewidgets.extract.telegraph.extract_traps", endless)
    viewer = nw.TraceViewer()
    control(viewer, "Find the traps in the whole").click()
    assert started.wait(60)
    before = viewer.status
    viewer.experiment.vgs = 1.2
    assert viewer.status != before
    control(viewer, "Stop this fit").click()
    viewer._task.join()
    assert (viewer.experiment.trap_fit, viewer.error) == (None, "")


def test_the_simulated_sweep_gives_back_its_trap():
    viewer = nw.TrapPhysicsViewer()
    truth = viewer.experiment.traps[0]
    viewer.fit()
    fit = viewer.data
    assert abs(fit.barrier - truth.barrier) < 4 * fit.barrier_err < 0.1 * truth.barrier
    viewer.use_fit()
    assert viewer.experiment.traps[0].depth == pytest.approx(truth.depth, rel=0.15, abs=0)


def test_one_density_comes_back_from_every_fit(workbench):
    e = workbench.experiment
    e.update(
        linked=True, oxide=e.oxide.replace(nt=1e18 / cm**3), device=e.device.replace(width=20e-6), seed=1
    )
    workbench.viewer("population").experiment.n_devices = 20
    for tab in ("population", "capacitor"):
        workbench.viewer(tab).fit()
        assert workbench.viewer(tab).error == ""
    workbench.tab = "density"
    workbench.viewer().show = "reverse"
    found = workbench.viewer().data
    for method in ("1/f", "conductance"):
        assert found.nt[found.method == method].median() / e.oxide.nt == pytest.approx(1, abs=0.2)


def test_the_rf_fit_goes_to_the_sliders():
    viewer = nw.RFFitViewer(nw.Experiment("iii-v-nanowire"))
    viewer.fit()
    assert "Traps detected in the simulated data" in viewer.status
    viewer.show = "density"
    assert np.isfinite(viewer.data.nt).all()
    viewer.use_fit()
    assert viewer.experiment.rf.gm_i == viewer.experiment.rf_fit.gm_i == pytest.approx(18.7e-3, rel=0.02)


def test_the_capacitor_and_the_spectrum_fit():
    viewer = nw.ConductanceViewer(nw.Experiment("capacitor-1967"))
    viewer.fit()
    assert viewer.data.dit.median() * cm**2 == pytest.approx(3e11, rel=0.05)
    spectrum = nw.SpectrumViewer(nw.Experiment("bulk-tc"))
    spectrum.fit()
    assert spectrum.experiment.spectrum_fit.corner[0] == pytest.approx(spectrum.data.corner.item(), rel=0.2)


@pytest.mark.parametrize("tab", [tab for tab in VIEWERS if tab != "rf_fit"])
def test_every_viewer_exports(workbench, tab):
    workbench.tab = tab
    viewer = workbench.viewer()
    assert sum(axes.get_label() != "<colorbar>" for axes in viewer.figure().axes) == len(drawn(viewer))
    control(viewer, "Download the points").click()
    table = pd.read_csv(io.BytesIO(base64.b64decode(re.search('base64,([^"]*)', viewer._link.value)[1])))
    assert len(table) > 50
    assert np.isfinite(table[["x", "y"]]).all(axis=None)
    control(viewer, "Download a figure").click()
    assert base64.b64decode(re.search('base64,([^"]*)', viewer._link.value)[1]).startswith(b"%PDF")


def test_a_traps_name_stays_text():
    names = "=1+1", "<img src=x> $\\oops{$"
    viewer = nw.SpectrumViewer(nw.Experiment(traps=[nw.Trap(name=name) for name in names]))
    assert "<img" not in status_line(viewer) + "".join(
        w.value for w in visible(viewer) if "nw-heading" in w._dom_classes
    )
    table = pd.read_csv(io.StringIO(viewer.to_csv()))
    assert "'=1+1" in set(table.curve)
    np.testing.assert_allclose(table.y[table.curve == "total"], viewer.data.psd)
    viewer.figure().canvas.draw()
