"""Expected values are what each test wrote into its file's header."""

import numpy as np
import pytest

import noisewidgets as nw

TABLE = "time (s),Id (A)\n" + "".join(f"{row},{row % 3}\n" for row in range(9))


@pytest.mark.parametrize(
    ("header", "source"),
    [
        ("# Simulated", "a.csv (simulated)"),
        ("# Vgs = 1 V\n# SIMULATED by a script", "a.csv (simulated)"),
        ("Source: simulated", "a.csv (simulated)"),
        ("# Source: b.csv (simulated)", "a.csv (simulated)"),
        ("# Simulated: no", "a.csv"),
        ("# Simulated input = off", "a.csv"),
        ("# Not simulated", "a.csv"),
        ("# Source: not simulated", "a.csv"),
    ],
)
def test_a_header_marks_a_file_as_simulated(tmp_path, header, source):
    (tmp_path / "a.csv").write_text(f"{header}\n{TABLE}")
    assert nw.read_trace(tmp_path / "a.csv").attrs["source"] == source


def test_a_folder_of_simulated_files_is_simulated(tmp_path):
    for vgs in (1, 2):
        (tmp_path / f"Vgs_{vgs}V.csv").write_text(f"# Simulated\n{TABLE}")
    assert nw.read_folder(tmp_path).attrs["source"] == f"{tmp_path.name} (simulated)"


def test_a_simulated_two_port_is_never_drawn_as_measured(tmp_path):
    two_port = nw.small_signal(nw.RFModel.preset("iii-v-nanowire"), frequency=np.geomspace(1e8, 1e10, 9))
    for name in ("first.s2p", "again.s2p"):
        nw.write_touchstone(two_port, tmp_path / name)
        two_port = nw.read_twoport(tmp_path / name)
    for kind in (nw.SmithViewer, nw.YParameterViewer):
        viewer = kind(nw.Experiment("iii-v-nanowire", measured_twoport=two_port))
        table = viewer.to_csv()
        viewer.close()
        assert "simulated file" in table
        assert "measured" not in table
