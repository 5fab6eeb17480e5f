"""Reference values for Table 1 are from an independent implementation of Hellenbrand et al. (2020)."""

import numpy as np
import pytest

import noisewidgets as nw
from noisewidgets.models.rf.gain import stability_circles
from noisewidgets.models.rf.network import flip_ports, two_port_dataset
from noisewidgets.physics.twoport import Matrix, gains_from_s
from tests.rf_support import BAND, TABLE_1, measure

WIDE = np.geomspace(10e6, 250e9, 400)


def table_1_gains(frequency, traps=True):
    return nw.gains(nw.small_signal(TABLE_1, frequency=frequency, traps=traps))


def decibels(power):
    return 10 * np.log10(np.asarray(power))


def test_gains_of_table_1():
    found = table_1_gains([1e9, 60e9])
    np.testing.assert_allclose(decibels(found["mason"]), [28.348, 6.207], atol=5e-4)
    np.testing.assert_allclose(decibels(found["h21"] ** 2), [36.210, 2.019], atol=5e-4)
    np.testing.assert_allclose(decibels(found["msg"]), [24.493, 7.601], atol=5e-4)
    np.testing.assert_allclose(found["k"], [0.1584, 0.9364], atol=5e-5)
    assert np.isnan(found["mag"]).all()


@pytest.mark.parametrize(("traps", "in_ghz"), [(True, [77.5, 117.1, 64.5]), (False, [86.7, 145.9, 87.3])])
def test_crossings_of_table_1(traps, in_ghz):
    found = table_1_gains(WIDE, traps)
    np.testing.assert_allclose(found[["ft", "fmax", "fk"]].to_dataarray() / 1e9, in_ghz, atol=0.1)
    assert not found["ft_extrapolated"]
    assert not found["fmax_extrapolated"]


def test_penalties_of_the_traps():
    trapped, clean = table_1_gains(BAND), table_1_gains(BAND, traps=False)
    assert np.diff(decibels(table_1_gains([1e9, 10e9])["mason"])).item() == pytest.approx(-10.2, abs=0.05)
    assert decibels(clean["mason"] / trapped["mason"]).max() == pytest.approx(8.3, abs=0.05)
    assert (trapped["k"] / clean["k"]).max() == pytest.approx(3.3, abs=0.05)
    assert table_1_gains(60e9)["k"] / table_1_gains(60e9, False)["k"] == pytest.approx(1.37, abs=0.005)


def test_gains_agree_with_scikit_rf():
    two_port = nw.small_signal(TABLE_1, frequency=WIDE)
    found, network = nw.gains(two_port), nw.to_network(two_port)
    np.testing.assert_allclose(found["k"], network.stability, rtol=1e-7)
    np.testing.assert_allclose(found["mason"], network.unilateral_gain, rtol=1e-7)
    np.testing.assert_allclose(found["mag"].fillna(found["msg"]), network.max_gain, rtol=1e-7)
    np.testing.assert_allclose(found["h21"], np.abs(network.h[:, 1, 0]), rtol=1e-7)
    for name, from_s in gains_from_s(Matrix.of(network.s))._asdict().items():
        np.testing.assert_allclose(from_s, found[name], rtol=1e-7)


def test_the_k_point_is_the_upper_crossing_or_none():
    assert table_1_gains(np.geomspace(1, 67e9, 400))["fk"] == pytest.approx(64.5e9, rel=2e-3)
    assert np.isnan(table_1_gains(BAND, traps=False)["fk"])
    assert all(np.isnan(nw.gains(measure(TABLE_1, seed=s, frequency=BAND[:-20]))["fk"]) for s in range(20))


def test_extrapolation_is_marked_and_exact_at_20_db_per_decade():
    # For a bare gm and C, h21 = gm/ωC.
    y = np.zeros((BAND.size, 2, 2), complex)
    y[:, 0, 0], y[:, 1, 0] = 2j * np.pi * BAND * 10e-15, 0.02
    found = nw.gains(two_port_dataset(BAND, y=y))
    assert found["ft"] == pytest.approx(0.02 / (2 * np.pi * 10e-15))
    assert found["ft_extrapolated"]
    assert "ft lies beyond the data" in found.attrs["warnings"][0]


@pytest.mark.parametrize("seed", range(5))
def test_cutoffs_survive_noise_glitches_gaps_and_negative_u(seed):
    s = measure(TABLE_1, 0.01, seed, WIDE)["s"].values.copy()
    s[[100, 250, 300], 1, 0] = 1e-4
    s[[200, 355, 370]] = np.nan
    found = nw.gains(two_port_dataset(WIDE[::-1], s=s[::-1]))
    assert (found["mason"] < 0).any()
    np.testing.assert_allclose(
        found[["ft", "fmax", "fk"]].to_dataarray(), [77.5e9, 117.1e9, 64.5e9], rtol=0.06
    )


def test_a_glitch_at_the_last_point_is_no_crossing():
    clean = nw.small_signal(TABLE_1, frequency=BAND[:-40])
    s = clean["s"].values.copy()
    s[-1, 1, 0] = 1e-3
    found = nw.gains(two_port_dataset(BAND[:-40], s=s))
    assert found["ft_extrapolated"]
    assert found["ft"] == pytest.approx(nw.gains(clean)["ft"].item(), rel=0.01)


def test_a_device_without_gain_has_no_cutoffs_and_a_swapped_one_is_noticed():
    found = nw.gains(nw.small_signal(TABLE_1.replace(gm_i=[0, 0.0187], g10=0), frequency=WIDE))
    assert np.isnan(found["ft"]).values.tolist() == [True, False]
    assert "swapped" in nw.gains(flip_ports(measure(TABLE_1))).attrs["warnings"][0]
    assert not any("swapped" in note for note in found.attrs["warnings"])


def test_a_band_must_hold_data():
    with pytest.raises(nw.InputError, match="none of the frequencies"):
        nw.gains(measure(TABLE_1), band=(10, 20))


@pytest.mark.parametrize("plane", ["load", "source"])
@pytest.mark.parametrize("frequency", [1e9, 30e9, 100e9])
def test_stability_circles_bound_the_stable_terminations(plane, frequency):
    two_port = nw.small_signal(TABLE_1, frequency=frequency)
    centre, radius, inside = (
        stability_circles(two_port)[f"{plane}_{name}"].item()
        for name in ("centre", "radius", "stable_inside")
    )
    (s11, s12), (s21, s22) = (two_port if plane == "load" else flip_ports(two_port))["s"].values

    def reflection(scale):  # the definition: Γ seen at the other port
        termination = centre + scale * radius * np.exp(1j * np.arange(6))
        return np.abs(s11 + s12 * s21 * termination / (1 - s22 * termination))

    np.testing.assert_allclose(reflection(1), 1, rtol=1e-7)
    assert ((reflection(0.9) < 1) == inside).all()
