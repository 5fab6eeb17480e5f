"""scikit-rf is the independent tool for every conversion."""

import numpy as np
import pytest
import skrf
from hypothesis import given
from hypothesis import strategies as st

import noisewidgets as nw
from noisewidgets.models.rf.network import flip_ports, matrices, two_port_dataset
from tests.rf_support import BAND, TABLE_1


@given(st.integers(0, 1000), st.floats(1, 1000))
def test_conversions_agree_with_scikit_rf(seed, z0):
    s = np.random.default_rng(seed).normal(0, 0.3, (3, 2, 4)).view(complex)
    y = two_port_dataset([1, 2, 3], s=s, z0=z0)["y"].values
    np.testing.assert_allclose(y, skrf.network.s2y(s, z0), rtol=1e-9)
    np.testing.assert_allclose(two_port_dataset([1, 2, 3], y=y, z0=z0)["s"], s, atol=1e-12)


def test_round_trip_through_a_network():
    ours = nw.small_signal(TABLE_1, frequency=BAND, z0=75)
    network = nw.to_network(ours)
    np.testing.assert_allclose(network.y, ours["y"], rtol=1e-8)
    back = nw.from_network(network)
    assert back.attrs["z0"] == 75
    np.testing.assert_array_equal(back["s"], ours["s"])
    np.testing.assert_array_equal(flip_ports(ours)["s"], network.flipped().s)


def test_unequal_references_are_renormalised():
    ours = nw.small_signal(TABLE_1, frequency=BAND)
    network = nw.to_network(ours)
    network.renormalize([25, 100])
    back = nw.from_network(network)
    np.testing.assert_allclose(back["s"], ours["s"], atol=1e-7)
    assert "renormalised" in back.attrs["warnings"][0]


def test_a_thru_has_no_y_but_has_gains():
    thru = two_port_dataset([1e9], s=[[[0, 1], [1, 0]]])
    assert np.isnan(thru["y"]).all()
    assert "no y-matrix" in thru.attrs["warnings"][0]
    # A lossless, reciprocal and matched line.
    assert nw.gains(thru)[["h21", "k", "mag"]].to_dataarray().values.ravel().tolist() == [1, 1, 1]


def test_any_order_of_dimensions_and_either_matrix_will_do():
    swept = nw.small_signal(TABLE_1.replace(rg=[1, 2, 3]), frequency=BAND)
    shuffled = swept.drop_vars("y").transpose("from_port", "frequency", "rg", "to_port")
    np.testing.assert_allclose(matrices(shuffled, "y"), swept["y"], rtol=1e-9)


def test_refusals():
    with pytest.raises(nw.InputError, match=r"isel\(rg=0\)"):
        nw.to_network(nw.small_signal(TABLE_1.replace(rg=[1, 2]), frequency=BAND))
    with pytest.raises(nw.InputError, match="1 ports"):
        nw.from_network(nw.to_network(nw.small_signal(TABLE_1, frequency=BAND)).s11)
    with pytest.raises(nw.InputError, match="shape"):
        two_port_dataset([1, 2], s=np.zeros((3, 2, 2)))
    with pytest.raises(nw.InputError, match="two-port"):
        nw.gains("device.s2p")
