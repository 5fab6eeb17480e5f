"""Many devices: the redraw of sixty, the mean against the closed form, and 100,000 on two workers."""

import time
from collections.abc import Iterator

import numpy as np
import xarray as xr
from distributed import Client

import noisewidgets as nw
from benchmarks.cluster import two_workers
from benchmarks.harness import Row, best_time, duration, peak_memory

DEVICE = nw.Device.preset("fdsoi-28nm")
SPECIES = nw.TrapSpecies.from_noise(DEVICE, svfb=1.3e-9, delta_vfb=0.7e-3, omega=4.2, step_spread=0.4)
BIAS = {"vgs": 0.6, "vds": 0.05, "frequency": np.geomspace(1, 1e4, 60)}


def holding(n_traps: float) -> nw.Device:
    return DEVICE.replace(width=n_traps / SPECIES.density / DEVICE.length)


def quiet(fraction: float) -> None:
    pass


def run(n_devices: int = 100_000) -> Iterator[Row]:
    yield from redraws()
    yield from paper_values()
    yield from on_two_workers(n_devices)


def redraws() -> Iterator[Row]:
    nw.simulate_population(DEVICE, SPECIES, seed=1, **BIAS)  # imports the model
    for n_traps in (3, 300, 3000):
        areas = iter([holding(n_traps * (1 + step / 200)) for step in range(21)])

        def redraw(areas: Iterator[nw.Device] = areas) -> None:
            nw.simulate_population(next(areas), SPECIES, **BIAS)

        first, later = best_time(redraw, 1), best_time(redraw, 20)
        measured = f"{duration(later)} ({duration(first)} for the first draw)"
        yield Row(
            f"60 devices of {n_traps} traps, 60 frequencies, new area", measured, "16 ms", later < 0.016
        )


def paper_values(runs: int = 200) -> Iterator[Row]:
    """Sixty devices, with the scatter of 100 averages on each spectrum and 3 % on each step."""
    covered: dict[str, list[bool]] = {}
    for seed in range(runs):
        drawn = nw.simulate_population(
            DEVICE, SPECIES, vgs=np.linspace(0.3, 1, 8), vds=0.05, frequency=10, seed=seed
        )
        rng = np.random.default_rng(seed)
        svg = drawn.svg * rng.gamma(100, 1 / 100, drawn.svg.shape)
        steps = drawn.delta_vt * rng.normal(1, 0.03, drawn.delta_vt.shape)
        noise = nw.fit_cnf(svg=svg, id_over_gm=drawn.id_over_gm, average="arithmetic")
        telegraph = nw.fit_cnf(delta_vt=steps, id_over_gm=drawn.id_over_gm)
        for label, fit, name, truth in [
            ("S_Vfb from spectra", noise, "svfb", 1.3e-9),
            ("Ω from spectra", noise, "omega", 4.2),
            ("ΔV_fb from steps", telegraph, "delta_vfb", 0.7e-3),
            ("Ω from steps", telegraph, "omega", 4.2),
        ]:
            covered.setdefault(label, []).append(bool(abs(fit[name] - truth) < 1.96 * fit[f"{name}_err"]))
    for label, hits in covered.items():
        share = float(np.mean(hits))
        yield Row(
            f"95 % interval covers {label}, {runs} runs", f"{share:.1%}", "90 to 99 %", 0.9 <= share <= 0.99
        )


def timed(client: Client, n_devices: int) -> tuple[xr.Dataset, float, float]:
    """The population, the wall time, and the CPU time of this process and the workers together."""

    def clocks() -> tuple[float, float]:
        return time.perf_counter(), time.process_time() + sum(client.run(time.process_time).values())

    before = clocks()
    result = nw.simulate_population(
        holding(100), SPECIES, n_devices=n_devices, chunks=1250, progress=quiet, **BIAS
    )
    wall, cpu = np.subtract(clocks(), before)
    return result, wall, cpu


def on_two_workers(n_devices: int) -> Iterator[Row]:
    alone = nw.simulate_population(holding(100), SPECIES, n_devices=500, **BIAS)
    with two_workers() as client:
        timed(client, 5000)  # the workers import the package
        (_, quarter_wall, quarter_cpu), (result, wall, cpu) = (
            timed(client, n_devices // 4),
            timed(client, n_devices),
        )
        memory = max(client.run(peak_memory).values())
    np.testing.assert_allclose(result.svg[:500], alone.svg, rtol=1e-10)
    yield Row(
        f"{n_devices:,} devices of 100 traps on two workers", f"{duration(wall)} ({duration(cpu)} of CPU)"
    )
    growth = f"{wall / quarter_wall:.1f} times ({cpu / quarter_cpu:.1f} in CPU)"
    yield Row("Against a quarter as many", growth, "linear: under 5 times", wall < 5 * quarter_wall)
    yield Row("Peak memory of a worker", f"{memory:.2f} GB", "2 GB", memory < 2)
    miss = float(abs(result.svg_mean / result.svg_unified - 1).sel(frequency=slice(2, 100)).max())
    yield Row("Their mean against the closed form, 2 to 100 Hz", f"{miss:.2%}", "3 %", miss < 0.03)
