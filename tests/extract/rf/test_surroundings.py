"""Pads, leads and self-heating. Expected values are the known truth of each simulation."""

import numpy as np
import pytest

import noisewidgets as nw
from noisewidgets.models.rf import two_port_dataset
from tests.rf_support import ACCESS, BAND, TABLE_1, TRAP_FREE, measure, pulls, with_noise

FREQUENCY = BAND[::3]
PROBES = {"lg": 45e-12, "ld": 35e-12, "ls": 5e-12, "cpg": 15e-15, "cpd": 20e-15}


def probed(model, frequency=FREQUENCY, sign=1):
    """Embedded by matrix inversion, as the definition reads, and not by the package."""
    jw = sign * 2j * np.pi * frequency[:, None, None]
    leads = np.diag([PROBES["lg"], PROBES["ld"]]) + PROBES["ls"]
    z = np.linalg.inv(nw.small_signal(model, frequency=frequency)["y"].values) + jw * leads
    return two_port_dataset(frequency, y=np.linalg.inv(z) + jw * np.diag([PROBES["cpg"], PROBES["cpd"]]))


def heated(model, times):
    """Self-heating that takes 5 % from g_m and 20 % from g_ds at DC."""
    y = nw.small_signal(model, frequency=FREQUENCY)["y"].values.copy()
    impedance = np.mean(1 / (1 + 2j * np.pi * np.outer(times, FREQUENCY)), axis=0)
    y[:, 1] -= np.outer(impedance, [0.05 * model.gm_i, 0.2 * model.gds])
    return with_noise(two_port_dataset(FREQUENCY, y=y), 1e-3)


def test_the_model_has_its_leads_inside_its_pads():
    modelled = nw.small_signal(TABLE_1.replace(**PROBES), frequency=FREQUENCY)
    np.testing.assert_allclose(modelled["y"], probed(TABLE_1)["y"], rtol=1e-9)


@pytest.mark.parametrize("given", [ACCESS, {}, ACCESS | {"lg": 45e-12}, ACCESS | PROBES])
def test_pads_and_leads_are_found_or_given(given):
    found = nw.fit_small_signal(with_noise(probed(TABLE_1, np.linspace(1e7, 5e10, 101))), fixed=given)
    assert found["trusted"]
    assert found["traps_detected"]
    assert found["gamma1"].item() == pytest.approx(TABLE_1.gamma1, rel=0.2)
    assert found["lg"].item() == pytest.approx(PROBES["lg"], rel=0.1, abs=0)
    assert max(map(abs, pulls(found, TABLE_1.replace(**PROBES)).values())) < 4


def test_pads_and_leads_that_are_absent_stay_at_zero_with_a_finite_error():
    found = nw.fit_small_signal(measure(TABLE_1, frequency=FREQUENCY), fixed=ACCESS)
    assert all(found[name] == 0 < found[f"{name}_err"] < np.inf for name in PROBES)


def test_too_much_de_embedding_is_not_trusted():
    found = nw.fit_small_signal(with_noise(probed(TABLE_1, sign=-0.5)), fixed=ACCESS)
    assert not found["trusted"]
    assert "misses the data" in found.attrs["warnings"][0]


def test_wrong_access_resistances_are_named():
    found = nw.fit_small_signal(measure(TABLE_1, 5e-4, frequency=FREQUENCY), fixed=ACCESS | {"rd": 40.0})
    assert "access resistances that were given" in found.attrs["warnings"][0]


@pytest.mark.parametrize(
    ("slowest", "fastest", "poles"), [(1e-8, 1e-9, 2), (1e-7, 1e-10, 4), (1e-6, 1e-12, 25)]
)
def test_self_heating_is_not_taken_for_traps(slowest, fastest, poles):
    found = nw.fit_small_signal(heated(TRAP_FREE, np.geomspace(slowest, fastest, poles)), fixed=ACCESS)
    assert not found["traps_detected"]
    assert found["gamma1"] < 3 * found["gamma1_err"] < np.inf


def test_traps_are_measured_through_self_heating():
    found = nw.fit_small_signal(heated(TABLE_1, [1e-7, 1e-8, 1e-9, 1e-10]), fixed=ACCESS)
    assert found["trusted"]
    assert found["traps_detected"]
    # Taken for traps, the heating would double γ1.
    assert found["gamma1"].item() == pytest.approx(TABLE_1.gamma1, rel=0.2)
    assert any("Self-heating" in warning for warning in found.attrs["warnings"])


def test_a_gate_drain_branch_that_is_all_parasitic_keeps_its_traps():
    model = TABLE_1.replace(cgd_i=0, cgs_i=16e-15)
    found = nw.fit_small_signal(measure(model, 3e-4, frequency=FREQUENCY), fixed=ACCESS)
    assert found["trusted"]
    assert found["cgd_w"].item() == pytest.approx(model.cgd_w, rel=0.1, abs=0)
    assert np.isfinite(found["cgd_err"])
