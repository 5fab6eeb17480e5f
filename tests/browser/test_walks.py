"""Each kind of file goes to a fit, a corrected fit and a figure for a paper, by mouse.

An Example's expected values are those that it was simulated from. Those of the real files are in their notes.
"""

import pytest

from tests.browser.driver import Lab
from tests.browser.walking import Walk

COLUMN = "The column with this role"


@pytest.fixture(scope="module")
def started(browser, server):
    lab = Lab(browser, server)
    yield Walk(lab)
    lab.close()


@pytest.fixture
def walk(started):
    started.start_again()
    return started


def finish(walk, name):
    walk.look(name)
    assert walk.figure().startswith(b"%PDF")


def test_the_example_trace(walk):
    walk.example("Telegraph trace")
    walk.press("Extract")
    assert walk.value("e.trap_fit.amplitude.values.tolist()") == pytest.approx([400e-6, 150e-6], rel=0.02)
    walk.choose("What dragging", "sets the part to fit")
    walk.drag(2, 12)
    assert walk.value("float(e.trap_fit.time[-1] - e.trap_fit.time[0])") == pytest.approx(10, abs=0.3)
    walk.choose("What to plot", "Residual")
    finish(walk, "trace")
    walk.choose("What to plot", "Trace")


def test_the_example_spectrum(walk):
    walk.example("Noise spectrum")
    walk.press("Fit")
    walk.drag(3, 3e4)
    walk.click_point(100)
    walk.choose("Fix, free or bound gamma", "fixed")
    walk.type("The fixed value of gamma", "1")
    assert walk.value("(e.spectrum_fit.gamma.item(), e.spectrum_fit.used.values[100].item())") == (1, False)
    assert walk.value("e.spectrum_fit.corner.item()") == pytest.approx(400, rel=0.1)
    finish(walk, "spectrum")
    walk.click("Undo the last")
    assert walk.value("e.spectrum_fit.gamma.item()") != 1
    walk.click("Redo")
    walk.press("Use these values")
    assert walk.value("workbench.viewer().data.corner.item()") == pytest.approx(400, rel=0.1)
    walk.look("spectrum-and-model")


def test_the_example_sweep(walk):
    walk.example("Traces over bias and T")
    walk.choose("The measured curve to show", "T = 280 K")
    walk.look("sweep")
    walk.press("Extract")
    walk.click_point(1)
    assert walk.value("int(e.physics_fit.used.sum())") == 8
    assert walk.value("e.physics_fit.depth.item() * 1e9") == pytest.approx(1.5, rel=0.15)
    finish(walk, "trap-physics")


def test_the_example_admittance(walk):
    walk.example("C and G over frequency")
    walk.press("Fit")
    walk.drag(40, 5e5)
    assert walk.value("e.conductance_fit.dit.median().item()") == pytest.approx(3e15, rel=0.03)
    finish(walk, "admittance")


def test_the_example_transistor(walk):
    walk.example("I-V curves")
    walk.press("Fit")
    walk.drag(0.2, 2)
    assert walk.value("e.device_fit.vth.item() - e.device.vth") == pytest.approx(0, abs=0.01)
    finish(walk, "transfer-curve")


def test_the_example_two_port(walk):
    walk.example("S-parameters, with dummies")
    walk.tab("Fit")
    walk.press("Fit")
    walk.drag(2e8, 5e10)
    assert walk.value("e.rf_fit.gm_i.item()") == pytest.approx(18.7e-3, rel=0.1)
    finish(walk, "two-port")


def test_the_example_recovery(walk):
    walk.example("Recovery after stress")
    walk.press("Fit")
    walk.drag(1e-3, 100)
    assert walk.value("bool(workbench.viewer().shown_fit().trusted)")
    finish(walk, "recovery")


def test_a_drag_that_rests_is_one_step_of_undo(walk):
    walk.tab("Telegraph")
    handle = walk.lab.slider("Gate-source")
    handle.hover()
    box, mouse = handle.bounding_box(), walk.page.mouse
    mouse.down()
    mouse.move(box["x"] - 5, box["y"], steps=3)
    walk.lab.wait_for_python("e.vgs < 1.3")
    halfway = walk.value("e.vgs")
    walk.page.wait_for_timeout(1500)
    mouse.move(box["x"] - 20, box["y"], steps=3)
    mouse.up()
    walk.settle()
    assert walk.value("e.vgs") < halfway
    walk.click("Undo the last")
    assert walk.value("(e.vgs, e.can_undo)") == (1.3, False)


def test_a_real_trace_and_its_spectrum(walk, shared_data):
    walk.upload(shared_data / "traces/sky130-trap/jnwtt_trap_supply.csv")
    walk.press("Extract")
    walk.choose("How many traps", "1")
    assert walk.value("e.trap_fit.amplitude.item()") == pytest.approx(1790, rel=0.07)
    finish(walk, "sky130-trace")
    walk.tab("Spectrum")
    walk.press("Fit")
    walk.drag(0.05, 4)
    walk.choose("How many Lorentzians", "1")
    # The times of 1.8 s and 0.85 s give a corner at 0.28 Hz, which 43 transitions tell only roughly.
    assert 0.14 < walk.value("e.spectrum_fit.corner.item()") < 0.56
    finish(walk, "sky130-spectrum")
    walk.choose(COLUMN, "signal: GR07_ppm", 1)
    walk.tab("Telegraph")
    walk.press("Extract")
    assert walk.value("e.trap_fit.sizes['trap']") == 0


@pytest.mark.thorough
def test_a_real_staircase(walk, shared_data):
    walk.upload(shared_data / "traces/sky130-chamber/chamber_trace.csv")
    walk.choose(COLUMN, "signal: GR06_rate_hz", 1)
    walk.choose("Cut the record", "split by temperature")
    walk.press("Extract")
    finish(walk, "chamber-sweep")
    walk.tab("Telegraph")
    walk.choose("The measured curve to show", "T = 283.1 K")
    walk.press("Extract")
    walk.choose("How many traps", "1")
    assert walk.value("e.trap_fit.amplitude.item()") == pytest.approx(200, rel=0.2)
    finish(walk, "chamber-trace")


def test_a_real_recovery(walk, shared_data):
    walk.upload(shared_data / "traces/cnfet-nbti/nbti_id_vs_time_relax.csv")
    walk.press("Fit")
    walk.drag(5, 9e3)
    assert walk.value("(workbench.tab, bool(workbench.viewer().shown_fit().trusted))") == ("stress", True)
    finish(walk, "cnfet-recovery")


def test_a_real_analysers_spectrum(walk, shared_data):
    """It holds a tone at 3 kHz, and no trap."""
    walk.type("A path on the server", str(shared_data / "instruments/hp35670a/ASCII3KH.TXT"))
    walk.press("Fit")
    walk.choose("What dragging", "leaves a part out")
    walk.drag(2500, 3500)
    assert not walk.value("bool(e.spectrum_fit.used.sel(frequency=slice(2600, 3400)).any())")
    finish(walk, "analyser")
    walk.choose("What dragging", "sets the part to fit")


def test_a_real_impedance_is_refused(walk, shared_data):
    """It is an inductor's."""
    walk.upload(shared_data / "instruments/agilent4294a/impedance.txt")
    finish(walk, "impedance")
    walk.press("Fit")
    assert "no positive capacitance" in walk.page.locator(".nw-viewer .nw-error:visible").inner_text()


def test_a_real_transistor(walk, shared_data):
    folder = shared_data / "dc/ihp-mos"
    walk.upload(folder / "SG13_nmos~W10u0_L10u0_S541_5~dc_idvg~300K.mdm")
    walk.press("Fit")
    walk.look("ihp-assumed")
    walk.type("For the fit: the oxide thick", "2.45")
    walk.drag(-0.05, 1.2)
    assert walk.value("e.device_fit.peak_gm.item()") == pytest.approx(22.17e-6, rel=0.02)
    assert walk.value("e.device_fit.swing.item()") == pytest.approx(72.8e-3, rel=0.03)
    finish(walk, "ihp-transfer-curve")
    walk.press("Use these values")
    walk.look("ihp-and-model")


def test_a_real_capacitance(walk, shared_data):
    """The nominal oxide is 2.45 nm, and the header gives the area."""
    walk.upload(shared_data / "dc/ihp-gate-lengths/SG13_nmos~Cgds3_S350B_13~c_g_ds~300K.mdm")
    walk.press("Fit")
    walk.drag(-1.2, 1.2)
    assert walk.value("e.device_fit.tox_physical.item() * 1e9") == pytest.approx(2.45, abs=0.25)
    finish(walk, "ihp-capacitance")


@pytest.mark.thorough
def test_real_two_ports(walk, shared_data):
    walk.upload(*(shared_data / "rf/gan-hemt" / f"{name}.s2p" for name in ("device", "open", "short")))
    walk.look("gan-smith")
    walk.tab("Fit")
    walk.press("Fit")
    walk.drag(4e9, 2e10)
    assert walk.value("e.steering['rf_fit']['band']") == pytest.approx((4e9, 2e10), rel=0.02)
    finish(walk, "gan-fit")
    walk.choose("What to plot", "Residuals of y")
    walk.look("gan-residuals")

    walk.upload(shared_data / "rf/ihp-hbt/spar_vcb025.mdm")
    assert walk.value("(e.open_dummy, e.short_dummy)") == (None, None)
    walk.page.get_by_text("belonged to the last device").locator("visible=true").first.wait_for()
    walk.upload(*(shared_data / "rf/ihp-hbt").glob("dummy*"))
    walk.choose("The measured bias", "vb = 0.94 V")
    walk.press("Fit")
    finish(walk, "hbt-fit")
    walk.tab("y-parameters and gains")
    walk.look("hbt-gains")
