from datetime import UTC, datetime

import numpy as np
import pytest

import noisewidgets as nw
from noisewidgets.experiment.products import PRODUCTS
from tests.widgets.handling import control, drawn

TABLE = "n;a;b\n" + "".join(f"{row};{row % 3};{row % 5}\n" for row in range(50))


def upload(workbench, **files):
    now = datetime.now(UTC)
    control(workbench, "Upload").value = [
        {"name": name, "type": "", "size": len(data), "content": memoryview(data), "last_modified": now}
        for name, data in files.items()
    ]


def test_pickers_settle_an_unclear_file(workbench):
    upload(workbench, **{"odd <b>.csv": TABLE.encode()})
    assert "odd <b>.csv" in workbench.viewer().error
    assert workbench.experiment.measured_trace is None
    control(workbench, "What the file holds").value = "trace"
    pickers = workbench._files._preview.box.children[0].children
    for picker, value in zip(pickers[3:7], (0, "ms", 2, "nA"), strict=True):
        picker.value = value
    trace = workbench.experiment.measured_trace
    assert (trace.sample_rate, trace.signal.units, workbench.viewer().error) == (pytest.approx(1e3), "A", "")
    np.testing.assert_allclose(trace.signal, np.arange(50) % 5 * 1e-9)
    control(workbench, "Close one of the open").value = "measured_trace"
    assert workbench.experiment.measured_trace is None


def test_a_missing_file_is_named(workbench):
    control(workbench, "A path on the server").value = "nowhere.csv"
    control(workbench, "Open the file").click()
    assert "nowhere.csv" in workbench.viewer().error


def test_a_device_comes_with_its_dummies(workbench, shared_data):
    """The authors' own de-embedded file is the reference."""
    folder = shared_data / "rf" / "gan-hemt"
    upload(
        workbench, **{name: (folder / name).read_bytes() for name in ("device.s2p", "open.s2p", "short.s2p")}
    )
    assert workbench.tab == "smith"
    shown, reference = workbench.viewer().data, nw.read_twoport(folder / "device_OSDeemb.s2p")
    np.testing.assert_allclose(shown.s_measured[-100:], reference.s[-100:], atol=1e-4)


def test_stepping_through_measured_biases(workbench, shared_data):
    workbench.open_file(shared_data / "rf" / "ihp-hbt" / "spar_vcb025.mdm")
    control(workbench, "The measured bias").value = 30
    np.testing.assert_array_equal(
        workbench.viewer().data.s_measured, workbench.experiment.measured_twoport.s.squeeze()[30]
    )


def test_gaps_stay_open_in_the_plot(workbench, shared_data):
    file = next((shared_data / "traces" / "sky130-gaps").glob("*.csv"))
    workbench.experiment.open(file, "trace", column="GR06_temp_c")
    workbench.viewer().model = False
    assert np.isnan(drawn(workbench.viewer())[0][0][1]).sum() == 17  # between its 18 captures


def test_a_folder_becomes_a_sweep(workbench, tmp_path):
    for vgs in (1.0, 1.1):
        file = tmp_path / f"Vgs_{vgs}V_300K.csv"
        file.write_text("t (s),V (V)\n" + "".join(f"{row},{row % 3}\n" for row in range(50)))
    workbench.open_file(tmp_path)
    assert (workbench.tab, workbench.experiment.measured_sweep.vgs.values.tolist()) == ("physics", [1.0, 1.1])


@pytest.mark.parametrize("product", ["experiment", "workbook", "touchstone", "source", "subcircuit"])
def test_saving_never_overwrites_unasked(workbench, tmp_path, monkeypatch, product):
    monkeypatch.chdir(tmp_path)
    workbench.experiment.n_samples = 1000
    control(workbench, "Save the experiment").click()
    control(workbench, "What to save").value = product
    path = tmp_path / PRODUCTS[product].file_name
    path.write_text("mine")
    control(workbench, "Write the file").click()
    assert (path.read_text(), "exists" in workbench.viewer().error) == ("mine", True)
    control(workbench, "Replace a file").value = True
    control(workbench, "Write the file").click()
    assert (workbench.viewer().error, path.stat().st_size > 500) == ("", True)


def test_the_device_from_measured_curves(workbench, shared_data):
    """The data's notes give a peak g_m of 22.17 µS."""
    experiment = workbench.experiment
    experiment.update(device=experiment.device.replace(width=10e-6, length=10e-6, tox=2.45e-9))
    workbench.open_file(next((shared_data / "dc" / "ihp-mos").glob("SG13_nmos~W10u0_L10u0*idvg~300K.mdm")))
    workbench.viewer().fit()
    control(workbench, "Give the device").click()
    model = nw.flicker_noise(experiment.device, nt=0, vgs=np.linspace(0, 1.2, 99), vds=0.05, frequency=1)
    assert model.gm.max() == pytest.approx(22.17e-6, rel=0.1)


@pytest.mark.parametrize("collect", [iter, lambda files: map(str, files)])
def test_a_sweep_opens_from_an_iterator_of_files(tmp_path, collect):
    for vgs in (1, 2):
        (tmp_path / f"Vg{vgs}V.csv").write_text("t (s),Id (A)\n0,1\n1,2\n2,1\n")
    experiment = nw.Experiment()
    assert experiment.open(collect(tmp_path.glob("*.csv"))) == "sweep"
    assert experiment.measured_sweep.vgs.values.tolist() == [1, 2]
