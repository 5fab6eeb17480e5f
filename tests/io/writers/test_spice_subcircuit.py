"""ngspice is the independent tool: it solves the written circuit, node by node."""

import shutil
import subprocess

import numpy as np
import pytest

import noisewidgets as nw
from noisewidgets.models.rf import lumped_trap_terms
from tests.rf_support import GATE, TABLE_1, TRAP_FREE

PHYSICAL = lumped_trap_terms(TABLE_1, nt=1e25, **GATE)


def ngspice(folder, *lines):
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed")
    (folder / "run.cir").write_text(
        "\n".join(["test", ".include model.sub", *lines, "quit", ".endc", ".end\n"])
    )
    subprocess.run(["ngspice", "-b", "run.cir"], cwd=folder, check=True, capture_output=True, timeout=60)
    return np.loadtxt(folder / "out.txt")


def simulated_y(folder, sweep="dec 5 1e7 6.7e10"):
    """Two copies of the device, one driven at the gate and one at the drain."""
    table = ngspice(
        folder,
        *("X1 d1 g1 0 mosfet", "Vg1 g1 0 dc 0 ac 1", "Vd1 d1 0 dc 0"),
        *("X2 d2 g2 0 mosfet", "Vg2 g2 0 dc 0", "Vd2 d2 0 dc 0 ac 1"),
        *(".control", "set wr_singlescale", "option numdgt=15", f"ac {sweep}"),
        "wrdata out.txt i(Vg1) i(Vg2) i(Vd1) i(Vd2)",
    )
    return table[:, 0], -(table[:, 1::2] + 1j * table[:, 2::2]).reshape(-1, 2, 2)


@pytest.mark.parametrize(
    ("model", "form"),
    [
        (TABLE_1, "exact"),
        (TABLE_1.replace(g20=2e-4, cm=-2e-15, alpha=-0.01, gamma2=-0.1, f0=2e10), "exact"),
        (TRAP_FREE.replace(g20=2e-4), "rc"),
        (nw.RFModel(), "rc"),
        (TABLE_1.replace(lg=40e-12, ld=30e-12, ls=5e-12, cpg=15e-15, cpd=20e-15), "exact"),
        (TRAP_FREE.replace(rg=0, lg=40e-12, ls=5e-12, cpd=20e-15), "rc"),
        (TRAP_FREE.replace(cgd_i=0, tau_i=0), "rc"),
    ],
)
def test_ngspice_gives_the_y_parameters_of_small_signal(tmp_path, model, form):
    written = nw.write_spice_subcircuit(model, tmp_path / "model.sub", form=form)
    frequency, y = simulated_y(tmp_path)
    np.testing.assert_allclose(y, nw.small_signal(model, frequency=frequency)["y"], rtol=1e-6)
    assert written.attrs["deviation"] < 1e-9


def test_rc_network_follows_physical_trap_terms(tmp_path):
    nw.write_spice_subcircuit(PHYSICAL, tmp_path / "model.sub")
    frequency, y = simulated_y(tmp_path)
    lumped = nw.small_signal(PHYSICAL, frequency=frequency)["y"].values
    np.testing.assert_allclose(y, lumped, rtol=2e-3)
    np.testing.assert_allclose(y[:, 0, 0].real, lumped[:, 0, 0].real, rtol=0.02)


def test_table_1_is_not_causal_and_the_stated_deviation_is_the_true_one(tmp_path):
    with pytest.warns(UserWarning, match="No RC network"):
        written = nw.write_spice_subcircuit(TABLE_1, tmp_path / "model.sub")
    frequency, y = simulated_y(tmp_path, "dec 50 1e7 6.7e10")
    deviation = np.abs(y / nw.small_signal(TABLE_1, frequency=frequency)["y"].values - 1).max()
    assert deviation == pytest.approx(written.attrs["deviation"], rel=0.02)
    np.testing.assert_allclose(y[0], written["y"][0], rtol=1e-6)
    passives = [line.split() for line in (tmp_path / "model.sub").read_text().splitlines() if line[0] in "RC"]
    assert min(float(words[-1]) for words in passives) >= 0


def test_drain_current_sags_after_a_gate_step_as_traps_fill(tmp_path):
    bare = PHYSICAL.replace(rg=0, rs=0, rd=0, g10=0)
    nw.write_spice_subcircuit(bare, tmp_path / "model.sub")
    time, current = ngspice(
        tmp_path,
        *("X1 d g 0 mosfet", "Vg g 0 pwl(0 0 1p 1)", "Vd d 0 0"),
        *(".control", "tran 2p 5n", "wrdata out.txt i(Vd)"),
    ).T
    early, late = -np.interp([0.2e-9, 4e-9], time, current)
    # A transconductance that rises as γ1 ln ω falls as γ1 ln t after a step.
    assert (early - late) / bare.gm_i == pytest.approx(bare.gamma1 * np.log(20), rel=0.1)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (TRAP_FREE, {"name": "fet\n.end"}, "letter"),
        (TRAP_FREE, {"form": "ladder"}, "form"),
        (TRAP_FREE, {"band": (1e9, 1e8)}, "band"),
        (TRAP_FREE.replace(rg=[1, 2]), {}, "rg is swept"),
        ("iii-v-nanowire", {}, "RFModel"),
    ],
)
def test_bad_input_leaves_no_file(tmp_path, model, options, message):
    with pytest.raises(nw.InputError, match=message):
        nw.write_spice_subcircuit(model, tmp_path / "model.sub", **options)
    assert not list(tmp_path.iterdir())
