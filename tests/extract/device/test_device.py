import numpy as np
import pytest
import xarray as xr

import noisewidgets as nw
from noisewidgets.extract.device.fit import fitted_device
from noisewidgets.units import cm, nm, um

TRUTH = {"vth_slope": -1e-3, "tox": 5 * nm, "mobility": 350 * cm**2, "theta": 0.3, "ideality": 1.4}
DRAWN = {"width": 2 * um, "length": 1 * um}


def simulated(sign=1, temperature=(250, 300, 350), step=0.025, **changes):
    """Curves of a device whose channel is 0.9 µm of a drawn 1 µm."""
    truth = TRUTH | {"vth": 0.5 * sign, "vth_slope": -1e-3 * sign} | changes
    device = nw.Device(width=2 * um, length=0.9 * um, doping=1e23, polarity="n" if sign > 0 else "p", **truth)
    bias = {
        "vgs": sign * np.arange(-0.2, 2, step),
        "vds": [0, 0.05 * sign, 2 * sign],
        "temperature": temperature,
    }
    dc = sign * nw.flicker_noise(device, nt=0, frequency=1, **bias)[["id"]]
    vgs = np.linspace(-2, 2, 81)
    share = 0.1 + 0.9 / (1 + np.exp(-(sign * vgs - 0.5) / 0.04))
    return device, dc, xr.Dataset({"capacitance": ("vgs", device.cox * 2 * um**2 * share)}, {"vgs": vgs})


@pytest.mark.parametrize("sign", [1, -1])
def test_simulated_curves_give_back_their_device(sign):
    device, dc, cv = simulated(sign)
    fit = nw.fit_device(dc, **DRAWN, cv=cv)
    found = fitted_device(fit, doping=1e23)
    for name in (*TRUTH, "vth", "length"):
        assert getattr(found, name) == pytest.approx(getattr(device, name), rel=2e-3), name
    assert found.polarity == device.polarity
    np.testing.assert_allclose(fit.swing, 1.4 * np.log(10) * 8.617333e-5 * fit.temperature, rtol=2e-3)
    np.testing.assert_allclose(fit.id_fit, fit.id, rtol=0.03)
    assert fit.warnings == []
    assert all({"units", "long_name"} <= set(v.attrs) for v in fit.variables.values())


@pytest.mark.parametrize("sign", [1, -1])
def test_without_degradation_the_line_and_tangents_follow_the_square_law(sign):
    device, dc, _ = simulated(sign, temperature=295, theta=0, ideality=1)
    fit = nw.fit_device(dc, **DRAWN, fixed={"theta": 0, "vth_slope": 0})
    gain = device.mobility * device.cox * device.width / device.length
    np.testing.assert_allclose([fit.gd_slope, fit.gd_intercept], [sign * gain, -0.5 * gain], rtol=0.02)
    np.testing.assert_allclose([fit.vth_tangent, fit.vth_sqrt], 0.5 * sign, atol=5e-3)
    assert fit.theta_err == 0


@pytest.mark.parametrize("step", [0.002, 0.05])
@pytest.mark.parametrize(("leak", "hiss"), [(1e-12, 0), (0, 1e-13)])
def test_the_swing_keeps_clear_of_leakage_and_meter_noise(step, leak, hiss):
    dc = simulated(temperature=300, step=step)[1]
    rng = np.random.default_rng(0)
    dc["id"] = dc.id * (1 + 0.003 * rng.normal(size=dc.id.shape)) + leak + hiss * rng.normal(size=dc.id.shape)
    assert nw.fit_device(dc, **DRAWN).ideality == pytest.approx(1.4, rel=0.01)


def test_what_the_curves_do_not_show_is_nan_with_a_warning():
    fit = nw.fit_device(simulated(temperature=300)[1].sel(vgs=slice(0.45, None)), **DRAWN)
    assert np.isnan([fit.swing, fit.tox, fit.vth_slope, fit.mobility, fit.effective_length]).all()
    assert len(fit.warnings) == 3
    with pytest.raises(nw.InputError, match="no tox"):
        fitted_device(fit, doping=1e23)


@pytest.mark.parametrize("seed", range(3))
def test_a_decade_above_a_meters_offset_gives_the_swing(seed):
    dc = simulated(temperature=300, step=0.05)[1]
    dc["id"] = dc.id + np.random.default_rng(seed).normal(3e-10, 1e-10, dc.id.shape)
    fit = nw.fit_device(dc, **DRAWN)
    assert abs(fit.ideality - 1.4) < 3 * fit.ideality_err < 0.2
    assert fit.id_floor == pytest.approx(3e-10, rel=0.5)


@pytest.mark.parametrize("step", [0.005, 0.025])
def test_noise_does_not_lift_the_peak_transconductance(step):
    dc = simulated(temperature=300, step=step)[1].sel(vds=0.05)
    noisy = dc * np.random.default_rng(0).normal(1, 0.005, dc.id.shape)
    assert nw.fit_device(noisy, **DRAWN).peak_gm == pytest.approx(
        dc.id.differentiate("vgs").max().item(), rel=0.03
    )


@pytest.mark.parametrize("dim", ["repeat", "wafer"])
def test_different_devices_are_fitted_apart(dim):
    curves = [simulated(temperature=295, vth=vth)[1] for vth in (0.4, 0.7)]
    fit = nw.fit_device(xr.concat([curves[0], 0 * curves[0], curves[1]], dim), **DRAWN, fixed={"tox": 5 * nm})
    np.testing.assert_allclose(fit.vth, [0.4, np.nan, 0.7], atol=1e-3)
    assert fit.trusted.values.tolist() == [True, False, True]
    assert fit.warnings[0].startswith(f"{dim} 1: id is 0")
    assert fitted_device(fit.isel({dim: 2}), doping=1e23).vth == pytest.approx(0.7, abs=1e-3)
    with pytest.raises(nw.InputError, match="several devices"):
        fitted_device(fit, doping=1e23)


def test_only_repeats_that_agree_are_averaged():
    (_, dc, cv), rng = simulated(temperature=295), np.random.default_rng(0)
    repeats = xr.concat([dc * rng.normal(1, 0.02, dc.id.shape) for _ in range(3)], "repeat")
    assert nw.fit_device(repeats, **DRAWN).vth.item() == pytest.approx(0.5, abs=0.01)
    with pytest.raises(nw.InputError, match="repeats of capacitance differ"):
        nw.fit_device(dc, **DRAWN, cv=xr.concat([cv, 1.2 * cv], "repeat"))


def test_rounded_readings_give_the_swing():
    fit = nw.fit_device(simulated(temperature=300)[1].round(9), **DRAWN)
    assert abs(fit.ideality - 1.4) < 3 * fit.ideality_err < 0.3


def test_the_size_of_the_subthreshold_current_comes_back():
    fit = nw.fit_device(simulated(temperature=300, subthreshold_factor=6)[1], **DRAWN, fixed={"tox": 5 * nm})
    assert fitted_device(fit, doping=1e23).subthreshold_factor == pytest.approx(6, rel=0.02)


def test_a_quantum_capacitance_gives_the_physical_oxide():
    device = nw.Device(**DRAWN, tox=2 * nm, doping=1e24, vth=0.4, model="quantum")
    vgs = np.linspace(-1, 1.5, 101)
    charge = 1.602177e-19 * nw.electrostatics(device, vgs=vgs).inversion_density.values
    cv = xr.Dataset({"capacitance": ("vgs", np.gradient(charge, vgs) * device.area)}, {"vgs": vgs})
    for fit in (nw.fit_device(dc, **DRAWN, cv=cv) for dc in (simulated(temperature=300)[1], None)):
        assert fit.tox > 2.3 * nm
        assert fit.tox_physical == pytest.approx(2 * nm, abs=0.05 * nm)
        assert np.abs(fit.capacitance_residual).max() < 0.1 * cv.capacitance.max()
    with pytest.raises(nw.InputError, match="no threshold"):
        fitted_device(fit, doping=1e24)


def test_a_clipped_curve_is_trusted_only_once_its_top_is_left_out():
    dc = simulated(temperature=300)[1].sel(vds=0.05)
    limit = 0.7 * dc.id.max()
    assert not nw.fit_device(dc.clip(max=limit), **DRAWN).trusted
    fit = nw.fit_device(dc.where(dc.id < limit), **DRAWN)
    assert fit.trusted
    np.testing.assert_allclose(fit.id_fit, dc.id, rtol=1e-3)


def test_a_pmos_is_steered_with_its_own_signs():
    dc = simulated(-1, temperature=295)[1]
    assert nw.fit_device(dc, **DRAWN, fixed={"threshold": -0.51}).threshold == -0.51
    fit = nw.fit_device(dc, **DRAWN, bounds={"threshold": (-np.inf, -0.52)})
    assert fit.threshold == pytest.approx(-0.52)
    assert "threshold stopped at its bound at 295 K." in fit.warnings


@pytest.fixture
def read(shared_data):
    return lambda pattern: [
        nw.read_dc(path) for path in (shared_data / "dc/ihp-mos").glob(f"SG13_{pattern}.mdm")
    ]


def test_a_measured_nmos(read):
    structure = {"cv": read("nmos~Cgds1*")[0], "cv_area": 12 * 8000 * 0.13 * um**2, "cv_length": 0.13 * um}
    fit = nw.fit_device(read("nmos~W10u0_L10u0*"), width=10 * um, length=10 * um, **structure)
    # By finite differences of the same file: 22.17 µS and 72.8 mV/decade at the steepest point.
    room = fit.sel(temperature=300, method="nearest")
    assert room.peak_gm == pytest.approx(22.17e-6, rel=0.01)
    assert room.swing == pytest.approx(72.8e-3, rel=0.03)
    assert fit.vth_slope == pytest.approx(np.polyfit(fit.temperature, fit.vth_tangent, 1)[0], rel=0.05)
    # The electrical thickness exceeds the nominal 2.45 nm by the depth of the charges on both sides.
    assert 2.45 * nm < fit.tox < 3.45 * nm
    assert 9.9 * um < fit.effective_length < 10 * um
    assert fit.trusted
    assert fit.warnings == []
    bias = {"vgs": room.vgs.sel(vgs=slice(-0.06, 1.3)).values, "vds": 0.05, "temperature": 300.15}
    for model, factor in (("charge-sheet", 1.15), ("quantum", 1.5)):
        current = nw.flicker_noise(fitted_device(fit, doping=3e23, model=model), nt=0, frequency=1, **bias).id
        assert np.abs(np.log(current / room.id)).max() < np.log(factor)


def test_measured_gate_lengths_give_one_oxide(read, shared_data):
    # IHP's three structures share an oxide of nominally 2.45 nm. Their sizes are from the files' headers.
    files = sorted((shared_data / "dc/ihp-gate-lengths").glob("*.mdm"))
    curves, lengths = [*read("nmos~Cgds1*"), *map(nw.read_dc, files)], np.array([0.13, 0.25, 10]) * um
    areas, dc = 12 * np.array([8000, 6600, 400]) * um * lengths, read("nmos~W10u0_L10u0*300K")
    drawn = {"width": 10 * um, "length": 10 * um}
    together = nw.fit_device(dc, **drawn, cv=curves, cv_area=areas, cv_length=lengths)
    assert together.trusted
    assert abs(together.tox_physical - 2.45 * nm) < 2 * together.tox_physical_err < 0.25 * nm
    for cv, area, length in zip(curves, areas, lengths, strict=True):
        alone = nw.fit_device(dc, **drawn, cv=cv, cv_area=area, cv_length=length)
        for name in ("tox", "overlap"):
            assert abs(alone[name] - together[name]) < 2 * alone[f"{name}_err"]
    no_current = nw.fit_device(None, **drawn, cv=curves, cv_area=areas, cv_length=lengths)
    assert no_current.tox == together.tox
    assert not nw.fit_device(dc, **drawn, cv=curves, cv_area=areas * [3, 1, 1], cv_length=lengths).trusted


def test_measured_curves_over_a_meters_offset(shared_data):
    clean, erratic = (
        nw.fit_device(nw.read_dc(next((shared_data / "dc/sky130").glob(name))), **DRAWN)
        for name in ("*g5v0d16v0*", "*pfet_01v8*")
    )
    # From 46.7 to 157 nA in 50 mV, read off the file: 95 mV/decade.
    assert clean.trusted
    assert abs(clean.swing - 0.095) < 2 * clean.swing_err < 0.007
    assert not erratic.trusted


@pytest.mark.parametrize(("kind", "curve"), [("nmos", "Cox"), ("nmos", "Cgdsb1"), ("pmos", "Cox")])
def test_a_measured_capacitor_gives_a_thickness_but_no_length(read, kind, curve):
    area = 3 * 160 * 250 * um**2 if curve == "Cox" else 12 * 8000 * 0.13 * um**2
    cv = {"cv": read(f"{kind}~{curve}_*")[0], "cv_area": area, "cv_length": 0.13 * um}
    fit = nw.fit_device(read(f"{kind}~W10u0_L10u0*300K"), width=10 * um, length=10 * um, **cv)
    assert fit.polarity == kind[0]
    assert (fit.vth > 0) == (kind == "nmos")
    assert 2.45 * nm < fit.tox < 3.45 * nm
    assert np.isnan(fit.effective_length)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda dc, cv: {"dc": []}, "one for each temperature"),
        (lambda dc, cv: {"dc": [dc, dc]}, "one for each temperature"),
        (lambda dc, cv: {"dc": "curve.mdm"}, "read_dc"),
        (lambda dc, cv: {"dc": dc * 0}, "no transistor"),
        (lambda dc, cv: {"dc": dc * 0 + np.random.default_rng(0).normal(size=dc.id.shape)}, "turn on"),
        (lambda dc, cv: {"dc": dc.sel(vgs=slice(0.3))}, "turn on"),
        (lambda dc, cv: {"dc": dc.isel(vds=1, drop=True)}, "give vds"),
        (lambda dc, cv: {"vds": 0.7}, "No curve has"),
        (lambda dc, cv: {"cv": cv * 0}, "above zero"),
        (lambda dc, cv: {"cv": cv * 1e12}, "give it in F"),
        (lambda dc, cv: {"width": 2}, "um"),
    ],
)
def test_bad_input_names_the_mend(spoil, message):
    _, dc, cv = simulated(temperature=300)
    with pytest.raises(nw.InputError, match=message):
        nw.fit_device(**{"dc": dc, **DRAWN, **spoil(dc, cv)})
