import runpy

import xarray as xr

from noisewidgets.units import nm


def test_the_code_rebuilds_the_workbench(tmp_path, workbench):
    path = tmp_path / "it's a trace.csv"
    path.write_text("t (ms),V (mV)\n" + "".join(f"{n},{n % 7}\n" for n in range(100)))
    workbench.open_file(path)
    workbench.tab = "spectrum"
    workbench.viewer().weighting = "frequency"
    workbench.experiment.set("device.tox", 9 * nm)
    (tmp_path / "again.py").write_text(workbench.to_code(), encoding="utf-8")
    assert "tox=9 * nm" in workbench.to_code()
    xr.testing.assert_identical(
        runpy.run_path(tmp_path / "again.py")["workbench"].viewer().data, workbench.viewer().data
    )
