import numpy as np
import pytest

import noisewidgets as nw
from noisewidgets.models.rf.network import two_port_dataset
from tests.rf_support import TABLE_1

GRID = np.linspace(1e9, 50e9, 99)


def fixture(frequency):
    """Lossy pads in parallel, and leads in series behind them."""
    jw = 2j * np.pi * frequency[:, None, None]
    pads = (jw + 0.02 * np.abs(jw)) * np.array([[22, -2], [-2, 19]]) * 1e-15
    return pads, np.array([[1.5, 0.3], [0.3, 2.0]]) + jw * np.array([[40, 5], [5, 35]]) * 1e-12


def dummies(frequency):
    pads, leads = fixture(frequency)
    short = two_port_dataset(frequency, y=pads + np.linalg.inv(leads), z0=75)
    return {"open": two_port_dataset(frequency, y=pads), "short": short}


@pytest.fixture(scope="module")
def bare_and_probed():
    bare = nw.small_signal(TABLE_1.replace(gm_i=[0.01, 0.02]), frequency=GRID)["y"].values
    pads, leads = fixture(GRID)
    probed = pads + np.linalg.inv(np.linalg.inv(bare) + leads)
    return bare, two_port_dataset(GRID, y=probed, dims=["vgs"], coords={"vgs": [0.2, 0.4]})


def test_open_short_returns_the_simulated_device_at_every_bias(bare_and_probed):
    bare, probed = bare_and_probed
    found = nw.deembed(probed, **dummies(GRID))
    np.testing.assert_allclose(found["y"], bare, rtol=1e-7)
    assert found["vgs"].values.tolist() == [0.2, 0.4]
    assert found.attrs["warnings"] == []


def test_open_alone_subtracts_the_pads(bare_and_probed):
    probed = bare_and_probed[1]
    found = nw.deembed(probed, open=dummies(GRID)["open"])
    np.testing.assert_allclose(found["y"], probed["y"].values - fixture(GRID)[0], rtol=1e-7)


def test_dummies_on_another_grid_use_the_overlap_and_warn(bare_and_probed):
    bare, probed = bare_and_probed
    found = nw.deembed(probed, **dummies(np.linspace(2.2e9, 40.1e9, 60)))
    np.testing.assert_allclose(found["y"], bare[:, (GRID > 2.2e9) & (GRID < 40.1e9)], rtol=1e-4)
    assert ["overlap" in found.attrs["warnings"][0], "interpolated" in found.attrs["warnings"][1]] == [
        True,
        True,
    ]


def test_gaps_stay_gaps(bare_and_probed):
    bare, probed = bare_and_probed
    found = nw.deembed(probed.where(probed["frequency"] != GRID[3]), **dummies(GRID))
    assert np.isnan(found["y"][:, 3]).all()
    np.testing.assert_allclose(found["y"][:, 4:], bare[:, 4:], rtol=1e-7)


def test_wrong_dummies_are_noticed(bare_and_probed):
    probed, right = bare_and_probed[1], dummies(GRID)
    assert "mixed up" in nw.deembed(probed, open=right["short"], short=right["open"]).attrs["warnings"][0]
    with pytest.raises(nw.InputError, match="do not overlap"):
        nw.deembed(probed, **dummies(GRID / 1e3))
    with pytest.raises(nw.InputError, match="varies over vgs"):
        nw.deembed(probed, open=probed)


def test_gan_hemt_gives_its_authors_result(shared_data):
    device, opened, shorted, published = (
        nw.read_twoport(shared_data / "rf" / "gan-hemt" / f"{name}.s2p")
        for name in ("device", "open", "short", "device_OSDeemb")
    )
    found = nw.deembed(device, open=opened, short=shorted)
    np.testing.assert_allclose(found["s"], published["s"], atol=1e-9)
    # The medians of f·h21 and f·√U over this band in the published file, computed independently.
    cutoffs = nw.gains(found, band=(10e9, 20e9))
    np.testing.assert_allclose([cutoffs["ft"], cutoffs["fmax"]], [32.15e9, 43.43e9], atol=0.005e9)


def test_ihp_hbt_gives_its_authors_result(shared_data):
    folder = shared_data / "rf" / "ihp-hbt"
    found = nw.deembed(
        nw.read_twoport(folder / "spar_vcb025.mdm", parameter="S"),
        open=nw.read_twoport(folder / "dummy_open_D23.mdm"),
        short=nw.read_twoport(folder / "dummy_short_D33.mdm"),
    )
    published = nw.read_twoport(folder / "spar_vcb025.mdm", parameter="S_deemb")
    assert (
        np.abs(found["s"] - published["s"]).max() < 1.15e-4
    )  # the file is rounded: 1.1e-4 is its own figure


def test_ihp_hbt_gives_its_authors_cutoff_frequencies(shared_data):
    measured = nw.read_twoport(shared_data / "rf" / "ihp-hbt" / "ftfmax_vcb025.mdm", parameter="S_deemb")
    found = nw.gains(measured.sel(vb=0.94, method="nearest"), band=(30e9, 30e9))
    np.testing.assert_allclose([found["ft"], found["fmax"]], [347.367e9, 446.399e9], atol=0.0005e9)
