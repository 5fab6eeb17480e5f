import numpy as np
import pytest
import xarray as xr

import noisewidgets as nw
from noisewidgets.units import cm, nm

# The device and the fitted values of Gauthier et al. 2023. All data here are simulated from them.
DEVICE = nw.Device(width=80 * nm, length=30 * nm, tox=1.4 * nm, doping=1e17 / cm**3, vth=0.4, theta=0.5)
SVFB, OMEGA = 1.3e-9, 4.2
VGS = np.linspace(0.3, 1.0, 8)
MODEL = nw.flicker_noise(DEVICE, nt=2.86e17 / cm**3, omega=OMEGA, vgs=VGS, vds=0.05, frequency=10)
RATIO, CURRENT = MODEL.id_over_gm.values, MODEL.id.values
LINE = SVFB * (1 + OMEGA * RATIO) ** 2


def scattered(curve, seed, n_devices=60, between=1.0, within=0.3):
    rng = np.random.default_rng(seed)
    return curve * np.exp(
        rng.normal(0, between, (n_devices, 1)) + rng.normal(0, within, (n_devices, len(curve)))
    )


def test_the_papers_line_gives_the_independently_computed_density():
    fit = nw.fit_cnf(svg=LINE, id_over_gm=RATIO, device=DEVICE, frequency=10)
    np.testing.assert_allclose([fit.svfb, fit.omega], [SVFB, OMEGA], rtol=1e-6)
    assert fit.nt * cm**3 == pytest.approx(2.860e17, rel=2e-4)
    assert fit.alpha_sc == pytest.approx(OMEGA / (DEVICE.mobility * DEVICE.cox))
    assert fit.warnings == []
    assert all({"units", "long_name"} <= set(v.attrs) for v in fit.variables.values())


def test_spectra_carry_their_own_conditions_and_the_model_gives_the_current():
    noise = nw.flicker_noise(
        DEVICE, nt=1e24, omega=3, vgs=VGS, vds=0.05, temperature=200, frequency=[1, 7, 100]
    )
    fit = nw.fit_cnf(svg=noise.svg, device=DEVICE, frequency=10)
    np.testing.assert_allclose([fit.nt, fit.omega], [1e24, 3], rtol=1e-6)
    np.testing.assert_allclose(fit.relative, np.sqrt(noise.sid.sel(frequency=1) / 10) / noise.id, rtol=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_measured_curve_gives_the_current(sign):
    device = DEVICE.replace(polarity="n" if sign > 0 else "p", vth=0.4 * sign)
    bias = {"nt": 1e24, "omega": OMEGA, "frequency": 10}
    dc = (
        sign
        * nw.flicker_noise(device, vgs=sign * np.arange(0, 1.2, 0.02), vds=[0.05 * sign, sign], **bias)[
            ["id"]
        ]
    )
    svg = nw.flicker_noise(device, vgs=sign * VGS, vds=0.05 * sign, **bias).svg
    fit = nw.fit_cnf(svg=svg, dc=dc)
    assert fit.omega == pytest.approx(OMEGA, rel=2e-3)
    with pytest.raises(nw.InputError, match="leaves out vgs"):
        nw.fit_cnf(svg=svg, dc=dc.isel(vgs=slice(30)))


def test_the_two_means_of_a_log_normal_differ_by_the_closed_form():
    fit = nw.fit_cnf(svg=scattered(LINE, 0, 20000), id_over_gm=RATIO, device=DEVICE, frequency=10)
    assert fit.svfb == fit.svfb_geometric == pytest.approx(SVFB, rel=0.02)
    assert fit.nt_arithmetic / fit.nt_geometric == pytest.approx(np.exp(1.09 / 2), rel=0.02)
    assert "geometric" in fit.nt.long_name
    assert "nt_arithmetic" in fit.warnings[0]


def test_a_silent_device_counts_in_the_arithmetic_mean_alone():
    fit = nw.fit_cnf(svg=[LINE, 4 * LINE, 0 * LINE, np.nan * LINE], id_over_gm=RATIO)
    np.testing.assert_allclose([fit.svfb_geometric, fit.svfb_arithmetic], [2 * SVFB, 5 / 3 * SVFB], rtol=1e-6)
    np.testing.assert_allclose(fit.arithmetic_mean, 5 / 3 * LINE)


@pytest.mark.parametrize("omega", [-0.8, -4, -12])
def test_a_donors_step_may_pass_through_zero(omega):
    fit = nw.fit_cnf(delta_vt=1e-3 * (1 + omega * RATIO), id_over_gm=RATIO)
    assert fit.omega == pytest.approx(omega, rel=1e-5)


def test_measuring_the_same_devices_at_more_biases_does_not_shrink_the_error():
    ratio = np.linspace(0.03, 0.8, 50)
    fit = nw.fit_cnf(svg=scattered(SVFB * (1 + OMEGA * ratio) ** 2, 1, 400, within=0.01), id_over_gm=ratio)
    assert fit.svfb_err / fit.svfb == pytest.approx(1 / np.sqrt(400), rel=0.1)


def test_padded_telegraph_steps_of_either_sign():
    rng = np.random.default_rng(2)
    steps = -0.7e-3 * rng.lognormal(0, 0.6, (60, 3, 1)) * (1 + 4.7 * RATIO)
    steps[rng.random(steps.shape) < 0.8] = np.nan
    steps[..., 3] = np.nan
    data = xr.DataArray(steps, {"vgs": VGS}, ("device", "trap", "vgs")).transpose("vgs", "trap", "device")
    fit = nw.fit_cnf(delta_vt=data, id_over_gm=MODEL.id_over_gm)
    assert abs(fit.delta_vfb - 0.7e-3) < 2.5 * fit.delta_vfb_err < 0.25e-3
    assert abs(fit.omega - 4.7) < 2.5 * fit.omega_err < 3
    assert fit["count"][3] == 0


def test_each_device_may_have_its_own_operating_point():
    ratio = RATIO * np.random.default_rng(3).lognormal(0, 0.5, (20, 8))
    fit = nw.fit_cnf(svg=SVFB * (1 + OMEGA * ratio) ** 2, id_over_gm=ratio)
    np.testing.assert_allclose([fit.omega_geometric, fit.omega_arithmetic], OMEGA, rtol=1e-6)


LAWS = {
    "CNF": SVFB * np.ones(8),
    "CNF + access resistance": SVFB + RATIO**2 * (CURRENT / 0.05) ** 2 * 1e-2,
    "CNF/CMF": LINE,
    "Hooge": RATIO**2 * 1e-5 / (10 * CURRENT * DEVICE.length**2 / (1.602176634e-19 * DEVICE.mobility * 0.05)),
}


@pytest.mark.parametrize("truth", LAWS)
@pytest.mark.parametrize("current", [CURRENT, None], ids=["given", "integrated"])
def test_the_verdict_names_the_law_behind_the_data(truth, current):
    svg = xr.DataArray(scattered(LAWS[truth], 4), {"vgs": VGS}, ("device", "vgs"))
    fit = nw.fit_cnf(svg=svg, id_over_gm=RATIO, id=current)
    assert fit.preferred == truth
    assert fit.verdict.startswith(truth)
    assert bool(fit.allowed.sel(model="Hooge")) == (truth == "Hooge")


def test_the_rivals_give_their_own_parameters_and_hooge_noise_gives_no_density():
    known = {"id_over_gm": RATIO, "id": CURRENT, "device": DEVICE, "frequency": 10, "vds": 0.05}
    assert nw.fit_cnf(svg=LAWS["CNF + access resistance"], **known).access_noise == pytest.approx(
        1e-2, rel=1e-4
    )
    fit = nw.fit_cnf(svg=LAWS["Hooge"], **known)
    assert fit.hooge == pytest.approx(1e-5, rel=1e-4)
    assert np.isnan(fit.nt)
    assert "does not describe" in fit.warnings[-1]


@pytest.mark.parametrize("n_devices", [1, 60])
def test_data_that_follow_no_law_are_called_so(n_devices):
    svg = scattered(LINE * [1, 1, 9, 9, 1, 1, 9, 1], 5, n_devices, within=0.1)
    assert nw.fit_cnf(svg=svg, id_over_gm=RATIO, id=CURRENT).verdict.startswith("No model")


def test_fixed_and_bounded_parameters():
    fit = nw.fit_cnf(svg=LINE, id_over_gm=RATIO, fixed={"omega": OMEGA})
    assert (fit.omega_err, fit.svfb) == (0, pytest.approx(SVFB, rel=1e-6))
    fit = nw.fit_cnf(svg=LINE, id_over_gm=RATIO, bounds={"omega": (0, 2)})
    assert fit.omega == pytest.approx(2)
    assert "Ω stopped at its bound." in fit.warnings
    assert nw.fit_cnf(svg=LINE, id_over_gm=RATIO, fixed={"omega": OMEGA, "svfb": SVFB}).preferred == "CNF/CMF"


@pytest.mark.parametrize(
    ("svg", "ratio"), [(LINE[:2], RATIO[:2]), (scattered(LINE[:1].repeat(4), 0), [0.1] * 4)]
)
def test_too_little_range_gives_infinite_errors(svg, ratio):
    fit = nw.fit_cnf(svg=svg, id_over_gm=ratio)
    assert np.isinf(fit.omega_err)
    assert "cannot tell" in fit.warnings[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"id_over_gm": RATIO}, "either svg"),
        ({"svg": LINE}, "id_over_gm="),
        ({"svg": LINE, "id_over_gm": RATIO[1:]}, "runs over"),
        ({"svg": np.log10(LINE), "id_over_gm": RATIO}, "decibels"),
        ({"svg": LINE * np.nan, "id_over_gm": RATIO}, "two or more"),
        ({"svg": [[1, 2], [3]], "id_over_gm": RATIO}, "ragged"),
        ({"svg": MODEL.svg, "id_over_gm": RATIO, "frequency": 1}, "labelled"),
        ({"svg": MODEL.svg.expand_dims(die=2), "id_over_gm": RATIO}, "rename"),
        ({"svg": MODEL.svg, "id_over_gm": MODEL.id_over_gm[::-1]}, "different values"),
        ({"svg": LINE, "id_over_gm": RATIO, "fixed": {"svfb": -1}}, "above zero"),
    ],
)
def test_bad_input_names_the_mend(arguments, message):
    with pytest.raises(nw.InputError, match=message):
        nw.fit_cnf(**arguments)


@pytest.mark.parametrize("boost", [20, 100])
def test_the_density_comes_from_the_model_that_won(boost):
    rise = (RATIO * CURRENT) ** 2
    svg = scattered(SVFB * (1 + boost * rise / rise[-1]), 6, between=0.2, within=0.15)
    fit = nw.fit_cnf(svg=svg, id_over_gm=RATIO, id=CURRENT, device=DEVICE, frequency=10, average="arithmetic")
    truth = 2.86e17 / cm**3 * np.exp((0.2**2 + 0.15**2) / 2)
    assert (fit.preferred, bool(fit.trusted)) == ("CNF + access resistance", True)
    assert abs(fit.nt - truth) < 3 * fit.nt_err < 0.15 * truth
    assert np.isnan(fit.omega)
    collected = nw.collect_densities(fit, device=DEVICE)
    assert collected.nt.item() == pytest.approx(fit.nt.item())
    assert any(fit.verdict in text for text in collected.warnings)


def test_two_sources_at_once_are_not_trusted_and_the_distrust_is_carried_along():
    rise = (RATIO * CURRENT) ** 2
    good, mixed = (
        nw.fit_cnf(svg=scattered(curve, 7, within=0.1), id_over_gm=RATIO, id=CURRENT, frequency=10)
        for curve in (LINE, LINE + 40 * SVFB * (rise / rise[-1]) ** 2)
    )
    collected = nw.collect_densities(good, mixed, device=DEVICE)
    assert collected.trusted.values.tolist() == [True, False]
    assert "not trusted" in collected.warnings[0]
    assert any(mixed.warnings[0] in text for text in collected.warnings)


def test_a_result_saved_without_the_verdict_is_still_collected():
    fit = nw.fit_cnf(svg=LINE, id_over_gm=RATIO, frequency=10)
    older = fit.drop_vars([name for name in fit.data_vars if "preferred" in name or name == "trusted"])
    assert nw.collect_densities(older, device=DEVICE).nt.item() * cm**3 == pytest.approx(2.86e17, rel=1e-3)


def test_labelled_units_are_converted():
    svg = xr.DataArray(np.sqrt(LINE) * 1e6, dims="bias", attrs={"units": "uV/sqrt(Hz)"})
    fit = nw.fit_cnf(svg=svg, id_over_gm=xr.DataArray(RATIO * 1e3, dims="bias", attrs={"units": "mV"}))
    np.testing.assert_allclose([fit.svfb, fit.omega], [SVFB, OMEGA], rtol=1e-6)


@pytest.mark.parametrize("steering", [{}, {"fixed": {"omega": OMEGA}}, {"bounds": {"svfb": (-np.inf, 1)}}])
def test_biases_that_are_left_out_keep_their_place_on_the_curve(steering):
    svg = np.where(np.isin(np.arange(len(LINE)), [2, len(LINE) - 1]), np.nan, LINE)
    fit = nw.fit_cnf(svg=svg, id_over_gm=RATIO, id=CURRENT, **steering)
    np.testing.assert_allclose(fit.fitted, LINE, rtol=1e-5)
    assert fit.trusted
    assert np.isnan(fit.residual[2])
