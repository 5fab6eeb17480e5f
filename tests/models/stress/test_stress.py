"""Expected values come from SciPy's stiff solver, `trap_kinetics`, and the two-state closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import noisewidgets as nw
from benchmarks.bench_stress import by_stiff_solver
from noisewidgets.models.stress import StressProtocol, hysteresis, outline
from noisewidgets.units import cm, nm, um

DEVICE = nw.Device(width=0.1 * um, length=0.1 * um, tox=3 * nm, doping=5e17 / cm**3, vfb=-0.9)
TRAPS = [
    nw.Trap(depth=depth * nm, energy=energy, relaxation=relaxation, sigma0=1e-19 * cm**2)
    for depth, energy, relaxation in [(0.5, 2.85, 1.5), (1.0, 2.7, 2.2), (1.4, 2.6, 2.8)]
]
STRESS = [(2.4, 100.0), (0.4, 1e3)]


def stress(traps=TRAPS, device=DEVICE, **arguments):
    return nw.simulate_stress(device, traps, **{"schedule": STRESS, "temperature": 398, **arguments})


def test_it_agrees_with_a_stiff_solver_over_twelve_decades():
    schedule = [(2.4, 1e-3), (0.0, 1e-2), (2.0, 100.0), (0.6, 1e3)]
    time = np.geomspace(1e-9, 1e3, 60)
    found = stress(schedule=schedule, time=time)
    assert (np.ptp(found.occupancy.values, axis=1) > 0.3).all()
    expected = by_stiff_solver(DEVICE, TRAPS, schedule, time, 398)
    assert found.occupancy.values == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("device", [DEVICE, nw.Device.preset("bulk-tc")])
def test_a_constant_bias_gives_the_times_and_occupancy_of_trap_kinetics(device):
    table = nw.trap_kinetics(device, TRAPS, vgs=[1.0, 2.0], vds=0.1, temperature=398)
    before, after = table.occupancy.values
    rate = (1 / table.tau_c + 1 / table.tau_e).values[1]
    time = np.geomspace(1e-9, 1e9, 19)
    found = stress(device=device, initial=1.0, schedule=[(2.0, 1e9)], time=time, vds=0.1)
    expected = before[:, None] + (after - before)[:, None] * -np.expm1(-np.outer(rate, time))
    assert found.occupancy.values == pytest.approx(expected, rel=1e-9)
    assert found.delta_vth[-1] == pytest.approx(table.delta_vth.values[1] @ (expected[:, -1] - before))


@given(
    st.lists(st.tuples(st.floats(-1, 3), st.floats(-6, 2).map(lambda x: 10**x)), min_size=1, max_size=3),
    st.integers(1, 6),
)
def test_repeats_equal_the_same_pieces_written_out(cycle, count):
    total = count * sum(seconds for _, seconds in cycle) + 2
    time = total * np.random.default_rng(0).random(20)
    short = stress(schedule=[(1.0, 1.0), (cycle, count), (0.0, 1.0)], time=time)
    long = stress(schedule=[(1.0, 1.0), *cycle * count, (0.0, 1.0)], time=time)
    assert short.occupancy.values == pytest.approx(long.occupancy.values, abs=1e-7)
    assert ((short.occupancy >= 0) & (short.occupancy <= 1 + 1e-12)).all()
    assert list(short.vgs.values) == list(long.vgs.values)


def test_a_billion_quick_cycles_act_as_the_mean_rates():
    found = stress(TRAPS[2:], schedule=[([(2.4, 3e-9), (0.4, 7e-9)], 1e9)], time=[1.0, 10.0], initial=0.4)
    capture, emission = ((1 / found[name].values[0]) @ [0.7, 0.3] for name in ("tau_c", "tau_e"))
    start = (found.tau_e / (found.tau_c + found.tau_e)).values[0, 0]
    end = capture / (capture + emission)
    expected = end + (start - end) * np.exp(-(capture + emission) * found.time.values)
    assert found.occupancy.values[0] == pytest.approx(expected, rel=1e-4)


def test_a_recovery_can_be_timed_from_its_own_start():
    time = np.geomspace(1e-3, 1e3, 20)
    assert stress(time=time, since=1).occupancy.values == pytest.approx(
        stress(time=100 + time).occupancy.values
    )


def test_single_shots_recover_in_steps_and_average_to_the_mean():
    time = np.geomspace(1e-9, 1e3, 25)
    found = stress(time=time, since=1, shots=4000, seed=1)
    scatter = np.sqrt((found.step**2 * found.occupancy * (1 - found.occupancy)).sum("trap") / 4000)
    assert (abs(found.signal.mean("shot") - found.delta_vth) <= 4 * scatter + 1e-6).all()
    assert len(np.unique(found.signal.values.round(12))) <= 2 ** len(TRAPS)
    assert found.signal.equals(stress(time=time, since=1, shots=4000, seed=1).signal)
    assert not found.signal.equals(stress(time=time, since=1, shots=4000, seed=2).signal)


def test_a_shot_remembers_its_state_for_the_traps_time_constant():
    table = nw.trap_kinetics(DEVICE, TRAPS[1], vgs=1.5, vds=0, temperature=398)
    tau = 1 / (1 / table.tau_c + 1 / table.tau_e).item()
    found = stress(
        TRAPS[1], initial=1.5, schedule=[([(1.5, tau / 3)], 9)], time=[2 * tau, tau], shots=100_000
    )
    assert np.corrcoef(found.signal.values.T)[0, 1] == pytest.approx(np.exp(-1), abs=0.03)


def test_a_band_agrees_with_random_traps_from_its_distributions():
    band, rng, count = nw.TrapBand(), np.random.default_rng(0), 3000
    depth = rng.uniform(band.nearest, band.farthest, count)
    level, relaxation = rng.normal([[0.3], [2.0]], [[0.2], [0.6]], (2, count))
    traps = [
        nw.Trap(
            depth=x, energy=3.13 - e, relaxation=max(r, 0.05), sigma0=band.sigma0 * np.exp(-x / (0.1 * nm))
        )
        for x, e, r in zip(depth, level, relaxation, strict=True)
    ]
    time = [1e-3, 100, 101]
    scaled = stress(traps, time=time).delta_vth * band.density * DEVICE.area / count
    # Three times the scatter of a count of 3,000 draws, of which a tenth or more are filled.
    assert stress(band, time=time).delta_vth.values == pytest.approx(scaled.values, rel=0.16)


def test_a_pmos_mirrors_an_nmos_in_sign_and_sweeps_broadcast():
    pmos = DEVICE.replace(polarity="p", vfb=0.9)
    assert stress(nw.TrapBand(count=500), pmos, schedule=[(-2.4, 10)], time=10).delta_vth.item() < 0
    swept = stress(
        [TRAPS[0].replace(depth=[0.5 * nm, 1 * nm]), TRAPS[1]], temperature=[300, 398], time=[1, 200]
    )
    assert swept.occupancy.dims == ("depth", "temperature", "trap", "time")
    assert swept.delta_vth.values[0, 1] == pytest.approx(stress(TRAPS[:2], time=[1, 200]).delta_vth.values)


@pytest.mark.parametrize("temperature", [4, 77, 500])
@pytest.mark.parametrize("phonon", [None, 0.04])
def test_everything_is_finite_from_4_to_500_kelvin(temperature, phonon):
    band = nw.TrapBand(count=300, phonon=phonon)
    found = stress(
        band, temperature=temperature, schedule=[([(2.4, 1e-6), (-1, 1e-6)], 1e9)], time=[0, 1, 2e3]
    )
    assert np.isfinite(found.occupancy).all()
    assert found.delta_vth[0] == 0


def test_no_traps_shift_nothing():
    assert list(stress([], time=[1, 2], shots=2).delta_vth.values) == [0, 0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": 2e3}, "schedule ends at 1100 s"),
        ({"time": -1}, "time=-1"),
        ({"schedule": []}, "above 0 s"),
        ({"schedule": (2.0, 100)}, "list of pieces"),
        ({"schedule": [(2.0, -1)]}, "duration"),
        ({"schedule": [([(2.0, 1)], 2.5)]}, "number of cycles"),
        ({"since": 2}, "names no piece"),
        ({"traps": nw.TrapBand(), "shots": 3}, "no single shots"),
        ({"traps": [TRAPS[0].replace(name="a"), TRAPS[1].replace(requires="a")]}, "independent"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(nw.InputError, match=message):
        stress(**{"time": 1.0, **arguments})


def test_a_loop_is_the_stress_of_its_staircase():
    loop = hysteresis(DEVICE, TRAPS, start=0.2, top=2.6, sweep_rate=np.array([0.1, 1e3]), temperature=398)
    stairs = [
        (vgs, 1.0) for vgs in [*loop.vgs.values, *loop.vgs.values[::-1]]
    ]  # 24 steps in 2.4 V at 0.1 V/s
    up, back = stress(schedule=stairs, initial=0.2, time=np.arange(1, 49)).delta_vth.values.reshape(2, -1)
    assert loop.delta_vth.values[0] == pytest.approx(np.array([up, back[::-1]]), abs=1e-12)
    assert loop.opening[0] == pytest.approx(np.abs(back[::-1] - up).max())


@pytest.mark.parametrize("duty", [1, 0.25])
@pytest.mark.parametrize("traps", [TRAPS, nw.TrapBand(count=500)], ids=["few", "band"])
def test_the_outline_for_a_plot_follows_the_full_simulation(traps, duty):
    protocol, during, after = StressProtocol(duty=duty), np.array([1e-3, 1, 100]), np.geomspace(1e-8, 1e3, 12)
    rest = protocol.voltages(DEVICE, 398)[0]
    full = {"schedule": [protocol.stress_piece(DEVICE, 398), (rest, 1e3)], "initial": rest}
    found = outline(DEVICE, traps, protocol, 398, during, after)
    for curve, times in ((found.stress, {"time": during}), (found.recovery, {"time": after, "since": 1})):
        expected = stress(traps, **full, **times).delta_vth.values
        assert curve == pytest.approx(expected, abs=1e-5 * expected.max())
