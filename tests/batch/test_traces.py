"""Expected values: the simulation's known truth, and `extract_traps` on each trace alone."""

import dask
import dask.array
import numpy as np
import pytest
import xarray as xr

import noisewidgets as nw
from benchmarks.cluster import two_workers
from benchmarks.thesis_sweeps import SWEEPS, exact_times, traces
from noisewidgets.models import parallel

TIMES = ["tau_high", "tau_low", "amplitude", "tau_high_err"]


@pytest.fixture(scope="module")
def swept():
    tau_c = xr.DataArray([0.05, 0.02, 0.01], {"vgs": [1.0, 1.1, 1.2]})
    table = nw.telegraph(tau_c, 0.03, 1e-3).assign_coords(temperature=300.0)
    return nw.simulate_trace(table, sample_rate=1e3, n_samples=6000, white_noise=2e-4, seed=0)


@pytest.fixture(scope="module")
def plain(swept):
    return nw.extract_batch(swept, n_traps=1)


def write(path, trace, unit="V"):
    path.parent.mkdir(exist_ok=True)
    np.savetxt(
        path, np.c_[trace.time, trace.signal], delimiter=",", header=f"time (s),signal ({unit})", comments=""
    )


@pytest.fixture
def folder(swept, tmp_path):
    for vgs in swept.vgs.values:
        write(tmp_path / "300K" / f"Vgs_{vgs:.1f}V.csv", swept.sel(vgs=vgs))
    return tmp_path


def test_each_point_is_what_extract_traps_gives(swept, plain):
    alone = nw.extract_traps(swept.isel(vgs=1), 1)
    xr.testing.assert_equal(plain[TIMES].isel(vgs=1), alone[TIMES])
    assert (plain.source, plain.failed) == ("simulated", [])
    assert all({"units", "long_name"} <= set(plain[name].attrs) for name in plain)


def test_chunks_change_nothing_and_progress_rises_to_one(swept, plain):
    fractions = []
    chunked = nw.extract_batch(swept.chunk(vgs=2, time=2500), n_traps=1, progress=fractions.append)
    xr.testing.assert_identical(chunked, plain)
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1


def with_an_unreadable_chunk(swept):
    absent = dask.array.from_delayed(dask.delayed(np.loadtxt)("absent.csv"), (6000,), float)
    rows = dask.array.stack([swept.signal.values[0], absent, swept.signal.values[2]])
    return swept.assign(signal=swept.signal.copy(data=rows))


def test_a_chunk_that_cannot_be_loaded_stops_no_other(swept, plain):
    fractions = []
    found = nw.extract_batch(with_an_unreadable_chunk(swept), n_traps=1, progress=fractions.append)
    assert found.failed == ["vgs=1.1"]
    assert "absent.csv" in found.warnings[0]
    xr.testing.assert_equal(found[TIMES].isel(vgs=[0, 2]), plain[TIMES].isel(vgs=[0, 2]))
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1


def test_cancelling_is_no_failed_trace(swept):
    calls = []
    with pytest.raises(ZeroDivisionError):
        nw.extract_batch(swept.chunk(vgs=1), n_traps=1, progress=lambda done: calls.append(done) or 1 / 0)
    assert len(calls) == 1


def test_padded_traces_keep_their_own_rates_and_a_bad_one_stops_no_other(swept, plain):
    signal = np.pad(swept.signal.values, ((0, 2), (0, 500)), constant_values=np.nan)
    signal[3, :5] = 1.0
    coords = {"vgs": [1.0, 1.1, 1.2, 1.3, 1.4], "sample_rate": ("vgs", [1e3, 2e3, 1e3, 1e3, np.nan])}
    found = nw.extract_batch(xr.Dataset({"signal": (("vgs", "sample"), signal)}, coords), n_traps=1)
    np.testing.assert_allclose(found.tau_c[:3, 0], plain.tau_c[:, 0] / [1, 2, 1])
    assert found.extracted.values.tolist() == [True, True, True, False, False]
    assert found.failed == ["vgs=1.3"]
    assert "5 finite samples" in found.warnings[0]


def test_a_trace_with_no_trap_is_padded(swept):
    mixed = swept.isel(vgs=[0, 1]).copy(deep=True)
    mixed.signal[0] = np.random.default_rng(0).normal(size=6000)
    found = nw.extract_batch(mixed)
    assert found.n_traps.values.tolist() == [0, 1]
    assert found.tau_c.isnull().values.tolist() == [[True], [False]]


def test_bad_files_are_named_and_the_rest_finish(folder, swept, plain):
    (folder / "300K" / "Vgs_1.3V.csv").write_bytes(b"\x00\x01\x02")
    write(folder / "300K" / "Vgs_1.4V.csv", swept.isel(vgs=0), unit="A")
    write(folder / "300K" / "spare.csv", swept.isel(vgs=0))
    found = nw.extract_batch(folder, pattern="**/*.csv", n_traps=1)
    assert sorted(found.failed) == ["300K/Vgs_1.3V.csv", "300K/Vgs_1.4V.csv", "300K/spare.csv"]
    assert all(any(name in warning for warning in found.warnings) for name in found.failed)
    xr.testing.assert_allclose(found[TIMES].drop_vars("file"), plain[TIMES])
    assert found.file.sel(vgs=1.1) == "300K/Vgs_1.1V.csv"
    nw.save_result(found, folder / "times.nc")
    xr.testing.assert_equal(nw.load_result(folder / "times.nc"), found)


def test_a_list_of_files_and_a_read_folder_give_the_same(folder, plain):
    files = sorted(folder.glob("*/*.csv"))
    listed = nw.extract_batch([*files, folder / "absent.csv"], n_traps=1)
    assert listed.failed == ["absent.csv"]
    for found in (listed, nw.extract_batch(nw.read_folder(files), n_traps=1)):
        np.testing.assert_allclose(found.tau_c, plain.tau_c)
    assert nw.extract_batch(files[:1], n_traps=1).tau_c.dims == ("trap",)


@pytest.mark.parametrize("name", SWEEPS)
def test_the_thesis_sweeps_give_their_trap_back(name):
    """Nine points of each sweep; the benchmark runs them all."""
    device, trap, table = exact_times(name)
    corners = {dim: [0, table.sizes[dim] // 2, -1] for dim in ("vgs", "temperature")}
    fit = nw.fit_trap_physics(
        nw.extract_batch(traces(table.isel(corners), 100_000, seed=0), n_traps=1), device
    )
    assert fit.barrier.item() == pytest.approx(trap.barrier, rel=0.02)
    assert fit.depth.item() / trap.depth == pytest.approx(1, abs=0.05)
    assert fit.filled_high.item()


def test_a_cluster_gives_the_same_numbers(swept, plain, folder):
    device = nw.Device.preset("fdsoi-28nm")
    population = {
        "species": nw.TrapSpecies.from_nt(1e24),
        "vgs": [0.5, 1],
        "vds": 0.05,
        "frequency": [1, 100],
    }
    alone = nw.simulate_population(device, **population)
    with two_workers() as client:
        together = nw.simulate_population(device, chunks=16, **population)
        chunked = nw.extract_batch(swept.chunk(vgs=1), n_traps=1)
        files = nw.extract_batch(folder / "300K", n_traps=1)
        assert nw.extract_batch(with_an_unreadable_chunk(swept), n_traps=1).failed == ["vgs=1.1"]
        with pytest.raises(ZeroDivisionError):
            nw.simulate_population(device, chunks=4, progress=lambda fraction: 1 / 0, **population)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= 4 + 3 + 3
    xr.testing.assert_allclose(together, alone, rtol=1e-12, atol=0)
    xr.testing.assert_identical(chunked, plain)
    np.testing.assert_allclose(files.tau_c, plain.tau_c)


def test_work_that_lasts_shows_a_bar_and_needs_no_dask(monkeypatch, capsys):
    monkeypatch.setattr("noisewidgets.progress.QUIET_SECONDS", 0)
    monkeypatch.setattr(parallel, "find_spec", lambda name: None)
    tasks = [parallel.Task(abs, (-number,)) for number in range(3)]
    assert parallel.run_tasks(tasks, use_dask=True, progress=None, label="Sums") == [0, 1, 2]
    assert "Sums" in capsys.readouterr().err


def test_bad_input_names_the_mend(swept, tmp_path):
    (tmp_path / "empty.csv").touch()
    for given, options, message in [
        (swept.rename(signal="volts"), {}, "no signal"),
        (swept.rename(time="t"), {}, "along time or sample"),
        (swept.drop_vars("time").drop_attrs(), {}, "sample_rate"),
        (swept, {"n_traps": 99}, "n_traps=99"),
        (swept * np.nan, {}, "no samples"),
        (tmp_path, {}, r"No trace could be extracted\. empty\.csv"),
        (tmp_path / "absent", {}, "no folder"),
    ]:
        with pytest.raises(nw.InputError, match=message):
            nw.extract_batch(given, **options)
