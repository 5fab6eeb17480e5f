"""Expected values are the known truth of each simulation."""

import numpy as np
import pytest
import xarray as xr

import noisewidgets as nw
from noisewidgets.extract.rf.fit import fitted_model
from noisewidgets.models.rf.network import flip_ports, two_port_dataset
from tests.rf_support import (
    ACCESS,
    BAND,
    IMPOSTORS,
    TABLE_1,
    TRAP_FREE,
    measure,
    pulls,
    random_device,
    widened,
    with_noise,
    with_ripple,
)

OFF = TABLE_1.replace(gm_i=1e-5, gds=1e-6, g10=0, cm=0)


def fit(two_port, **options):
    return nw.fit_small_signal(two_port, **{"fixed": ACCESS} | options)


def worst_pull(found, model):
    return max(map(abs, pulls(found, model).values()))


def warns(found, text):
    return any(text in note for note in found.attrs["warnings"])


@pytest.fixture(scope="module")
def fits():
    return [fit(measure(TABLE_1, seed=seed)) for seed in range(10)]


def test_table_1_is_recovered(fits):
    for found in fits:
        assert found["traps_detected"]
        assert found["trusted"]
        assert not found.attrs["warnings"]
        for name, tolerance in {
            "gm_i": 0.02,
            "gds": 0.02,
            "ggs_w": 0.15,
            "cgs_w": 0.15,
            "gamma1": 0.15,
        }.items():
            assert found[name].item() == pytest.approx(getattr(TABLE_1, name), rel=tolerance, abs=0)


def test_errors_are_neither_too_small_nor_too_large(fits):
    every = np.array([list(pulls(found, TABLE_1).values()) for found in fits])
    assert 0.7 < np.sqrt(np.mean(every**2)) < 1.2
    assert np.abs(every).max() < 4


def test_what_one_bias_cannot_tell_has_no_error_bar(fits):
    infinite = {name[:-4] for name, value in fits[0].items() if name.endswith("_err") and np.isinf(value)}
    assert infinite == {"cgs_i", "cgs_p", "cgd_i", "cgd_p", "cm"}
    assert fits[0]["rg_err"] == 0
    split = fit(measure(TABLE_1), fixed=ACCESS | {"cgs_p": 20e-15, "cgd_p": 6e-15})
    assert abs(pulls(split, TABLE_1)["cgs_i"]) < 3


def test_curves_and_residuals(fits):
    found = fits[0]
    np.testing.assert_allclose(
        found["y_fit"], nw.small_signal(fitted_model(found), frequency=BAND)["y"], rtol=1e-8
    )
    assert found["misfit"] == pytest.approx(0.002 * np.sqrt(2), rel=0.05)
    assert found["misfit_without_traps"] > 2 * found["misfit"]
    loss = found.sel(to_port=1, from_port=1, part="real", frequency=slice(2e9, 8e9))
    scatter = loss["residual"].std() / np.sqrt(loss.sizes["frequency"])
    assert abs(loss["residual"].mean()) < 3 * scatter
    assert loss["residual_without_traps"].mean() > 5 * scatter
    assert all({"units", "long_name"} <= set(each.attrs) for each in found.variables.values())


@pytest.mark.parametrize("seed", range(8))
def test_a_noiseless_model_comes_back_whole_whatever_the_round_off(seed):
    found = fitted_model(fit(with_noise(nw.small_signal(TABLE_1, frequency=BAND), 1e-13 * bool(seed), seed)))
    for name, value in vars(TABLE_1).items():
        assert getattr(found, name) == pytest.approx(value, rel=1e-3, abs=0 if value else 1e-9), name


@pytest.mark.parametrize(
    ("model", "noise", "frequency"),
    [
        (widened(TABLE_1, 10), 0.002, BAND),
        (widened(TABLE_1, 0.3), 0.001, BAND),
        (TABLE_1, 0.01, BAND),
        (TABLE_1, 0.002, np.linspace(0, 40e9, 201)[:0:-1]),
        (TABLE_1, 0.002, BAND[::13]),
        (TABLE_1.replace(cgs_i=40e-15, cgs_p=3e-15, cgd_i=5e-15, cgd_p=1e-15), 0.002, BAND),
        (TABLE_1.replace(g10=1e-3, g20=2e-3, tau_i=2e-9), 0.002, BAND),
        (OFF, 0.002, BAND),
    ],
    ids=["wide", "narrow", "noisy", "linear grid", "31 points", "mostly intrinsic", "ionising", "off"],
)
def test_other_devices_and_grids(model, noise, frequency):
    found = fit(measure(model, noise, 1, frequency), fixed={name: getattr(model, name) for name in ACCESS})
    assert found["traps_detected"]
    assert worst_pull(found, model) < 4


@pytest.mark.parametrize("seed", range(8))
def test_random_devices_are_fitted_down_to_their_noise(seed):
    model, frequency = random_device(seed)
    found = fit(measure(model, 3e-4, seed, frequency), fixed={name: getattr(model, name) for name in ACCESS})
    assert found["misfit"] < 1.15 * 3e-4 * np.sqrt(2)
    assert found["traps_detected"]
    assert worst_pull(found, model) < 4


@pytest.mark.parametrize("seed", range(6))
def test_no_traps_are_found_where_there_are_none(seed):
    found = fit(measure(TRAP_FREE, seed=seed))
    assert not found["traps_detected"]
    assert found["gm_i"].item() == pytest.approx(TRAP_FREE.gm_i, rel=0.005)


@pytest.mark.parametrize("name", IMPOSTORS)
def test_impostors_do_not_pass_as_traps(name):
    assert not fit(with_noise(IMPOSTORS[name]()))["traps_detected"]


def test_dispersion_of_the_wrong_sign_is_not_traps():
    trapped, clean = (nw.small_signal(model, frequency=BAND)["y"].values for model in (TABLE_1, TRAP_FREE))
    assert not fit(with_noise(two_port_dataset(BAND, y=2 * clean - trapped)))["traps_detected"]


def test_traps_show_through_ripple_with_a_warning():
    found = fit(with_noise(with_ripple(TABLE_1, 0.01, 3e9)))
    assert found["traps_detected"]
    assert warns(found, "not noise")


def test_glitches_and_gaps_are_left_out():
    s = measure(TABLE_1)["s"].values.copy()
    s[[0, 50, 51, 333, 400]] += 0.3
    s[100:110] = np.nan
    found = fit(two_port_dataset(BAND, s=s))
    assert np.flatnonzero(found["outlier"].any(["to_port", "from_port"])).tolist() == [0, 50, 51, 333, 400]
    assert worst_pull(found, TABLE_1) < 4


def test_access_resistances_from_a_cold_device_or_from_the_fit():
    found = fit(measure(TABLE_1), fixed=None, cold=measure(OFF, seed=5))
    assert 0 < found["rs_err"] < 0.4
    assert worst_pull(found, TABLE_1) < 4
    alone = fit(measure(TABLE_1), fixed=None)
    assert alone["rs_err"] > found["rs_err"]
    assert worst_pull(alone, TABLE_1) < 4
    assert warns(alone, "access resistances were fitted")
    with pytest.raises(nw.InputError, match="has gain"):
        fit(measure(TABLE_1), cold=measure(TABLE_1))


def test_swapped_ports_are_noticed_and_can_be_flipped(fits):
    swapped = flip_ports(measure(TABLE_1))
    refused = fit(swapped)
    assert refused["ports_swapped"]
    assert not refused["trusted"]
    assert np.isnan(refused["gm_i"])
    assert warns(refused, "flip=True")
    xr.testing.assert_allclose(fit(swapped, flip=True)["gm_i"], fits[0]["gm_i"])


def test_a_sweep_with_a_missing_bias_reports_progress():
    swept = measure(TABLE_1.replace(gm_i=[0.01, 0.015, 0.02]), frequency=BAND[::4])
    steps = []
    found = fit(swept.where(swept["gm_i"] != 0.015), progress=steps.append)
    np.testing.assert_allclose(found["gm_i"], [0.01, np.nan, 0.02], rtol=0.01)
    assert steps == [0, 1 / 3, 2 / 3, 1]
    assert warns(found, "Fewer than 8 frequencies can be used at 1 of 3 biases")
    assert found["trusted"].values.tolist() == [True, False, True]
    assert fitted_model(found, gm_i_given=2).gm_i == found["gm_i"][2]
    with pytest.raises(nw.InputError, match="pick one bias"):
        fitted_model(found)


def test_bounds_hold_and_everything_may_be_fixed():
    found = fit(measure(TABLE_1), bounds={"gds": (1.6e-3, 2e-3)})
    assert found["gds"].item() == pytest.approx(1.6e-3, rel=1e-3)
    assert warns(found, "output conductance ended at its bound")
    assert fitted_model(fit(measure(TABLE_1), fixed=vars(TABLE_1))) == TABLE_1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": {"ri": 38}}, "'ri'"),
        ({"fixed": {"cgs_p": 20}}, "fF"),
        ({"fixed": ["rg"]}, "Mapping"),
        ({"bounds": {"rg": (-5, -1)}}, "overlap"),
        ({"bounds": {"f0": (1e11, 1e12)}}, "f0 cannot be fitted"),
    ],
)
def test_bad_constraints_are_refused(options, message):
    with pytest.raises(nw.InputError, match=message):
        fit(measure(TABLE_1), **options)


def test_unusable_frequencies_are_refused():
    with pytest.raises(nw.InputError, match="8 frequencies"):
        fit(measure(TABLE_1, frequency=BAND[::100]))
    with pytest.raises(nw.InputError, match="in GHz"):
        fit(measure(TABLE_1).assign_coords(frequency=BAND / 1e9))


@pytest.mark.parametrize("name", ["device", "device_OSDeemb"])
def test_the_gan_hemt_is_followed_nearly_to_its_ripple_and_shows_no_traps(shared_data, name):
    measured = nw.read_twoport(shared_data / "rf" / "gan-hemt" / f"{name}.s2p").thin(frequency=5)
    found = nw.fit_small_signal(measured)
    # The scatter of the de-embedded S about polynomials of degree 8 to 40 is 0.015.
    assert found["misfit"] < 0.02
    assert not found["traps_detected"]
    assert not found["trusted"]
    assert warns(found, "not noise")
    assert np.isfinite(found["gamma1_err"])


@pytest.mark.parametrize("gm", [1e-9, 1e-4])
def test_a_device_that_is_off_keeps_its_gate_capacitances(gm):
    off = TRAP_FREE.replace(gm_i=gm, gds=1e-5, g10=0, g20=0, cm=0, cgs_i=1e-21, cgd_i=0, cgs_p=30e-15)
    found = fit(measure(off, frequency=np.linspace(1e8, 4e10, 201)))
    for name, truth in (("cgs", off.cgs_p), ("cgd", off.cgd_p)):
        assert abs(found[f"{name}_p"] - truth) < 4 * found[f"{name}_p_err"] < 0.2 * truth
        assert found[name].item() == pytest.approx(truth, rel=0.05, abs=0)
