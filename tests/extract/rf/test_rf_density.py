"""Expected values are the density that went into each simulation."""

import numpy as np
import pytest
import xarray as xr

import noisewidgets as nw
from noisewidgets.extract.rf import fitted_model
from noisewidgets.models.rf import lumped_trap_terms
from noisewidgets.models.rf.network import two_port_dataset
from noisewidgets.physics.constants import EPS_0, Q
from noisewidgets.physics.small_signal import Branches, terminal_y
from tests.rf_support import ACCESS, BAND, GATE, TABLE_1, TRAP_FREE, measure, with_noise


def density(two_port, **gate):
    return nw.rf_trap_density(nw.fit_small_signal(two_port, fixed=ACCESS), **GATE | gate)


def with_network(nt):
    """Table 1's transistor with the distributed network itself, not its lumped form, in each gate branch."""
    stack = {"tox": 9 * EPS_0 / GATE["cox"], "permittivity": 9, "cs": GATE["cs"], "frequency": BAND}
    network, empty = nw.distributed_response(nt=nt, **stack), nw.distributed_response(nt=0, **stack)
    traps = (network["capacitance"] - empty["capacitance"] - 1j * network["loss"]).values * GATE["area"]
    p, jw = vars(TRAP_FREE), 2j * np.pi * BAND
    gates = (jw * (p[name] + traps) for name in ("cgs_i", "cgs_p", "cgd_i", "cgd_p"))
    gm = p["gm_i"] * network["gm_ratio"].values - jw * (p["cm"] + traps.real)
    return two_port_dataset(BAND, y=terminal_y(BAND, p, Branches(*gates, gm)).stacked())


def test_a_linked_density_comes_back_against_gate_voltage():
    nt = xr.DataArray([1e23, 1e25, 2e26], {"vgs": [0.0, 0.2, 0.4]})
    cs = xr.DataArray([0.003, 0.01, 0.03], nt.coords)
    model = lumped_trap_terms(TABLE_1, nt=nt, **GATE | {"cs": cs})
    found = density(nw.small_signal(model, frequency=BAND), cs=cs)
    assert found["nt"].dims == ("vgs", "term")
    np.testing.assert_allclose(found["nt"] / nt, 1, rtol=0.01)


def test_with_noise_the_density_lies_within_its_errors():
    found = density(measure(lumped_trap_terms(TABLE_1, nt=1e25, **GATE)))
    assert (abs(found["nt"] - 1e25) < 3 * found["nt_err"]).all()
    assert found["nt"].sel(term="gm") == pytest.approx(1e25, rel=0.1)
    assert found["depth"].item() == pytest.approx(0.13e-9 * np.log(300e9 / np.sqrt(10e6 * 67e9)), abs=1e-15)


def test_the_approximate_forms_are_the_papers():
    fit = nw.fit_small_signal(nw.small_signal(TABLE_1, frequency=BAND), fixed=ACCESS)
    found = nw.rf_trap_density(fit, **GATE)["nt_approx"] * Q * 0.13e-9
    expected = [*(2 * term / GATE["area"] for term in (0.35e-15, 2.5e-15, 0.2e-15, 0.12e-15)), 6e-3 * 0.026]
    np.testing.assert_allclose(found, expected, rtol=1e-3)


def test_the_distributed_network_gives_its_density_and_a_flat_profile():
    found = density(with_noise(with_network(1e25), 2e-4))
    np.testing.assert_allclose(found["nt"], 1e25, rtol=0.1)
    assert (abs(found["nt"] - 1e25) < 2 * found["nt_err"]).all()
    assert (found["nt_err"] < 0.1e25).all()
    assert (abs(found["nt_profile"] - 1e25) < 4 * found["nt_profile_err"]).all()
    np.testing.assert_allclose(found["nt_profile"].sel(term="gm"), 1e25, rtol=0.05)
    np.testing.assert_allclose(found["nt_profile"].isel(band=-1), 1e25, rtol=0.1)
    # Independent implementation: the approximation from γ1 reads 14 % low for this stack.
    assert found["nt_approx"].sel(term="gm") == pytest.approx(0.86e25, rel=0.03)


def test_a_rising_profile_is_resolved():
    def rising(depth):
        return 1e25 * (0.5 + depth / 1e-9)

    found = density(with_noise(with_network(rising), 2e-4)).sel(term="gm")
    np.testing.assert_allclose(found["nt_profile"], rising(found["band_depth"]), rtol=0.15)


@pytest.mark.parametrize("nt", [0.0, 1e23])
def test_without_a_detection_the_density_is_an_upper_limit(nt):
    found = density(measure(lumped_trap_terms(TRAP_FREE, nt=nt, **GATE)))
    assert not found["traps_detected"]
    assert found["trusted"]
    assert ((found["nt"] > nt) & (found["nt"] < 2e25)).all()
    assert (found["nt"] < 3 * found["nt_err"]).all()
    assert "upper limits" in found.attrs["warnings"][0]


def test_a_fit_that_misses_gives_no_limit_and_no_trusted_density():
    leads = {"lg": 90e-12, "ld": 90e-12}
    forbidden = ACCESS | dict.fromkeys(("lg", "ld", "ls", "cpg", "cpd"), 0.0)
    fit = nw.fit_small_signal(measure(TRAP_FREE.replace(**leads), frequency=BAND[::4]), fixed=forbidden)
    found = nw.rf_trap_density(fit, **GATE)
    assert not fit["trusted"]
    assert not found["trusted"]
    assert found["nt"].isnull().all()
    assert found["nt_approx"].isnull().all()


def test_masked_points_do_not_count_towards_the_band():
    two_port = measure(TABLE_1, frequency=BAND[::4])
    inside = two_port["frequency"] > 1e9
    masked, selected = density(two_port.where(inside)), density(two_port.sel(frequency=inside))
    xr.testing.assert_allclose(masked[["nt", "nt_profile"]], selected[["nt", "nt_profile"]])


def test_a_fit_that_was_saved_without_pads_and_trust_still_gives_its_density():
    fit = nw.fit_small_signal(measure(TABLE_1, frequency=BAND[::4]), fixed=ACCESS)
    outer = ("lg", "ld", "ls", "cpg", "cpd")
    saved = fit.drop_vars(["trusted", *outer, *(f"{name}_err" for name in outer)])
    xr.testing.assert_allclose(*(nw.rf_trap_density(each, **GATE)["nt"] for each in (fit, saved)))
    assert fitted_model(saved) == fitted_model(fit)


def test_a_dispersion_that_no_density_gives_is_nan():
    found = density(measure(TABLE_1), area=1e-14)
    assert np.isnan(found["nt"]).values.tolist() == [True] * 4 + [False]
    assert not found["trusted"]
    assert "Check area" in found.attrs["warnings"][0]


def test_refusals():
    two_port = measure(TABLE_1, frequency=BAND[::8])
    with pytest.raises(nw.InputError, match="fit_small_signal"):
        nw.rf_trap_density(two_port, **GATE)
    with pytest.raises(nw.InputError, match=r"um\*\*2"):
        density(two_port, area=2.6)
    with pytest.raises(nw.InputError, match="no dimension 'cs'"):
        density(two_port, cs=[0.01, 0.02])
