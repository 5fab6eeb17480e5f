"""Self-checks and hidden tests. Right answers are the simulation's known truth; slips are made from them."""

import json
import math
import re

import pytest
import xarray as xr

import noisewidgets as nw
from noisewidgets import InputError
from noisewidgets.course import Handout
from tests.course.support import write_data


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    """Each assignment's Handout and true answers."""
    home, opened = tmp_path_factory.mktemp("student"), {}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(home)
        for assignment in ("mystery_trap", "noisy_wafer", "unknown_capacitor", "rf_transistor"):
            truth = write_data(home, assignment, "s001")
            opened[assignment] = Handout(assignment), truth
    return opened


@pytest.mark.parametrize(
    ("assignment", "name", "answer", "expected"),
    [
        ("mystery_trap", "tau_c", lambda true: true["tau_c"], "✓"),
        ("mystery_trap", "tau_c", lambda true: xr.DataArray([true["tau_c"]]), "✓"),
        ("mystery_trap", "tau_c", lambda true: true["tau_e"], "swapped"),
        ("mystery_trap", "tau_e", lambda true: true["tau_c"], "swapped"),
        ("mystery_trap", "tau_e", lambda true: true["tau_e"] * 1e3, "value in ms"),
        ("mystery_trap", "tau_e", lambda true: true["tau_e"] * 1.11, "near the limit"),
        ("mystery_trap", "corner", lambda true: 1 / true["tau_c"] + 1 / true["tau_e"], "2π"),
        ("mystery_trap", "depth", lambda true: true["depth"] * 100, "value in cm"),
        ("mystery_trap", "step", lambda true: -true["step"], "sign"),
        ("mystery_trap", "step", lambda true: 3 * true["step"], "does not agree"),
        ("mystery_trap", "step", lambda true: 0, "does not agree"),
        ("noisy_wafer", "nt", lambda true: true["nt"] * 1e-6, "value in cm⁻³"),
        ("noisy_wafer", "nt", lambda true: true["nt"] / 1.602e-19, "kT must be in eV"),
        # The mean of a log-normal distribution lies exp(σ²/2) above its median.
        ("noisy_wafer", "svg", lambda true: true["svg"] * math.exp(0.8**2 / 2), "arithmetic"),
        ("noisy_wafer", "tau", lambda true: true["tau"] * 2 * math.pi, "2π"),
        ("unknown_capacitor", "dit", lambda true: true["dit"] * 1e-4, "value in cm⁻²"),
        ("unknown_capacitor", "dit", lambda true: 2.5 * true["peak"] / 1.602e-19, "only for σ = 0"),
        ("unknown_capacitor", "cross_section", lambda true: true["cross_section"] * 1e-4, "wrong way"),
        ("rf_transistor", "trap_capacitance", lambda true: true["trap_capacitance"] * 2.303, "ln f"),
    ],
)
def test_a_slip_gets_its_hint_and_no_value(opened, capsys, assignment, name, answer, expected):
    handout, truth = opened[assignment]
    handout.check(**{name: answer(truth)})
    said = capsys.readouterr().out
    assert expected in said
    assert not re.search(r"\d{3}|\de", said)


def test_pads_left_in_are_noticed(opened, capsys):
    handout, _ = opened["rf_transistor"]
    handout.check(ft=nw.gains(nw.read_twoport(handout.folder / "transistor.s2p")).ft)
    assert "de-embed" in capsys.readouterr().out


@pytest.mark.parametrize("answer", [None, "1e-3", math.nan, math.inf, 1j, True, [1.0, 2.0], [[1], []], ...])
def test_what_is_not_one_number_is_told_so_and_earns_nothing(opened, capsys, tmp_path, monkeypatch, answer):
    opened["rf_transistor"][0].check(gm=answer)
    assert "one finite, real number" in capsys.readouterr().out
    monkeypatch.chdir(tmp_path)
    with pytest.raises(AssertionError):
        Handout("rf_transistor").assert_correct(gm=answer)


def test_validate_fails_on_a_wrong_answer_only(opened, monkeypatch):
    handout, truth = opened["rf_transistor"]
    monkeypatch.setenv("NBGRADER_EXECUTION", "validate")
    handout.check(ft=truth["ft"])
    with pytest.raises(AssertionError, match="value in GHz"):
        handout.check(ft=truth["ft"] / 1e9)


def test_a_student_cannot_ask_for_the_truth(opened):
    handout, truth = opened["rf_transistor"]
    with pytest.raises(InputError, match="only under"):
        handout.assert_correct(ft=truth["ft"])


def test_wrong_names_are_refused(opened):
    with pytest.raises(InputError, match="'mystery_trap'"):
        Handout("mystery")
    with pytest.raises(InputError, match="'tau_c'"):
        opened["mystery_trap"][0].check(tau=1.0)
    with pytest.raises(InputError, match="at least one"):
        opened["mystery_trap"][0].assert_correct()


def test_missing_files_are_named(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert Handout("rf_transistor").folder.name != "rf_transistor_data"
    assert "PRACTICE" in capsys.readouterr().out
    (tmp_path / "rf_transistor_data").mkdir()
    with pytest.raises(InputError, match=r"as they were handed out.*transistor\.s2p"):
        Handout("rf_transistor").check(ft=1e10)


def test_grading_never_falls_back_on_practice_data(tmp_path, monkeypatch):
    home = tmp_path / "autograded" / "s001" / "rf_transistor"
    home.mkdir(parents=True)
    monkeypatch.chdir(home)
    monkeypatch.setenv("NBGRADER_EXECUTION", "autograde")
    handout = Handout("rf_transistor")
    assert not handout.folder.exists()
    with pytest.raises(InputError, match="no answers for 's001'"):
        handout.assert_correct(ft=1e10)
    (tmp_path / "answers" / "s001").mkdir(parents=True)
    (tmp_path / "answers" / "s001" / "rf_transistor.json").write_text(json.dumps({"ft": 1e10}))
    handout.assert_correct(ft=1.049e10)
    with pytest.raises(AssertionError, match="not within 5%"):
        handout.assert_correct(ft=1.051e10)
