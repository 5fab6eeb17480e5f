"""Expected values come from the distributions' closed forms, or from Gauthier et al. 2023 where named."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import noisewidgets as nw
from noisewidgets.models.noise.trap_draws import poisson_quantile
from noisewidgets.physics.constants import thermal_voltage
from noisewidgets.units import cm, nm

DEVICE = nw.Device.preset("bulk-tb")
BIAS = {"vgs": 1.3, "vds": 0.1, "temperature": 280.0}


def holding(count, **fields):
    return nw.TrapSpecies(density=count / DEVICE.area, **fields)


def column(traps, name):
    return np.array([getattr(trap, name) for trap in traps])


@given(st.floats(1e-3, 1e6))
def test_counts_are_scipys_poisson_quantiles(mean):
    quantiles = np.random.default_rng(0).random(50)
    np.testing.assert_array_equal(poisson_quantile(quantiles, mean), stats.poisson.ppf(quantiles, mean))


def test_places_and_energies_follow_their_distributions():
    species = holding(1500, energy=3.0, energy_spread=0.1, barrier_spread=0.05, mean_depth=6 * nm)
    traps = nw.draw_traps(DEVICE, species, seed=1)
    expected = {
        "depth": stats.truncexpon(DEVICE.tox / (6 * nm), scale=6 * nm),
        "position": stats.uniform(),
        "energy": stats.norm(3.0, 0.1),
        "barrier": stats.norm(0.308, 0.05),
    }
    for name, distribution in expected.items():
        assert stats.kstest(column(traps, name), distribution.cdf).pvalue > 0.01, name
    assert abs(np.corrcoef(column(traps, "energy"), column(traps, "barrier"))[0, 1]) < 0.08


@pytest.mark.parametrize("u_shape", [0.0, 4.0])
@pytest.mark.parametrize("sign", [1, -1])
def test_many_trap_statistics_hold_at_the_bias_of_the_draw(u_shape, sign):
    device = DEVICE.replace(polarity="n" if sign > 0 else "p", vth=sign * 0.553, gd_slope=None)
    bias = {**BIAS, "vgs": sign * 1.3, "vds": sign * 0.1}
    traps = nw.draw_traps(device, holding(600, u_shape=u_shape), seed=2, **bias)
    table = nw.trap_kinetics(device, traps, **bias)
    decades = np.log10(1 / (1 / table.tau_c + 1 / table.tau_e))
    assert stats.kstest(decades, stats.uniform(-5, 6).cdf).pvalue > 0.01

    def parabola(edge):
        return 0.5 + (edge + u_shape * edge**3 / 3) / (2 + 2 * u_shape / 3)

    assert stats.kstest(np.log(table.tau_c / table.tau_e) / 3, parabola).pvalue > 0.01


def test_a_mix_of_species_goes_straight_into_the_kinetics():
    mix = [
        holding(15, energy=3.0),
        holding(15, energy=3.05, kind="donor", depth=1 * nm),
        holding(5, energy=3.1, kind="pair", second_energy=2.98),
        holding(5, energy=3.1, kind="pair"),
    ]
    traps = nw.draw_traps(DEVICE, mix, seed=0)
    parents = nw.trap_kinetics(DEVICE, traps, **BIAS).parent.values
    assert len(traps) > 19
    assert {trap.depth for trap in traps if trap.kind == "donor"} == {1 * nm}
    assert {traps[child].energy for child in np.flatnonzero(parents >= 0)} == {2.98, 3.1}
    for child in np.flatnonzero(parents >= 0):
        assert (traps[child].depth, 3.1) == (traps[parents[child]].depth, traps[parents[child]].energy)


@given(st.integers(0, 2**40), st.floats(1, 20))
def test_a_larger_device_keeps_its_traps(seed, growth):
    species = holding(3, energy=3.0, energy_spread=0.1)
    few = nw.draw_traps(DEVICE, species, seed=seed)
    assert nw.draw_traps(DEVICE.replace(width=DEVICE.width * growth), species, seed=seed)[: len(few)] == few


@pytest.mark.parametrize("omega", [2.0, -0.5])
def test_omega_becomes_the_traps_scattering(omega):
    device = DEVICE.replace(gd_slope=None)
    bias = {**BIAS, "vds": 1e-3}
    table = nw.trap_kinetics(device, nw.draw_traps(device, holding(9, omega=omega), **bias), **bias)
    factor = table.amplitude / (table.number_share * bias["vds"])
    np.testing.assert_allclose(factor, float(1 + omega * table.id / table.gm), rtol=0.01)


def test_the_papers_noise_level_is_its_trap_density():
    species = nw.TrapSpecies.from_noise(nw.Device.preset("fdsoi-28nm"), svfb=1.3e-9, delta_vfb=0.7e-3)
    # Independent implementation of the paper's (2): 2.860e17 cm⁻³eV⁻¹, and a charge-sheet step of 2.707 mV.
    assert species.nt() * cm**3 == pytest.approx(2.860e17, rel=3e-4)
    assert species.step == pytest.approx(0.7 / 2.707, rel=3e-4)


def test_nt_counts_the_traps_of_the_window():
    states = 1e23 * 0.1 * nm * np.log(1e6) * 6 * thermal_voltage(300)
    # A window of ±3 kT holds tanh(1.5) of the variance of an endless one.
    assert nw.TrapSpecies.from_nt(1e23).density == pytest.approx(states / np.tanh(1.5), rel=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: holding(1, kind="pair"), "give `energy`"),
        (lambda: holding(1, omega=1, k1=1e-13), "one or the other"),
        (lambda: holding(1, tau_min=100), "shorter than"),
        (lambda: nw.TrapSpecies.from_nt(3e17), r"/ cm\*\*3"),
        (lambda: nw.TrapSpecies.from_nt(1e23, energy=3.0), "cannot be given"),
        (lambda: nw.draw_traps(DEVICE, [nw.Trap()]), "must be a TrapSpecies"),
        (lambda: nw.draw_traps(DEVICE, holding(1e6)), "simulate_population"),
        (lambda: nw.draw_traps(DEVICE, holding(9, depth=20 * nm)), "outside the 11.2 nm oxide"),
        (lambda: nw.draw_traps(DEVICE, holding(9), vgs=-0.3), "stronger inversion"),
        (lambda: nw.draw_traps(DEVICE.replace(vth=[0.4, 0.5]), holding(9)), "one value of vth"),
    ],
)
def test_bad_input_names_the_mend(call, message):
    with pytest.raises(nw.InputError, match=message):
        call()


def test_no_density_and_no_species_give_no_traps():
    assert nw.draw_traps(DEVICE, holding(0)) == nw.draw_traps(DEVICE, []) == []
