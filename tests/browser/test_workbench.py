"""The workbench in real JupyterLab, started by ``noisewidgets lab``."""

import re

import numpy as np
import pytest

import noisewidgets as nw

PRESET = nw.PRESETS["bulk-tb"]


def start(lab):
    lab.visit("workbench.ipynb")
    lab.page.wait_for_selector(".nw-viewer path.line", state="attached")
    lab.wait_until_idle()
    lab.python("e = workbench.experiment")


def painted_spectrum(lab):
    """The total spectrum read back from the screen, through the positions of the axes' tick labels."""
    figure = lab.page.locator(".nw-viewer .bqplot:visible")
    points = np.array(
        re.findall(r"(-?[\d.e-]+),(-?[\d.e-]+)", figure.locator("path.line").last.get_attribute("d")), float
    )
    lowered = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
    values = []
    for axis in (0, 1):
        ticks = figure.locator("g.axis").nth(axis).locator("g.tick").all()
        places = [float(re.findall(r"[\d.]+", tick.get_attribute("transform"))[axis]) for tick in ticks]
        decades = [
            int({"1": "0", "10": "1"}.get(text, text[2:].translate(lowered)))
            for text in (t.text_content() for t in ticks)
        ]
        values.append(10 ** np.polyval(np.polyfit(places, decades, 1), points[:, axis]))
    return values


def assert_shows(lab, vgs, traps):
    frequency, psd = painted_spectrum(lab)
    table = nw.trap_kinetics(PRESET.device, traps, vgs=vgs, vds=PRESET.vds, temperature=PRESET.temperature)
    # bqplot draws its ticks half a pixel off, which on these axes is up to 5 %.
    np.testing.assert_allclose(psd, nw.noise_spectrum(table, frequency=frequency).psd, rtol=0.08)


def test_dragging_a_slider_and_a_trap(lab):
    start(lab)
    lab.tab("Spectrum")
    lab.page.wait_for_selector("text=thermal floor")
    lab.page.wait_for_timeout(1500)
    assert_shows(lab, PRESET.vgs, PRESET.traps)

    lab.drag(lab.slider("Gate-source"), -8)
    lab.wait_until_idle()
    vgs = lab.python(value="e.vgs")
    assert 1.0 < vgs < 1.2
    assert_shows(lab, vgs, PRESET.traps)

    lab.drag(lab.page.locator(".nw-panel .object_grp .dot").first, 30, 12)
    lab.wait_until_idle()
    depth, energy = lab.python(value="(e.traps[0].depth, e.traps[0].energy)")
    assert depth == pytest.approx(1.5e-9 + 30 * 6.5e-9 / 224, abs=0.1e-9)  # 6.5 nm span 224 pixels
    assert energy != PRESET.traps[0].energy
    assert_shows(lab, vgs, [PRESET.traps[0].replace(depth=depth, energy=energy), PRESET.traps[1]])

    lab.slider("Temperature").press("ArrowLeft")
    lab.wait_for_python("e.temperature == 294")


@pytest.mark.thorough
def test_the_browser_changes_no_setting_by_itself(lab):
    start(lab)
    for preset in ("fdsoi-28nm", "capacitor-1967", "iii-v-nanowire", "bulk-tb"):
        lab.python(f"e.preset = {preset!r}")
        lab.page.wait_for_timeout(2000)
        assert "update" not in lab.python(value="e.to_code()")


@pytest.mark.thorough
def test_measured_files(lab, shared_data):
    start(lab)
    with lab.page.expect_file_chooser() as chooser:
        lab.page.locator(".widget-upload").click()
    chooser.value.set_files(shared_data / "rf" / "gan-hemt" / "device.s2p")
    lab.page.locator(".nw-heading:visible", has_text="Reflection, measured").first.wait_for()
    assert lab.python(value="workbench.tab") == "smith"

    path = lab.page.get_by_placeholder("or the path")
    path.fill(str(shared_data / "traces" / "ion-channel" / "outfinaltest44.csv"))
    path.press("Enter")
    lab.page.wait_for_selector("text=100,000 samples at 10 kHz")
    lab.press("Extract")
    cells = lab.page.locator(".nw-viewer .nw-table td:visible")
    cells.first.wait_for(timeout=240_000)  # the first use compiles
    # The data's own notes: a step of 1.229, in bursts. One hidden state does not explain those.
    assert lab.python(value="e.trap_fit.amplitude.item()") == pytest.approx(1.229, rel=0.01)
    assert cells.all_inner_texts() == ["1", *"––––", "✖ not trusted"]
    assert "bursts" in lab.page.locator(".nw-viewer .nw-warning:visible").inner_text()


@pytest.mark.thorough
def test_an_upload_over_ten_megabytes(lab, tmp_path):
    file = tmp_path / "long.csv"
    file.write_text("t (s),V (V)\n" + "".join(f"{row},0.{row % 7}12345678\n" for row in range(700_000)))
    assert file.stat().st_size > 12e6
    start(lab)
    with lab.page.expect_file_chooser() as chooser:
        lab.page.locator(".widget-upload").click()
    chooser.value.set_files(file)
    lab.page.wait_for_selector("text=700,000 samples")
    plot = lab.page.locator(".nw-viewer .bqplot").first
    lab.page.wait_for_timeout(1000)
    lab.drag(plot, 40)
    lab.wait_for_python("workbench.viewer().window")
    low, high = lab.python(value="workbench.viewer().window")
    assert 0.05 < (high - low) / 700_000 < 0.2
