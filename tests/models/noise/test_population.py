"""Expected values: Gauthier et al. 2023, the unified model's closed form, and the single-device functions."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import noisewidgets as nw
from noisewidgets.physics.constants import Q
from noisewidgets.units import cm, nm, um

FDSOI, BULK = nw.Device.preset("fdsoi-28nm"), nw.Device.preset("bulk-tb").replace(gd_slope=None)
PAPER = nw.TrapSpecies.from_noise(FDSOI, svfb=1.3e-9, delta_vfb=0.7e-3, omega=4.2, step_spread=0.4)
BIAS = {"vgs": [0.5, 1.0], "vds": 0.05, "frequency": np.geomspace(1, 1e4, 9)}
MIX = [
    PAPER,
    nw.TrapSpecies(density=1e11 / cm**2, energy=3.0, energy_spread=0.1, barrier_spread=0.1, kind="pair"),
]


@pytest.mark.parametrize(
    "others", [{}, {"u_shape": 3.0, "level_window": 2.0}, {"step": 0.5, "step_spread": 0.5}]
)
def test_the_mean_of_a_large_ensemble_is_the_closed_form(others):
    device, bias = BULK.replace(width=10 * um), {"vgs": [0.7, 1.5], "vds": 0.05, "frequency": [3, 30, 100]}
    species = nw.TrapSpecies.from_nt(3e17 / cm**3, omega=2.0, **others)
    result = nw.simulate_population(device, species, n_devices=600, amplitudes=False, **bias)
    closed = nw.flicker_noise(device, nt=3e17 / cm**3, omega=2.0, **bias)
    np.testing.assert_allclose(result.svg_unified, closed.svg, rtol=1e-12)
    np.testing.assert_allclose(result.svg_mean, closed.svg, rtol=0.03)
    np.testing.assert_allclose(result.sid.mean("device"), closed.sid, rtol=0.03)


def test_the_papers_values_come_back_from_spectra_and_from_steps():
    result = nw.simulate_population(FDSOI, PAPER, vgs=np.linspace(0.3, 1, 8), vds=0.05, frequency=10.0)
    rng = np.random.default_rng(0)
    # What an analyser adds: the scatter of 100 averages, and 3 % on each step.
    svg = result.svg * rng.gamma(100, 1 / 100, result.svg.shape)
    steps = result.delta_vt * rng.normal(1, 0.03, result.delta_vt.shape)
    noise = nw.fit_cnf(svg=svg, id_over_gm=result.id_over_gm, average="arithmetic")
    telegraph = nw.fit_cnf(delta_vt=steps, id_over_gm=result.id_over_gm)
    for fit, name, truth, widest in [
        (noise, "svfb", 1.3e-9, 0.6),
        (noise, "omega", 4.2, 0.1),
        (telegraph, "delta_vfb", 0.7e-3, 0.1),
        (telegraph, "omega", 4.2, 0.1),
    ]:
        assert abs(fit[name] - truth) < 2 * fit[f"{name}_err"] < 2 * widest * truth, name


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"energy": 3.0, "energy_spread": 0.05, "barrier_spread": 0.1},
        {"energy": 3.05, "kind": "pair", "second_energy": 3.0, "second_barrier": 0.4},
    ],
)
@pytest.mark.parametrize("count", [4, 700])
def test_a_devices_spectrum_is_that_of_its_listed_traps(fields, count):
    species = nw.TrapSpecies(density=count / BULK.area, **fields)
    bias, frequency = {"vgs": 1.2, "vds": 0.3, "temperature": 280.0}, np.geomspace(1e-2, 1e7, 10)
    result = nw.simulate_population(BULK, species, n_devices=3, seed=5, frequency=frequency, **bias)
    traps = nw.draw_traps(BULK, species, seed=5, index=2, **bias)
    table = nw.trap_kinetics(BULK, traps, **bias)
    table["amplitude"][:] = Q / (BULK.area * BULK.cox)
    assert result.n_traps[2] == len(traps) > 0
    np.testing.assert_allclose(result.svg[2], nw.noise_spectrum(table, frequency=frequency).psd, rtol=2e-4)


@pytest.mark.parametrize("kind", ["acceptor", "donor"])
def test_scattering_gives_the_step_of_the_single_trap_model(kind):
    fields, bias = (
        {"k1": 4.56e-13, "k2": -3.02e-14, "kind": kind},
        {"vgs": 1.4, "vds": 1e-3, "temperature": 283},
    )
    result = nw.simulate_population(BULK, nw.TrapSpecies(density=1e13, **fields), frequency=1.0, **bias)
    single = nw.trap_kinetics(BULK, nw.Trap(**fields), **bias)
    expected = single.amplitude.item() / bias["vds"] * result.id_over_gm.item()
    assert result.delta_vt_mean.item() == pytest.approx(expected, rel=1e-3)


def test_the_summaries_are_numpys_of_the_devices():
    result = nw.simulate_population(FDSOI.replace(width=30 * nm), MIX, **BIAS)
    empty = result.n_traps == 0
    assert f"{empty.sum().item()} of 60 devices have no trap" in result.warnings[0]
    assert (result.svg[empty] == 0).all()
    np.testing.assert_allclose(result.svg_geometric, np.exp(np.log(result.svg[~empty]).mean("device")))
    np.testing.assert_allclose(result.svg_quantile, np.quantile(result.svg, result["quantile"], axis=0))
    np.testing.assert_allclose(result.delta_vt_mean, result.delta_vt.mean(["device", "trap"]))
    np.testing.assert_allclose(
        result.delta_vt_geometric, np.exp(np.log(result.delta_vt).mean(["device", "trap"]))
    )
    assert (result.delta_vt.notnull() == (result.trap < result.n_traps)).all()
    assert all({"units", "long_name"} <= set(each.attrs) for each in result.variables.values())


@settings(max_examples=10)
@given(st.integers(0, 2**40), st.integers(1, 12), st.integers(1, 12))
def test_devices_do_not_depend_on_their_count_or_chunks(seed, n_devices, chunks):
    whole = nw.simulate_population(FDSOI, MIX, n_devices=12, seed=seed, **BIAS)
    part = nw.simulate_population(FDSOI, MIX, n_devices=n_devices, seed=seed, chunks=chunks, **BIAS)
    for name in ("svg", "delta_vt", "n_traps"):
        xr.testing.assert_allclose(part[name], whole[name].reindex_like(part[name]), rtol=1e-10, atol=0)


def test_a_swept_area_keeps_each_devices_traps_and_narrows_the_cloud():
    widths = np.geomspace(80 * nm, 80 * um, 4)
    result = nw.simulate_population(
        FDSOI.replace(width=widths), PAPER, n_devices=20, vgs=0.6, vds=0.05, frequency=10
    )
    relative = (result.delta_vt * result.width).values
    assert (result.n_traps.diff("width") >= 0).all()
    for small in relative[:-1]:
        np.testing.assert_allclose(small, np.where(np.isnan(small), np.nan, relative[-1]))
    alone = nw.simulate_population(
        FDSOI.replace(width=widths[2]), PAPER, n_devices=20, vgs=0.6, vds=0.05, frequency=10
    )
    np.testing.assert_allclose(result.svg[2], alone.svg)
    assert ((result.svg.std("device") / result.svg_mean).diff("width") < 0).all()


@pytest.mark.parametrize("species", [[], PAPER.replace(density=0)])
def test_no_traps_give_no_noise_and_no_geometric_mean(species):
    result = nw.simulate_population(FDSOI, species, **BIAS)
    assert result.sizes["trap"] == 0
    assert (result.svg_mean == 0).all()
    assert result.svg_geometric.isnull().all()


@pytest.mark.parametrize("temperature", [4, 500])
def test_the_ends_of_the_temperature_range_give_finite_noise(temperature):
    result = nw.simulate_population(FDSOI, MIX, temperature=temperature, **{**BIAS, "vgs": [-0.5, 0.4, 1.5]})
    assert np.isfinite(result.svg).all()
    assert (result.svg_mean > 0).all()


def test_progress_rises_to_one_and_can_cancel():
    fractions = []
    nw.simulate_population(FDSOI, PAPER, chunks=20, progress=fractions.append, **BIAS)
    assert fractions == pytest.approx([1 / 3, 2 / 3, 1])
    with pytest.raises(ZeroDivisionError):
        nw.simulate_population(FDSOI, PAPER, chunks=20, progress=lambda fraction: 1 / 0, **BIAS)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"n_devices": 0}, "n_devices=0"),
        ({"n_devices": 10**9}, "past the limit"),
        ({"n_devices": 10**6, "species": PAPER.replace(density=1e18)}, "amplitudes=False"),
        ({"device": FDSOI.replace(width=1e-2, length=1e-3)}, "flicker_noise"),
        ({"frequency": [0, 1]}, "frequency=0"),
        ({"vds": xr.DataArray([0.1, 0.2], dims="vgs")}, "along 'vgs'"),
        ({"quantiles": [50]}, "quantiles=50"),
    ],
)
def test_bad_input_names_the_mend(changes, message):
    with pytest.raises(nw.InputError, match=message):
        nw.simulate_population(**{"device": FDSOI, "species": PAPER, **BIAS, **changes})
