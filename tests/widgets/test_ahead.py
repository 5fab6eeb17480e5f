"""Frames computed ahead of a slider. The expected picture is the one that the real move then draws."""

import ipywidgets
import numpy as np
import pytest

import noisewidgets as nw
from benchmarks.slider_peers import CASES
from tests.widgets.handling import control, drawn, status_line, visible


def courier_of(view, slider):
    couriers = [vars(each._kit).get("courier") for each in visible(view) if hasattr(each, "_kit")]
    (courier,) = [each for each in couriers if each and slider.model_id in each._listeners]
    courier._handle_custom_msg({"ready": True}, [])
    return courier


def frame(courier, slider, value):
    courier._handle_custom_msg({"slider": slider.model_id, "asked": value, "want": [[0, value]]}, [])
    return dict(courier.mailbox.frames["frames"][0][1])


def numbers(array):
    return np.frombuffer(array["value"], array["dtype"])


@pytest.fixture(autouse=True)
def never_too_slow(monkeypatch):
    monkeypatch.setattr("noisewidgets.widgets.kit.ahead.SLOWEST", 100)


@pytest.mark.parametrize("tab", CASES)
def test_a_frame_changes_nothing_and_is_what_the_move_draws(tab):
    preset, _, tooltip, there, back = CASES[tab]
    bench = nw.Workbench(nw.Experiment(preset), tab=tab)
    slider = control(bench, tooltip)
    courier = courier_of(bench, slider)
    slider.value = there
    slider.value = back
    before = (
        bench.experiment.to_code(),
        status_line(bench),
        repr(drawn(bench)),
        len(bench.experiment.history.done),
    )
    early = frame(courier, slider, there)
    assert (
        bench.experiment.to_code(),
        status_line(bench),
        repr(drawn(bench)),
        len(bench.experiment.history.done),
    ) == before

    slider.value = there
    real = {}
    for name, state in courier.mailbox.delivery["parts"]:
        real.setdefault(name, {}).update(state)
    assert any("y" in state for state in early.values())
    for name, state in early.items():
        for trait, value in state.items():
            if isinstance(value, dict):
                np.testing.assert_allclose(numbers(value), numbers(real[name][trait]))
            else:
                assert value == real[name][trait]
    bench.close()


def test_another_change_withdraws_the_frames_and_a_users_code_gets_none():
    experiment, calls = nw.Experiment(), []
    plots = [nw.SpectrumViewer(experiment), nw.LivePlot(experiment, lambda e: calls.append(1) or [0, e.vgs])]
    board = nw.Dashboard(nw.ParameterSlider(experiment, "vgs"), plots)
    slider = visible(board, ipywidgets.FloatSlider)[0]
    courier = courier_of(board, slider)
    assert frame(courier, slider, 1.31)
    basis = courier.mailbox.frames["basis"]
    assert len(calls) == 1
    slider.value = 1.31
    assert courier.mailbox.delivery["basis"] == basis
    experiment.temperature = 290
    assert courier.mailbox.frames["basis"] != basis
