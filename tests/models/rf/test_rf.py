"""Reference values: an independent implementation of Hellenbrand et al. (2020), Appendix, for Table 1."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import noisewidgets as nw
from tests.rf_support import BAND, TABLE_1, TRAP_FREE, widened


def test_y_parameters_of_table_1():
    y = nw.small_signal(TABLE_1, frequency=[1e9, 60e9])["y"]
    assert y.dims == ("frequency", "to_port", "from_port")
    in_ms = y.values.reshape(2, 4) * 1e3
    expected = [
        [0.04183 + 0.24944j, -0.00237 - 0.05805j, 16.3481 + 0.1105j, 1.41141 + 0.10176j],
        [3.40685 + 12.43298j, -0.47613 - 2.78540j, 14.4897 - 7.3883j, 2.28348 + 6.18168j],
    ]
    half_digit = np.array([5e-6, 5e-6, 5e-5, 5e-6])
    assert (np.abs((in_ms - expected).real) <= half_digit).all()
    assert (np.abs((in_ms - expected).imag) <= half_digit).all()


def test_without_traps_keeps_leakage_and_ionisation():
    switched_off = nw.small_signal(TABLE_1, frequency=BAND, traps=False)
    xr.testing.assert_allclose(switched_off, nw.small_signal(TRAP_FREE, frequency=BAND), atol=0)
    # At DC with no access resistances the Appendix leaves only conductances.
    y = nw.small_signal(TABLE_1.replace(rg=0, rs=0, rd=0), frequency=0, traps=False)["y"]
    np.testing.assert_allclose(y, [[10.5e-6, -0.5e-6], [18.7e-3 - 50.5e-6, 1.55e-3 + 50.5e-6]])


def test_no_trap_responds_from_f0_up():
    above = nw.small_signal(TABLE_1, frequency=[300e9, 500e9])
    np.testing.assert_array_equal(above["y"], nw.small_signal(TRAP_FREE, frequency=[300e9, 500e9])["y"])
    assert "jumps" in above.attrs["warnings"][0]


def test_limits_of_the_logarithm_are_named():
    with pytest.raises(nw.InputError, match="frequency=0"):
        nw.small_signal(TABLE_1, frequency=[0, 1e9])
    assert "reverses" in nw.small_signal(TABLE_1.replace(gamma1=0.1), frequency=1e3).attrs["warnings"][0]


def test_a_large_sweep_equals_its_points():
    swept = nw.small_signal(TABLE_1.replace(gm_i=np.linspace(0, 0.03, 40), rg=[0, 9]), frequency=BAND)
    assert swept["s"].dims == ("rg", "gm_i", "frequency", "to_port", "from_port")
    for rg, index in ((0, 0), (9, 39)):
        one = nw.small_signal(TABLE_1.replace(gm_i=swept["gm_i"].values[index], rg=rg), frequency=BAND)
        np.testing.assert_allclose(swept["s"].sel(rg=rg).isel(gm_i=index), one["s"], atol=1e-14)


@pytest.mark.parametrize("zeroed", [("gm_i",), ("cgs_i",), ("cgd_i",), ("gm_i", "cgs_i", "cgd_i", "gds")])
def test_vanishing_elements_give_finite_answers(zeroed):
    assert np.isfinite(
        nw.small_signal(TABLE_1.replace(**dict.fromkeys(zeroed, 0)), frequency=BAND)["s"]
    ).all()


@given(st.floats(0.01, 100), st.floats(1e6, 2e11))
def test_admittance_scales_with_width(times, frequency):
    one, wide = (nw.small_signal(m, frequency=frequency)["y"] for m in (TABLE_1, widened(TABLE_1, times)))
    np.testing.assert_allclose(wide, times * one, rtol=1e-10)


def test_values_in_customary_units_are_refused_with_the_mend():
    with pytest.raises(nw.InputError, match=r"cgs_p=20 \* fF"):
        TABLE_1.replace(cgs_p=20)
    with pytest.raises(nw.InputError, match=r"gm_i=18.7 \* mS"):
        TABLE_1.replace(gm_i=18.7)
    with pytest.raises(nw.InputError, match="iii-v-nanowire"):
        nw.RFModel.preset("gan")
