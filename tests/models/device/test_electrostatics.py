"""Against DEVSIM's and a Schrödinger-Poisson solver's tables, closed forms, and a slow solver."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.constants import Boltzmann, e, epsilon_0
from scipy.integrate import cumulative_trapezoid

import noisewidgets as nw
from benchmarks.slow_poisson import Structure
from noisewidgets.models.device import SEMICONDUCTORS
from noisewidgets.units import nm, um

SILICON = nw.Semiconductor("Si", permittivity=11.7, intrinsic_density=1e16)
HIGH_K = [nw.Layer("SiO2", 0.8 * nm), nw.Layer("HfO2", 2 * nm)]
FILM = {"tox": 1.2 * nm, "doping": 0, "film": 7 * nm, "box": 25 * nm}
BULK = {"tox": 2.5 * nm, "doping": 5e23}


def device(**fields):
    return nw.Device(**{"width": 1 * um, "length": 1 * um, "vfb": 0.0} | fields)


@pytest.mark.parametrize(
    ("name", "fields", "vbs"),
    [
        ("bulk", {"tox": 5 * nm, "doping": 1e23}, 0),
        ("high-k", {"layers": HIGH_K, "doping": 1e24}, 0),
        ("fdsoi-0V", FILM, 0),
        ("fdsoi-plus-2V", FILM, 2),
    ],
)
def test_the_classical_model_meets_devsim(reference, name, fields, vbs):
    table = reference(f"devsim-{name}")
    classical = device(**fields, semiconductor=SILICON, model="classical")
    state = nw.electrostatics(classical, vgs=table.vg_V.values, vbs=vbs)
    np.testing.assert_allclose(state.surface_potential, table.psi_front_V, atol=1e-3)
    np.testing.assert_allclose(state.cgg, table.c_gg_F_m2, rtol=5e-3)


@pytest.mark.parametrize(("tox", "doping"), [(1.4, 1e23), (2.5, 5e23)])
def test_the_quantum_model_and_the_slow_solver_meet_the_schrodinger_tables(reference, tox, doping):
    table = reference(f"schrodinger-{tox}nm")
    state = nw.electrostatics(device(tox=tox * nm, doping=doping), vgs=table.vg_V.values)
    on = (table.electrons_m2 > 1e15).values
    np.testing.assert_allclose(state.surface_potential, table.psi_V, atol=1e-3)
    np.testing.assert_allclose(state.inversion_density[on], table.electrons_m2[on], rtol=0.01)
    row = table.iloc[40]
    assert Structure(tox * nm, doping).solve(row.vg_V).potential == pytest.approx(row.psi_V, abs=1e-4)


def test_the_classical_bulk_is_the_first_integral_of_poissons_equation():
    kt, eps, holes, cox = Boltzmann * 300 / e, 11.7 * epsilon_0, 1e23, 3.9 * epsilon_0 / (5 * nm)
    u = np.linspace(-7, 39, 40)
    excess = holes * (np.expm1(-u) + u) + 1e32 / holes * (np.expm1(u) - u)
    charge = np.sign(u) * np.sqrt(2 * eps * e * kt * excess)
    classical = device(tox=5 * nm, doping=holes, semiconductor=SILICON, model="classical")
    state = nw.electrostatics(classical, vgs=u * kt + charge / cox)
    np.testing.assert_allclose(state.surface_potential, u * kt, atol=1e-4)
    np.testing.assert_allclose(state.gate_charge, charge, rtol=2e-3)


INGAAS = {"valleys": ((1, 0.041, 0.041),), "permittivity": 13.9, "gap_and_masses": (0.74, 0.041, 0.46)}


@pytest.mark.parametrize(
    ("film", "temperature", "vbs", "material"),
    [(7, 300, 0, {}), (7, 300, 2, {}), (7, 300, -3, {}), (3, 300, 0, {}), (20, 400, 0, {}), (7, 20, 0, {}),
     (10, 300, 0, INGAAS), (0, 300, 0, {}), (0, 77, 0, {})],
)  # fmt: skip
def test_subbands_meet_the_slow_solver(film, temperature, vbs, material):
    doping, vgs = (0, [0.45, 0.7, 1.4]) if film else (5e23, [1.1, 1.5, 2.0])
    slow = Structure(1.2 * nm, doping, temperature, film * nm, nodes=160, **material)
    expected = [slow.solve(gate, back_gate=vbs) for gate in vgs]
    name = "In0.53Ga0.47As" if material else "Si"
    ours = device(tox=1.2 * nm, doping=doping, film=film * nm, box=25 * nm, semiconductor=name)
    state = nw.electrostatics(ours, vgs=vgs, vbs=vbs, temperature=temperature)
    np.testing.assert_allclose(state.surface_potential, [each.potential for each in expected], atol=2e-3)
    np.testing.assert_allclose(state.inversion_density[1:], [x.electrons for x in expected[1:]], rtol=0.02)


@pytest.mark.parametrize(("doping", "vbs"), [(1e21, 2.0), (1e21, -2.0), (1e24, 3.0)])
def test_a_doped_film_takes_a_back_bias(doping, vbs):
    vgs = [0.6, 1.1, 1.8]
    expected = [
        Structure(1.2 * nm, doping, film=7 * nm, nodes=120).solve(gate, back_gate=vbs) for gate in vgs
    ]
    state = nw.electrostatics(device(**FILM | {"doping": doping}), vgs=vgs, vbs=vbs)
    np.testing.assert_allclose(state.surface_potential, [each.potential for each in expected], atol=2e-3)
    np.testing.assert_allclose(state.inversion_density[1:], [x.electrons for x in expected[1:]], rtol=0.02)


@pytest.mark.parametrize(("fields", "vgs"), [(BULK, 1.9), (FILM, 0.9)])
@pytest.mark.parametrize("model", ["classical", "quantum"])
def test_a_saturated_channel_meets_the_slow_solver(fields, vgs, model):
    """Pao and Sah's integral: one current, in step with ∫ N_inv dV_c, flows from end to end."""
    slow = Structure(fields["tox"], fields["doping"], film=fields.get("film", 0.0), nodes=100)
    slow = slow if model == "quantum" else replace(slow, valleys=(), nodes=400)
    voltage = np.linspace(0, 0.8, 21)
    integral = cumulative_trapezoid([slow.solve(vgs, v).electrons for v in voltage], voltage, initial=0)
    there = slow.solve(vgs, np.interp(0.7 * integral[-1], integral, voltage))
    ours, trap = device(**fields, model=model), nw.Trap(depth=0.5 * nm, position=0.7)
    table = nw.trap_kinetics(ours, trap, vgs=vgs, vds=0.8, temperature=300)
    level = there.edge + 3.13 - trap.energy - there.gate_charge * trap.depth / (3.9 * epsilon_0)
    assert table.level.item() == pytest.approx(level, abs=4e-3)
    assert table.inversion_density.item() == pytest.approx(there.electrons, rel=0.04)
    assert table.id.item() == pytest.approx(ours.mobility * e * integral[-1], rel=0.05)


@pytest.mark.parametrize("model", ["charge-sheet", "classical", "quantum"])
def test_nothing_changes_past_saturation_in_any_model(model):
    ours, bias = nw.Device(width=um, length=um, **BULK, vth=0.4, model=model), {"vgs": 0.9, "vds": [1.2, 2.5]}
    traps = nw.trap_kinetics(ours, nw.Trap(depth=0.6 * nm, position=0.8), **bias)
    banded = nw.OxideTraps(peak=30, peak_energy=3.0).flicker(ours, frequency=10, **bias)
    species = nw.TrapSpecies(density=3e13, energy=3.0, mean_depth=0.6 * nm)
    many = nw.simulate_population(ours, species, n_devices=2, frequency=[1e3], **bias)
    flicker = nw.flicker_noise(ours, nt=1e23, omega=4, frequency=10, **bias)
    for values in (traps.tau_c, traps.number_share, traps.id, banded.sid, many.svg_mean, flicker.sid):
        assert values.min() > 0
        np.testing.assert_allclose(values.isel(vds=0), values.isel(vds=1), rtol=0.01)


def test_a_back_gate_moves_the_flicker_noise_as_it_moves_the_threshold():
    """Below threshold the coupling is near that of the capacitors in series, 1.2/(25 + 7/3)."""
    film, options = device(**FILM, model="classical"), {"nt": 1e23, "vds": 0.05, "frequency": 10}
    biased = nw.flicker_noise(film, vgs=0.3, vbs=-2.0, **options)
    shifted = nw.flicker_noise(film, vgs=0.3 - 2.0 * 1.2 / (25 + 7 / 3) * np.array([1.0, 1.7]), **options)
    assert shifted.sid[1] < biased.sid < shifted.sid[0]


@given(
    material=st.sampled_from(list(SEMICONDUCTORS)),
    polarity=st.sampled_from("np"),
    model=st.sampled_from(["classical", "quantum"]),
    doping=st.floats(21, 25),
    temperature=st.floats(4, 500),
    film=st.sampled_from([0, 0, 4 * nm, 12 * nm]),
)
def test_the_capacitance_is_the_slope_of_the_charge(material, polarity, model, doping, temperature, film):
    body = {"doping": 10**doping, "film": film, "box": 25 * nm, "semiconductor": material}
    ours = device(tox=3 * nm, polarity=polarity, model=model, **body)
    state = nw.electrostatics(ours, vgs=np.linspace(-4, 4, 4001), temperature=temperature)
    assert np.all(np.diff(state.surface_potential) > -1e-6)
    assert np.all((state.cgg_hf <= 1.001 * state.cgg) & (state.cgg < ours.cox))
    gained = cumulative_trapezoid(state.cgg, state.vgs, initial=0)
    np.testing.assert_allclose(state.gate_charge - state.gate_charge[0], gained, atol=0.04 * ours.cox)


@pytest.mark.parametrize("material", SEMICONDUCTORS)
def test_the_potential_is_continuous_from_4_to_500_kelvin(material):
    kelvin = np.geomspace(4, 500, 14)
    state = nw.electrostatics(
        device(tox=3 * nm, doping=1e23, semiconductor=material), vgs=[-1, 0.3, 4.5], temperature=kelvin
    )
    assert all(np.isfinite(values).all() for values in state.values())
    # The Fermi level of the bulk moves by k ln(N_v/N_A), and the gap by less: under 2 mV/K together.
    assert np.all(np.abs(state.surface_potential.differentiate("temperature")) < 2e-3)
    assert any("band tails" in sentence for sentence in state.warnings)


def test_a_pmos_mirrors_an_nmos_with_the_same_masses():
    even = nw.Semiconductor("even", permittivity=12, band_gap=1.1, electron_mass=0.4, hole_mass=0.4)
    vgs, fields = np.linspace(-2, 3, 11), {**BULK, "semiconductor": even}
    n = nw.electrostatics(device(**fields, vfb=-0.3), vgs=vgs, vbs=-1)
    p = nw.electrostatics(device(**fields, vfb=0.3, polarity="p"), vgs=-vgs, vbs=1)
    for name, sign in (("surface_potential", -1), ("gate_charge", -1), ("inversion_density", 1), ("cgg", 1)):
        np.testing.assert_allclose(p[name], sign * n[name].values, rtol=1e-9)


def test_a_stack_is_its_capacitors_in_series_and_scales_with_tox():
    stack = device(layers=HIGH_K, doping=1e24)
    assert stack.cox == pytest.approx(epsilon_0 / (0.8 * nm / 3.9 + 2 * nm / 20))
    assert stack.cox == pytest.approx(stack.permittivity * epsilon_0 / stack.tox)
    swept = nw.electrostatics(stack.replace(tox=[2.8 * nm, 5.6 * nm]), vgs=2.0)
    doubled = device(layers=[nw.Layer("SiO2", 1.6 * nm), nw.Layer("HfO2", 4 * nm)], doping=1e24)
    assert swept.cgg[1].item() == pytest.approx(nw.electrostatics(doubled, vgs=2.0).cgg.item())


def test_vth_and_vfb_replace_one_another():
    by_flat_band = device(**BULK, vfb=-0.9)
    by_threshold = by_flat_band.replace(vth=by_flat_band.threshold(295.0))
    assert by_threshold.vfb is None
    assert by_threshold.flat_band(295.0) == pytest.approx(-0.9)
    assert by_threshold.replace(vfb=0.1).vth is None


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({**BULK, "vth": 0.4}, "vth or vfb"),
        ({**BULK, "doping": 0}, "only a film"),
        ({**FILM, "box": 0}, "needs box"),
        ({**FILM, "model": "charge-sheet"}, "bulk silicon"),
        ({**BULK, "semiconductor": "GaAs"}, "4H-SiC"),
        ({"doping": 1e23, "layers": ["SiO2"]}, "Layer"),
    ],
)
def test_a_bad_device_names_its_fault(fields, message):
    with pytest.raises(nw.InputError, match=message):
        device(**fields)
