"""Files as pandas writes them. Expected values are those that each test gave it."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import noisewidgets as nw
from tests.io.files import upload, warned

LEVELS = np.array([1.25, 1.31, 1.24, 1.32, 1.3])
TIMES = np.arange(5) * 1e-3


def as_xlsx(frame, **options):
    frame.to_excel(content := io.BytesIO(), **options)
    return upload(content.getvalue(), "data.xlsx")


@pytest.mark.parametrize("label", ["Id (nA)", "Id [nA]", "Id nA", "Drain current (nA)"])
@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize("index", [None, TIMES], ids=["row numbers", "times"])
def test_one_named_column_beside_an_unnamed_index(label, separator, index):
    file = upload(pd.Series(LEVELS, index, name=label).to_csv(sep=separator))
    for column in (None, label):
        trace = nw.read_trace(file, column, sample_rate=1e3)
        assert_allclose(trace["signal"], LEVELS * 1e-9)
        assert_allclose(trace["time"], TIMES)
        assert trace.attrs["column"] == label


def test_one_named_column_before_a_trailing_separator():
    trace = nw.read_trace(upload("Id (nA),\n1.5,\n2.5,\n1.5,\n"), sample_rate=1)
    assert_allclose(trace["signal"], [1.5e-9, 2.5e-9, 1.5e-9])


def test_a_spectrum_over_an_unnamed_index():
    series = pd.Series([4e-18, 2e-18, 1e-18], [10.0, 20.0, 40.0], name="Sid (A^2/Hz)")
    spectrum = nw.read_spectrum(upload(series.to_csv()))
    assert_array_equal(spectrum["psd"], series)
    assert_array_equal(spectrum["frequency"], series.index)


@pytest.mark.parametrize("write", [lambda frame, **options: upload(frame.to_csv(**options)), as_xlsx])
@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize(("start", "scale"), [(0, 1), (-1e-3, 1), (1e-3, 1e-9), (7.5, 1)])
@pytest.mark.parametrize("n", [5, 3000])
def test_column_numbers_are_not_a_sample(write, index, start, scale, n):
    time, signal = start + np.arange(n) * 1e-3, np.resize(LEVELS, n) * scale
    trace = nw.read_trace(write(pd.DataFrame(np.c_[time, signal]), index=index))
    assert_allclose(trace["signal"], signal)
    assert_allclose(trace["time"], time, atol=1e-12)
    assert warned(trace, "columns' numbers") != index


@pytest.mark.parametrize(("index", "written"), [(None, True), (None, False), (TIMES, True)])
def test_a_series_with_no_name(index, written):
    trace = nw.read_trace(upload(pd.Series(LEVELS, index).to_csv(index=written)), sample_rate=1e3)
    assert_array_equal(trace["signal"], LEVELS)


def test_a_position_is_the_number_that_heads_the_column():
    file = upload(pd.DataFrame(np.c_[TIMES, LEVELS, -LEVELS]).to_csv())
    assert_array_equal(nw.read_trace(file, 2)["signal"], -LEVELS)


def test_a_first_row_that_may_be_either_is_kept_with_a_warning():
    trace = nw.read_trace(upload("0,1\n0.1,0.98\n0.2,1.01\n0.3,0.97\n"))
    assert_array_equal(trace["signal"], [1, 0.98, 1.01, 0.97])
    assert warned(trace, "Line 1, '0,1', was read as data")


def test_under_names_the_same_row_is_data():
    trace = nw.read_trace(upload("t (s),I (A)\n0,1\n1.0,2.0\n2.0,1.0\n"))
    assert (trace["signal"].values.tolist(), trace.attrs["warnings"]) == ([1, 2, 1], [])
