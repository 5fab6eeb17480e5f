"""Traps on the solved device: detailed balance, the gate, and multiphonon rates from 4 to 500 K."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.constants import Boltzmann, e, epsilon_0
from scipy.special import factorial, ive

import noisewidgets as nw
from noisewidgets.physics.kinetics import log_bessel_i, quantum_barrier
from noisewidgets.units import nm, um

LAYERS = [nw.Layer("SiO2", 0.8 * nm), nw.Layer("HfO2", 2 * nm)]
STACK = nw.Device(width=0.1 * um, length=0.1 * um, layers=LAYERS, doping=1e24, vfb=-0.9)
FORMS = [{}, {"relaxation": 0.8}, {"relaxation": 0.8, "phonon": 0.04}, {"phonon": 0.04}]


def path(depth):
    """∫dx/ε through the stack."""
    return (min(depth, 0.8 * nm) / 3.9 + max(depth - 0.8 * nm, 0) / 20) / epsilon_0


def line_shape(relaxation, phonon, binding, temperature):
    kt = Boltzmann * temperature / e
    return np.exp(-quantum_barrier(relaxation, phonon, binding, kt) / kt) / np.sqrt(
        4 * np.pi * relaxation * kt
    )


def test_the_line_shape_meets_nonrad(reference):
    table = reference("multiphonon")
    ours = line_shape(0.8, 0.04, -table.dE_eV.values, table.T_K.values)
    np.testing.assert_allclose(ours, table.nonrad, rtol=1e-4)


def test_the_cold_line_shape_is_poissons():
    """From the ground state, p phonons are made with the chance exp(-S) S^p/p!."""
    quanta = np.arange(30)
    expected = np.exp(-20) * 20.0**quanta / factorial(quanta) / 0.04
    np.testing.assert_allclose(line_shape(0.8, 0.04, 0.04 * quanta, 4.0), expected, rtol=1e-4)


@given(order=st.floats(0, 60), log_argument=st.floats(-6, 8))
def test_the_bessel_function_is_scipys(order, log_argument):
    argument = np.exp(log_argument)
    assert log_bessel_i(order, log_argument) == pytest.approx(
        np.log(ive(order, argument)) + argument, abs=3e-5
    )


def test_tunnelling_speeds_capture_by_what_the_line_shapes_say():
    """nonrad 1.2 over the classical line shape, for ħω 40 meV, E_R 0.8 eV and ΔE_CT 0.2 eV."""
    for kelvin, gain in ((300, 1.432), (150, 9.165), (77, 8831)):
        trap, bias = nw.Trap(depth=0.5 * nm, relaxation=0.8), {"vgs": 0.9, "vds": 0, "temperature": kelvin}
        trap = trap.replace(energy=3.2 - nw.trap_kinetics(STACK, trap, **bias).binding_energy.item())
        tau_c = nw.trap_kinetics(STACK, [trap, trap.replace(phonon=0.04)], **bias).tau_c
        assert tau_c[0] / tau_c[1] == pytest.approx(gain, rel=1e-3)


def test_a_relaxation_energy_makes_the_barrier_follow_the_bias():
    table = nw.trap_kinetics(STACK, nw.Trap(depth=0.5 * nm, relaxation=1.5), vgs=[0.6, 0.9, 1.2], vds=0.05)
    np.testing.assert_allclose(table.capture_barrier, (1.5 - table.binding_energy) ** 2 / 6)
    assert np.all(table.capture_barrier.diff("vgs") < -0.02)


@given(
    form=st.sampled_from(FORMS),
    exchange=st.sampled_from(["channel", "gate"]),
    depth=st.floats(0, 2.8),
    vgs=st.floats(0, 1.5),
    temperature=st.sampled_from([4.0, 20.0, 77.0, 300.0, 500.0]),
)
def test_detailed_balance_is_exact(form, exchange, depth, vgs, temperature):
    """kT ln(τ_c/τ_e) = E_T - E_F, with the level tilted by the gate's charge through ∫dx/ε."""
    offset = 3.13 if depth <= 0.8 else 1.5
    trap = nw.Trap(depth=depth * nm, energy=offset - 0.2, exchange=exchange, **form)
    table = nw.trap_kinetics(STACK, trap, vgs=vgs, vds=0, temperature=temperature).isel(trap=0)
    state = nw.electrostatics(STACK, vgs=vgs, temperature=temperature)
    level = 0.2 - state.fermi_level - state.gate_charge * path(depth * nm) + vgs * (exchange == "gate")
    assert table.level.item() == pytest.approx(level.item(), abs=1e-9)
    if 1e-20 < min(table.tau_c, table.tau_e) <= max(table.tau_c, table.tau_e) < 1e300:
        ratio = np.log(table.tau_c.item()) - np.log(table.tau_e.item())
        assert ratio * Boltzmann * temperature / e == pytest.approx(level.item(), abs=1e-8)


@pytest.mark.parametrize("depth", [0.3 * nm, 2.0 * nm])
def test_a_trapped_charge_moves_the_threshold_by_its_lever(depth):
    table = nw.trap_kinetics(STACK, nw.Trap(depth=depth), vgs=0.9, vds=0.05)
    assert table.delta_vth.item() == pytest.approx(e / STACK.area * (path(2.8 * nm) - path(depth)))


@pytest.mark.parametrize("name", ["bulk-tb", "fdsoi-28nm", "iii-v-nanowire"])
def test_occupancies_and_times_are_continuous_from_4_to_500_kelvin(name):
    preset = nw.PRESETS[name]
    trap = preset.traps[0].replace(relaxation=1.0, phonon=0.04, entropy=0.0)
    trap, kelvin = trap.replace(energy=trap.energy + 0.2), np.geomspace(4, 500, 25)
    table = nw.trap_kinetics(preset.device, trap, vgs=preset.vgs + 0.3, vds=preset.vds, temperature=kelvin)
    assert all(np.isfinite(table[name]).all() for name in ("occupancy", "amplitude", "id", "level"))
    assert np.all(np.abs(table.level.differentiate("temperature")) < 1e-3)
    assert 0.5 < table.tau_c[0] / table.tau_c[6] < 2, "capture levels off between 4 and 13 K"
    assert any("band tails" in sentence for sentence in table.warnings)


def test_every_model_names_what_it_leaves_out_in_the_cold():
    bias, traps = {"vgs": 0.9, "vds": 0.05, "temperature": 4.2}, nw.OxideTraps()
    results: list[xr.Dataset] = [
        nw.flicker_noise(STACK, nt=1e23, frequency=10, **bias),
        nw.simulate_population(STACK, nw.TrapSpecies(density=1e15), n_devices=2, frequency=[10], **bias),
        traps.flicker(STACK, frequency=10, **bias),
        traps.draw(STACK, **bias),
    ]
    assert all(any("band tails" in sentence for sentence in result.warnings) for result in results)
