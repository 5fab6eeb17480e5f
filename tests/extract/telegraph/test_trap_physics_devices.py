"""The way back on real devices. The times come from benchmarks/disturbances/trap_physics.py, which shares no
code with the package, or from a Schrödinger-Poisson table, unless a test says that it simulates them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.constants import Boltzmann, e, epsilon_0

import noisewidgets as nw
from benchmarks.disturbances import trap_physics as cases
from benchmarks.thesis_sweeps import exact_times, with_noise
from noisewidgets.units import nm, um

DEVICE, TRAP, TABLE = exact_times("bulk-tb")
NOISY = with_noise(TABLE, 0).isel(trap=0, drop=True)
SWEEP = {"vgs": np.linspace(1.1, 1.45, 6), "vds": 0.05, "temperature": [260, 280, 300]}


def simulated(trap, device=DEVICE, **sweep):
    return with_noise(nw.trap_kinetics(device, trap, **SWEEP | sweep), 1).isel(trap=0, drop=True)


@pytest.mark.parametrize(
    "name",
    [
        "in the SiO2 of a stack",
        "in the HfO2 of a stack",
        "a relaxation energy",
        "a trap at the gate",
        "capture in step with N_inv",
        "7 % of the times wild",
    ],
)
def test_a_trap_that_was_made_another_way_comes_back_trusted(name):
    values = (cases.UNDISTURBED | cases.DISTURBED)[name](np.random.default_rng(0))
    assert all(value.trusted and value.found == pytest.approx(value.truth, rel=0.1) for value in values)


@pytest.mark.parametrize("name", ["another trap at the upper biases", "the charge-sheet model under 1.4 nm"])
def test_a_wrong_depth_is_not_trusted(name):
    assert not cases.DISTURBED[name](np.random.default_rng(0))[0].trusted


@pytest.mark.parametrize("by_curve", [False, True])
def test_the_depth_from_the_schrodinger_table(shared_data, by_curve):
    table = pd.read_csv(shared_data.parent / "reference/schrodinger-1.4nm.csv", comment="#")
    on = table[table.electrons_m2.between(5e15, 9e16)]
    level = (-on.psi_V - on.q_gate_C_m2 * 0.4 * nm / (3.9 * epsilon_0)).values * e / (Boltzmann * 300)
    tau_c = 1e13 / on.electrons_m2.values
    times = xr.Dataset(
        {"tau_c": ("vgs", tau_c), "tau_e": ("vgs", tau_c * np.exp(level.mean() - level))},
        {"vgs": on.vg_V.values, "vds": 0.0, "temperature": 300.0},
    )
    curve = nw.CVCurve(vgs=table.vg_V, capacitance=np.gradient(e * table.electrons_m2, table.vg_V))
    known = {"cv": curve, "vth": 1.08} if by_curve else {"vfb": 0}
    fit = nw.fit_trap_physics(times, nw.Device(width=um, length=um, tox=1.4 * nm, doping=1e23, **known))
    assert fit.trusted
    assert fit.depth == pytest.approx(0.4 * nm, rel=0.05)


def test_saturation_needs_the_position():
    times = simulated(TRAP, vds=1.2)
    placed = nw.fit_trap_physics(times, DEVICE, fixed={"position": TRAP.position})
    assert placed.trusted
    assert placed.depth == pytest.approx(TRAP.depth, rel=0.05)
    assert not nw.fit_trap_physics(times.isel(temperature=1), DEVICE).trusted


@pytest.mark.parametrize(
    ("form", "fields", "kelvin"),
    [
        ("barrier", {}, [260, 280, 300]),
        ("relaxation", {"relaxation": 1.2}, [260, 280, 300]),
        ("phonon", {"relaxation": 1.2, "phonon": 0.04}, [60, 100, 160, 230, 300]),
    ],
)
def test_the_data_choose_the_form(form, fields, kelvin):
    fit = nw.fit_trap_physics(simulated(nw.Trap(**fields), temperature=kelvin), DEVICE)
    assert (fit.form, fit.trusted) == (form, True)
    assert all(
        abs(fit[name] - value) < 3.5 * fit[f"{name}_err"] < value / 5 for name, value in fields.items()
    )


def test_both_readings_are_given_where_both_fit():
    """Two times that change by equal and opposite factors fit a trap near either face of the oxide."""
    vgs = np.linspace(1.25, 1.35, 5)
    half = (vgs - 1.3) * 0.17 * e / (2 * Boltzmann * 295)
    times = xr.Dataset(
        {"tau_low": ("vgs", 1e-3 * np.exp(-half)), "tau_high": ("vgs", 1e-3 * np.exp(half))},
        {"vgs": vgs, "vds": 0.0, "temperature": 295.0},
    )
    times = times.assign(tau_low_err=0.03 * times.tau_low, tau_high_err=0.03 * times.tau_high)
    fit = nw.fit_trap_physics(times, DEVICE)
    assert (fit.exchange, fit.trusted, fit.defect) == ("unknown", False, "")
    # The slope of 0.17 is x/t_ox + (1 - x/t_ox) dψ/dV_GS for the channel, with dψ/dV_GS near 0.06.
    expected = np.array([(0.17 - 0.06) / 0.94, 1 - 0.17 / 0.94]) * DEVICE.tox
    assert sorted([fit.depth, fit.other_depth]) == pytest.approx(expected, rel=0.1)
    assert nw.fit_trap_physics(times, DEVICE, filled="low").depth == pytest.approx(expected[1], rel=0.1)


def test_a_small_step_makes_no_donor():
    times = simulated(nw.Trap())
    fit = nw.fit_trap_physics(
        times.assign(amplitude=times.amplitude.copy(data=0.8 * times.amplitude)), DEVICE
    )
    assert fit.kind == "unknown"
    assert np.isnan(fit.k1)


def test_the_tables_of_the_thesis_hold_the_simulated_trap():
    fit = nw.fit_trap_physics(TABLE, DEVICE).isel(trap=0)
    assert (fit.depth_by_temperature.dims, fit.barrier_by_vgs.dims) == (("temperature",), ("vgs",))
    np.testing.assert_allclose(fit.depth_by_temperature, TRAP.depth, rtol=1e-3)
    np.testing.assert_allclose(fit.barrier_by_vgs, TRAP.barrier, rtol=1e-3)
    level = TRAP.energy - TRAP.entropy * Boltzmann / e * (fit.temperature - 295)
    np.testing.assert_allclose(fit.energy_by_temperature, level, atol=1e-3)
    assert fit.energy_at_reference == pytest.approx(level.mean().item(), abs=1e-3)


def test_an_error_of_the_oxide_is_carried_into_the_depth():
    """The times tell x/t_ox, and little else of the oxide."""
    fit = nw.fit_trap_physics(NOISY, DEVICE, device_errors={"tox": 0.1 * DEVICE.tox})
    assert fit.depth_err / fit.depth == pytest.approx(0.1, rel=0.15)


def test_times_in_other_units_give_the_same_trap():
    names = ["tau_c", "tau_e", "tau_c_err", "tau_e_err"]
    other = NOISY.assign({name: (NOISY[name] * 1e3).assign_attrs(units="ms") for name in names})
    other = other.assign_coords(temperature=(NOISY.temperature - 273.15).assign_attrs(units="°C"))
    ours, theirs = nw.fit_trap_physics(NOISY, DEVICE), nw.fit_trap_physics(other, DEVICE)
    assert [theirs.depth / ours.depth, theirs.sigma0 / ours.sigma0] == pytest.approx([1, 1], rel=1e-4)
    with pytest.raises(nw.InputError, match="tau_c is labelled 'V'"):
        nw.fit_trap_physics(NOISY.assign(tau_c=NOISY.tau_c.assign_attrs(units="V")), DEVICE)


def test_a_bias_that_is_left_out_keeps_its_place_and_its_fit():
    fit = nw.fit_trap_physics(NOISY.where(NOISY.vgs != 1.2), DEVICE)
    assert fit.trusted
    assert not fit.used.sel(vgs=1.2).any()
    np.testing.assert_allclose(fit.tau_e_fit, TABLE.tau_e.isel(trap=0), rtol=0.05)
