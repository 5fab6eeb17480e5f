"""Expected values are the simulation's known truth, unless a test names another origin."""

import numpy as np
import pytest
import xarray as xr

import noisewidgets as nw
from benchmarks.thesis_sweeps import SWEEPS, exact_times, with_noise
from noisewidgets.extract.telegraph.trap_physics.defects import DEFECTS, mismatches
from noisewidgets.models.presets import PRESETS
from noisewidgets.physics.constants import thermal_voltage
from noisewidgets.units import cm, nm

DEVICE, TRAP, TABLE = exact_times("bulk-tb")
SWEEP = SWEEPS["bulk-tb"]
NOISY = with_noise(TABLE, 0).isel(trap=0, drop=True)
FIELDS = ("depth", "position", "energy", "barrier", "sigma0", "k1", "k2")


def assert_covers(fit, trap, names=("depth", "energy", "barrier"), sigmas=3.5):
    for name in names:
        assert abs(fit[name] - getattr(trap, name)) < sigmas * fit[f"{name}_err"] < np.inf, name


def says(fit, words):
    return any(words in sentence for sentence in fit.warnings)


def by_level(times, filled="high"):
    filled_name, empty_name = ("tau_high", "tau_low") if filled == "high" else ("tau_low", "tau_high")
    names = {"tau_e": filled_name, "tau_c": empty_name}
    return times.drop_vars("filled_high").rename(names | {f"{a}_err": f"{b}_err" for a, b in names.items()})


@pytest.mark.parametrize("name", SWEEPS)
def test_exact_times_give_the_trap_back(name):
    device, trap, table = exact_times(name)
    fit = nw.fit_trap_physics(table, device).isel(trap=0)
    for field in FIELDS:
        assert fit[field].item() == pytest.approx(getattr(trap, field), rel=1e-4, abs=0), field
    for ours, forward in [
        ("tau_c_fit", "tau_c"),
        ("tau_e_fit", "tau_e"),
        ("amplitude_fit", "amplitude"),
        ("cross_section", "cross_section"),
        ("relaxation_energy_at_bias", "relaxation_energy"),
    ]:
        np.testing.assert_allclose(fit[ours], table[forward].isel(trap=0), rtol=1e-3)
    assert all({"units", "long_name"} <= set(each.attrs) for each in fit.variables.values())


@pytest.mark.parametrize("kind", ["acceptor", "donor"])
@pytest.mark.parametrize("k1", [2e-15, 1e-13])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_kind_comes_from_the_signed_step_in_either_polarity(kind, k1, sign):
    device = DEVICE.replace(gd_slope=None, vth=sign * 0.553, vth_slope=-sign * 1e-3, polarity="np"[sign < 0])
    trap = TRAP.replace(kind=kind, k1=k1, k2=-k1 / 20, energy=device.barrier_height - 0.13)
    bias = {**SWEEP, "vgs": sign * np.array(SWEEP["vgs"]), "vds": sign * 0.3}
    fit = nw.fit_trap_physics(with_noise(nw.trap_kinetics(device, trap, **bias), 1), device).isel(trap=0)
    assert fit.kind == kind
    assert_covers(fit, trap, ("depth", "energy", "barrier", "k1", "k2"))


def test_a_step_in_the_current_gives_the_same_scattering():
    relative = NOISY[["amplitude", "amplitude_err"]] / 0.3
    current = NOISY.assign(relative * 2e-6).assign(id=2e-6, filled_high=~NOISY.filled_high)
    current.amplitude.attrs["units"] = "A"
    assert nw.fit_trap_physics(current, DEVICE).k1 == pytest.approx(
        nw.fit_trap_physics(NOISY, DEVICE).k1.item(), abs=1e-19
    )
    current.amplitude.attrs["units"] = ""
    unknown = nw.fit_trap_physics(current, DEVICE)
    assert np.isnan(unknown.k1)
    assert says(unknown, "relative step")


def test_enthalpy_and_entropy_are_those_of_the_arrhenius_plot_of_emission():
    trap = TRAP.replace(entropy=7.0)
    fit = nw.fit_trap_physics(nw.trap_kinetics(DEVICE, trap, **SWEEP), DEVICE).isel(trap=0)
    assert fit.entropy == pytest.approx(7.0, abs=1e-3)
    # The thesis's own procedure, (4-20), by np.polyfit at one gate voltage.
    row = fit.sel(vgs=1.2)
    slope, intercept = np.polyfit(row.inverse_kt, -np.log(row.emission_section), 1)
    assert row.delta_h_at_bias.mean() == pytest.approx(slope - trap.barrier, abs=1e-3)
    assert row.delta_s_at_bias.mean() == pytest.approx(-intercept - np.log(trap.sigma0), abs=0.05)


@pytest.mark.parametrize("position", [0.1, 0.66])
def test_forward_and_reverse_sweeps_place_the_trap(position):
    trap, bias = TRAP.replace(position=position), {"vgs": 1.45, "vds": np.linspace(0.05, 0.6, 8)}
    both = [with_noise(nw.trap_kinetics(DEVICE, trap, reverse=way, **bias), way) for way in (False, True)]
    fit = nw.fit_trap_physics(xr.concat(both, "reverse"), DEVICE).isel(trap=0)
    assert_covers(fit, trap, ("position", "depth"))
    assert fit.position_err < 0.02
    assert not says(fit, "does not place")


@pytest.mark.parametrize("with_errors", [True, False])
def test_the_errors_cover_the_truth(with_errors):
    """40 runs, for speed; the benchmark makes 200 and counts each parameter on its own."""
    table, names, scores = TABLE.isel(trap=0, vgs=[0, 2, 4, 5], temperature=[0, 3, 5]), FIELDS[2:], []
    for seed in range(40):
        times = with_noise(table, seed)
        fit = nw.fit_trap_physics(times if with_errors else times[["tau_c", "tau_e", "amplitude"]], DEVICE)
        scores += [(fit[name] - getattr(TRAP, name)) / fit[f"{name}_err"] for name in ("depth", *names)]
    assert 0.90 <= np.mean(np.abs(scores) < 1.96) <= 0.99


@pytest.mark.parametrize("filled", ["high", "low"])
def test_the_gate_dependence_tells_the_filled_level(filled):
    fit = nw.fit_trap_physics(by_level(NOISY, filled), DEVICE)
    assert fit.filled_high == (filled == "high")
    np.testing.assert_allclose(fit.tau_e, NOISY.tau_e)
    assert_covers(fit, TRAP)


def test_one_bias_leaves_the_filled_level_to_the_user():
    times = by_level(NOISY.isel(vgs=2), "low")
    assert says(nw.fit_trap_physics(times, DEVICE), "which of its levels")
    assert_covers(nw.fit_trap_physics(times, DEVICE, filled="low"), TRAP, ["barrier"])


def test_swapped_times_give_no_number():
    fit = nw.fit_trap_physics(NOISY.rename(tau_c="tau_e", tau_e="tau_c")[["tau_c", "tau_e"]], DEVICE)
    assert np.isnan(fit.depth)
    assert says(fit, "swapped")


@pytest.mark.parametrize(
    ("selection", "fixed", "told", "untold", "words"),
    [
        ({"temperature": 5}, {}, ["depth", "energy"], ["barrier", "sigma0", "delta_h"], "One temperature"),
        (
            {"temperature": 5},
            {"barrier": 0.308},
            ["depth", "sigma0"],
            ["entropy", "delta_s"],
            "along the channel",
        ),
        ({"vgs": 3}, {}, ["barrier", "sigma0"], ["depth", "energy", "entropy"], "One bias"),
        ({"vgs": 3}, {"depth": 1.5 * nm}, ["barrier", "energy"], [], "along the channel"),
        (
            {"vgs": 3, "temperature": 5},
            {},
            [],
            ["depth", "energy", "barrier", "relaxation_energy", "k1"],
            "One bias",
        ),
    ],
)
def test_what_a_sweep_cannot_tell_is_nan(selection, fixed, told, untold, words):
    fit = nw.fit_trap_physics(NOISY.isel(selection), DEVICE, fixed=fixed)
    assert_covers(fit, TRAP, told)
    assert all(np.isnan(fit[name]) and np.isinf(fit[f"{name}_err"]) for name in untold)
    assert all(fit[name] == value and fit[f"{name}_err"] == 0 for name, value in fixed.items())
    assert np.isinf(fit.position_err)
    assert says(fit, words)
    np.testing.assert_allclose(fit.tau_c_fit, TABLE.tau_c.isel(trap=0, **selection), rtol=0.1)


def test_a_trap_at_the_interface_is_found_there():
    trap = TRAP.replace(depth=0.0, energy=3.13, position=0.0)
    fit = nw.fit_trap_physics(with_noise(nw.trap_kinetics(DEVICE, trap, **SWEEP), 3), DEVICE).isel(trap=0)
    assert_covers(fit, trap)


def test_missing_and_wild_times_are_left_out():
    times = NOISY.copy(deep=True)
    times.tau_c[0, :3], times.tau_e[4, 4], times.tau_e_err[5, 0] = np.nan, np.nan, np.inf
    times.tau_c[2, 2] *= 18
    times.tau_c_err[2, 2] *= 18
    fit = nw.fit_trap_physics(times, DEVICE)
    assert_covers(fit, TRAP)
    assert np.argwhere(~fit.used.values).tolist() == [[2, 2]]
    assert fit.depth_err < 0.02 * nm


def test_a_cross_section_that_moves_with_the_gate_does_not_bias_the_depth():
    """Nour's Table 4-5 shows such a barrier."""
    factor = np.exp(-0.15 * (NOISY.vgs - NOISY.vgs.mean()) / thermal_voltage(NOISY.temperature))
    fit = nw.fit_trap_physics(NOISY[["tau_c", "tau_e", "tau_c_err", "tau_e_err"]] * factor, DEVICE)
    assert abs(fit.barrier_slope + 0.15) < 3 * fit.barrier_slope_err < 0.05
    assert_covers(fit, TRAP)


def test_errors_that_are_too_small_are_widened():
    fit = nw.fit_trap_physics(
        NOISY.assign(tau_c_err=NOISY.tau_c_err / 5, tau_e_err=NOISY.tau_e_err / 5), DEVICE
    )
    assert says(fit, "widened")
    assert fit.depth_err / nw.fit_trap_physics(NOISY, DEVICE).depth_err == pytest.approx(1, abs=0.2)


def test_bounds_hold_and_are_reported():
    fit = nw.fit_trap_physics(NOISY, DEVICE, bounds={"barrier": (0.1, 0.3)})
    assert fit.barrier == pytest.approx(0.3)
    assert says(fit, "barrier ended at a bound")


def shuffled(times, seed, missing=0.0):
    """Each point's traps in an order of their own, and some of them not found."""
    rng, mixed = np.random.default_rng(seed), times.drop_vars("name").copy(deep=True)
    order, lost = rng.random(times.tau_c.shape).argsort(axis=-1), rng.random(times.tau_c.shape) < missing
    for name, values in times.data_vars.items():
        moved = np.take_along_axis(values.values, order, axis=-1)
        mixed[name][:] = moved if name == "filled_high" else np.where(lost, np.nan, moved)
    return mixed


@pytest.mark.parametrize("seed", range(3))
def test_traps_are_followed_where_their_times_and_steps_cross(seed):
    traps = [
        TRAP,
        PRESETS["bulk-tb"].traps[1],
        nw.Trap(depth=2.6 * nm, energy=2.88, barrier=0.2, sigma0=2e-19 * cm**2, position=0.3, k1=1e-14),
    ]
    times = shuffled(with_noise(nw.trap_kinetics(DEVICE, traps, **SWEEP), seed), seed, missing=0.15)
    fit = nw.fit_trap_physics(times, DEVICE).sortby("depth")
    assert fit.sizes["trap"] == 3
    for number, trap in enumerate(sorted(traps, key=lambda trap: trap.depth)):
        assert_covers(fit.isel(trap=number), trap)
    assert fit.tau_c.count() == times.tau_c.count()


def test_one_column_that_changes_its_trap_is_split_and_a_stray_is_dropped():
    slow = PRESETS["bulk-tb"].traps[1]
    both = with_noise(nw.trap_kinetics(DEVICE, [TRAP, slow], **SWEEP), 0).drop_vars(["name", "trap"])
    times = xr.concat(
        [both.isel(trap=[0], temperature=[0, 1, 2]), both.isel(trap=[1], temperature=[3, 4, 5])],
        "temperature",
    )
    for name in ("tau_c", "tau_e", "amplitude"):
        times[name][3, 1] *= 300
    fit = nw.fit_trap_physics(times, DEVICE).sortby("barrier")
    assert_covers(fit.isel(trap=0), TRAP)
    assert_covers(fit.isel(trap=1), slow)
    assert says(fit, "belong to no trap")


def test_a_list_of_points_serves_as_well_as_a_grid():
    listed = NOISY.stack(point=["vgs", "temperature"]).reset_index("point")
    assert nw.fit_trap_physics(listed, DEVICE).depth / nw.fit_trap_physics(
        NOISY, DEVICE
    ).depth == pytest.approx(1)


def test_no_trap_gives_an_empty_table():
    for times in (TABLE.isel(trap=[]), TABLE[["tau_c", "tau_e"]] * np.nan):
        fit = nw.fit_trap_physics(times, DEVICE)
        assert fit.sizes["trap"] == 0
        assert says(fit, "no trap")


def test_the_thesis_traps_rank_as_oxygen_vacancies():
    """Nour 2015, Table 4-2 and section 4.4."""
    for barrier, relaxation, energy in [
        (0.35, 1.63, 2.98),
        (0.28, 1.14, 2.88),
        (0.23, 0.89, 2.89),
        (0.1, 0.6, 3.09),
    ]:
        values = {"barrier": barrier, "relaxation_energy": relaxation, "energy": energy}
        scores = mismatches(values, dict.fromkeys(values, 0.01), "n")
        assert list(DEFECTS["n"])[np.argmin(scores)] == "oxygen vacancy (ODC II)"
    fit = nw.fit_trap_physics(NOISY, DEVICE)
    assert fit.defect == fit["rank"].idxmin() == "oxygen vacancy (ODC II)"
    assert nw.fit_trap_physics(NOISY, DEVICE.replace(permittivity=20, tox=DEVICE.tox * 20 / 3.9)).defect == ""


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        (NOISY.tau_c, {}, "not a DataArray"),
        (NOISY.drop_vars("tau_e"), {}, "no tau_e"),
        (NOISY.drop_vars("temperature"), {}, r"assign_coords\(temperature"),
        (NOISY.assign_coords(temperature=NOISY.temperature - 273.15), {}, "temperature=-31"),
        (NOISY.assign_coords(vds=-0.3), {}, "reverse=True"),
        (NOISY.assign(tau_c=-NOISY.tau_c), {}, "must be positive"),
        (NOISY, {"filled": "low"}, "tau_high and tau_low"),
        (NOISY, {"fixed": {"depth": 1.5}}, r"\* nm"),
        (NOISY, {"fixed": {"depth": 50 * nm}}, "outside the"),
        (NOISY, {"bounds": {"size": (0, 1)}}, "'size'"),
    ],
)
def test_bad_input_names_the_mend(times, options, message):
    with pytest.raises(nw.InputError, match=message):
        nw.fit_trap_physics(times, DEVICE, **options)
