"""`simulate_stress` against SciPy's stiff solver, and the cost of a band and of a billion cycles."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.sparse import diags

import noisewidgets as nw
from benchmarks.harness import Row, best_in_turns, best_time, duration, speedup
from noisewidgets.units import cm, nm, um

DEVICE = nw.Device(width=1 * um, length=1 * um, tox=3 * nm, doping=5e17 / cm**3, vfb=-0.9)
SCHEDULE = [(2.4, 100.0), (0.4, 1e3)]


def by_stiff_solver(device, traps, schedule, time, temperature):
    """The occupancy (trap, time) from equilibrium at 0 V, by Radau's method on each piece."""
    voltages = [0.0, *(vgs for vgs, _ in schedule)]
    table = nw.trap_kinetics(device, traps, vgs=voltages, vds=0.0, temperature=temperature)
    state, begins, parts = table.occupancy.values[0], 0.0, []
    for (_, seconds), tau_c, tau_e in zip(
        schedule, table.tau_c.values[1:], table.tau_e.values[1:], strict=True
    ):
        capture, rate = 1 / tau_c, 1 / tau_c + 1 / tau_e
        inside = time[(time > begins) & (time <= begins + seconds)] - begins
        stops = np.union1d(inside, [seconds])
        solved = solve_ivp(
            lambda _, f, capture=capture, rate=rate: capture - rate * f,
            (0, seconds),
            state,
            "Radau",
            stops,
            jac=diags(-rate, format="csc"),
            rtol=1e-7,
            atol=1e-9,
        )
        parts.append(solved.y[:, : len(inside)])
        state, begins = solved.y[:, -1], begins + seconds
    return np.hstack(parts)


def run():
    rng, time = np.random.default_rng(0), np.geomspace(1e-9, 1e3, 100)
    traps = [
        nw.Trap(depth=depth * nm, energy=energy, relaxation=relaxation, sigma0=1e-19 * cm**2)
        for depth, energy, relaxation in rng.uniform([0.2, 2.5, 1], [2, 3.1, 3], (200, 3))
    ]

    def ours(which=traps, schedule=SCHEDULE):
        return nw.simulate_stress(
            DEVICE, which, schedule=schedule, time=time, temperature=398
        ).occupancy.values

    def peer():
        return by_stiff_solver(DEVICE, traps, SCHEDULE, time, 398)

    difference = np.abs(ours() - peer()).max()
    yield Row("Largest difference from Radau's occupancy", f"{difference:.1e}", "1e-6", difference < 1e-6)
    mine, theirs = best_in_turns(ours, peer, 3)
    yield speedup("200 traps, stress and recovery, 100 times", mine, "solve_ivp, Radau", theirs, 100)
    band = nw.TrapBand()
    yield Row("A band of 10,000 traps, 100 times", duration(best_time(lambda: ours(band))))
    ten, billion = best_in_turns(
        *(lambda n=n: ours(band, [([(2.4, 500 / n), (0.4, 500 / n)], n)]) for n in (10, 10**9))
    )
    yield Row(
        "The same, 10⁹ cycles against 10", f"{billion / ten:.2f} times as long", "1.2", billion < 1.2 * ten
    )
