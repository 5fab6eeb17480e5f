"""The source is run in ngspice, into 1 kΩ, and compared with the trace that it was made from."""

import shutil
import subprocess

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import noisewidgets as nw

BENCH = """bench
.include source.cir
X1 {nodes} rtn
R1 out 0 1k
.control
set numdgt=12
tran 1e-5 {stop}
wrdata out.txt v(out)
quit
.endc
.end
"""


def trace(values, units="V", source="simulated"):
    time = 7 + np.arange(len(values)) * 1e-4
    return xr.Dataset({"signal": ("time", values, {"units": units})}, {"time": time}, {"source": source})


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
@pytest.mark.parametrize(("units", "nodes", "gain"), [("V", "out 0", 1), ("A", "0 out", 1000)])
@pytest.mark.parametrize("noise", [0, 1e-5])
def test_ngspice_plays_the_trace(tmp_path, units, nodes, gain, noise):
    rng = np.random.default_rng(0)
    values = 1e-4 * (np.cumsum(rng.random(200) < 0.1) % 2) + noise * rng.normal(size=200)
    # Were the source's name to leave its comment line, it would short the output.
    nw.write_spice_source(trace(values, units, source="a\nR9 out 0 1e-9"), tmp_path / "source.cir")
    (tmp_path / "bench.cir").write_text(BENCH.format(nodes=nodes, stop=199e-4))
    subprocess.run(["ngspice", "-b", "bench.cir"], cwd=tmp_path, check=True, capture_output=True, timeout=60)
    time, output = np.loadtxt(tmp_path / "out.txt").T
    assert time[-1] == pytest.approx(199e-4)
    assert np.ptp(output) > 0.9e-4 * gain
    assert_allclose(output / gain, np.interp(time, np.arange(200) * 1e-4, values), atol=1e-11)


def test_a_flat_stretch_takes_two_points(tmp_path):
    nw.write_spice_source(trace([0.0] * 50 + [1.0] * 50)["signal"], tmp_path / "a.cir")
    points = [line.split()[2] for line in (tmp_path / "a.cir").read_text().splitlines()[4:-2]]
    assert points == ["0.0", "0.0", "1.0", "1.0"]


@pytest.mark.parametrize(
    ("data", "arguments", "message"),
    [
        (trace([0, 1], "ppm"), {}, "kind="),
        (trace([0, 1]), {"name": "a\n.end"}, "must be a letter"),
        (trace([0, np.nan, 1]), {}, "dropna"),
        (trace([0, 1]).expand_dims(vgs=[1, 2]), {}, r"isel\(vgs=0\)"),
    ],
)
def test_what_is_no_source_is_refused(tmp_path, data, arguments, message):
    with pytest.raises(nw.InputError, match=message):
        nw.write_spice_source(data, tmp_path / "a.cir", **arguments)
