import bqplot
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import noisewidgets as nw
from noisewidgets.widgets.kit.plots.chart import Axis
from noisewidgets.widgets.kit.plots.limits import choose_limits
from noisewidgets.widgets.kit.plots.shapes import envelope
from noisewidgets.widgets.kit.plots.text import number
from noisewidgets.widgets.kit.plots.ticks import ticks
from tests.widgets.handling import control, visible


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((0.0009999, "s"), "1 ms"),
        ((-2.5e-7, "V"), "−250 nV"),
        ((1.2345e-3, "s", 5.6e-5), "1.234 ± 0.056 ms"),
        ((7e-12, "S", 2.9e-6), "0.0 ± 2.9 µS"),
        ((2.86e17, "cm^-3", 3e15), "(2.860 ± 0.030)×10¹⁷ cm⁻³"),
        ((4.2, "1", np.inf), "4.2 (undetermined)"),
        ((np.nan, "V"), "unknown"),
    ],
)
def test_numbers_read_as_in_a_paper(arguments, text):
    assert number(*arguments) == text


@given(st.floats(-30, 30), st.floats(0, 8), st.booleans(), st.integers(3, 10))
def test_limits_hold_the_data_and_ticks_are_few_and_distinct(decade, decades, log, most):
    axis, data = Axis("y", "V", log), (10**decade, 10 ** (decade + decades))
    low, high = choose_limits(axis, data, None)
    assert low <= data[0] <= data[1] <= high
    assert choose_limits(axis, data, (low, high)) == (low, high)
    marks = ticks(axis, (low, high), most)
    assert 1 <= len(set(marks.texts)) == len(marks.values) <= most + 1


@given(st.integers(2, 5000), st.integers(0, 100))
def test_an_envelope_keeps_both_extremes(count, seed):
    signal = np.random.default_rng(seed).normal(size=count)
    time, thin = envelope(np.arange(count), signal, 50)
    assert (thin.min(), thin.max(), len(time) <= 100) == (signal.min(), signal.max(), True)


def test_a_move_leaves_as_one_delivery_once_a_browser_has_reported():
    viewer = nw.explore(lambda height: height * np.arange(20.0), height=(0, 4))
    courier, slider = viewer._kit.courier, control(viewer, "The argument height")
    slider.value = 1.5
    assert courier.mailbox.delivery is None
    courier._handle_custom_msg({"ready": True}, [])
    slider.value = 1.75
    (line,) = visible(viewer, bqplot.Figure)[0].marks
    sent = dict(courier.mailbox.delivery["parts"])[line.model_id]["y"]
    np.testing.assert_array_equal(np.frombuffer(sent["value"]), 1.75 * np.arange(20))
