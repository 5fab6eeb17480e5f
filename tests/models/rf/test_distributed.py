import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import noisewidgets as nw
from noisewidgets.models.rf import lumped_trap_terms
from noisewidgets.physics.constants import EPS_0, Q
from tests.rf_support import GATE, TABLE_1, TRAP_FREE

STACK = {"tox": 5e-9, "permittivity": 9.0, "cs": 0.01}


def test_reference_values():
    # Independent implementation of Hellenbrand et al. (2020), Fig. 1a.
    found = nw.distributed_response(nt=1e25, frequency=[1e8, 1e9, 1e10], **STACK)
    at_1_ghz = found.isel(frequency=1)
    assert at_1_ghz["capacitance"] == pytest.approx(0.66188e-2, abs=5e-8)
    assert at_1_ghz["loss"] == pytest.approx(0.01366e-2, abs=5e-8)
    assert at_1_ghz["gm_ratio"].item() == pytest.approx(0.9574 + 0.0108j, abs=5e-5)
    assert found["g_w"] / found["c_w"] == pytest.approx(np.pi / 2, rel=2e-3)
    assert found["gamma1"] == pytest.approx(0.0069, abs=5e-5)
    np.testing.assert_allclose(found["capacitance_lumped"], found["capacitance"], rtol=5e-3)
    np.testing.assert_allclose(found["gm_ratio_lumped"], found["gm_ratio"], rtol=5e-3)


def test_probed_depths_of_the_paper():
    depth = nw.distributed_response(nt=0, frequency=[10e6, 67e9, 400e9], **STACK)["depth"]
    np.testing.assert_allclose(depth, [1.34e-9, 0.19e-9, np.nan], atol=5e-12)


@pytest.mark.parametrize("tox", [0.6e-9, 5e-9])
def test_a_profile_agrees_with_an_adaptive_solution_of_the_riccati_equation(tox):
    def bump(x):
        return 5e26 * np.exp(-(((x - 0.7e-9) / 0.2e-9) ** 2))

    def growth(x, state):
        capacitance, field = state[0], state[0] / (9 * EPS_0)
        return [Q * bump(x) / (1 + 1j * np.exp(x / 0.13e-9) / 300) - capacitance * field, field]

    capacitance, log_gate = solve_ivp(growth, (0, tox), [0.01 + 0j, 0j], rtol=1e-9, max_step=5e-11).y[:, -1]
    depth = np.linspace(0, 2e-9, 2001)
    for nt in (bump, xr.DataArray(bump(depth), {"depth": depth})):
        found = nw.distributed_response(nt=nt, frequency=1e9, **STACK | {"tox": tox})
        assert found["capacitance"] - 1j * found["loss"] == pytest.approx(capacitance, rel=1e-4)
        assert found["gm_ratio"] == pytest.approx((1 + 0.01 * tox / (9 * EPS_0)) / np.exp(log_gate), rel=1e-4)


@given(st.floats(21, 28), st.floats(-3, 13), st.floats(0.5, 50))
def test_the_network_is_passive_and_lies_between_its_limits(log_nt, log_frequency, tox_nm):
    stack = STACK | {"tox": tox_nm * 1e-9}
    found = nw.distributed_response(nt=[0, 10**log_nt], frequency=10**log_frequency, **stack)
    cox = 9 * EPS_0 / stack["tox"]
    empty, filled = found["capacitance"].values
    assert empty == pytest.approx(1 / (1 / cox + 1 / 0.01))
    assert filled >= empty * (1 - 1e-12)
    assert found["loss"][1] > 0
    assert abs(found["gm_ratio"][1]) <= 1 + 1e-12


def test_lumped_terms_are_the_networks_times_the_area():
    model = lumped_trap_terms(TRAP_FREE, nt=[0, 1e25], drain_area=1e-12, **GATE)
    network = nw.distributed_response(
        nt=1e25, frequency=[10e6, 67e9], **STACK | {"tox": 9 * EPS_0 / GATE["cox"]}
    )
    for name, expected in {
        "cgs_w": network["c_w"] * GATE["area"],
        "ggd_w": network["g_w"] * 1e-12,
        "gamma1": network["gamma1"],
        "alpha": network["alpha"],
    }.items():
        np.testing.assert_allclose(getattr(model, name), [0, expected], rtol=1e-3)
    assert lumped_trap_terms(TABLE_1, nt=0, **GATE) == TRAP_FREE


@pytest.mark.parametrize(
    ("nt", "message"),
    [
        (1e19, r"cm\*\*3"),
        (lambda x: -1e25, "out of range"),
        (xr.DataArray([1e25], dims="depth"), "coordinate"),
    ],
)
def test_bad_densities_are_refused(nt, message):
    with pytest.raises(nw.InputError, match=message):
        nw.distributed_response(nt=nt, frequency=1e9, **STACK)
