"""One simulated density goes through each measurement and its own fit; that density is the expected value."""

import numpy as np
import pytest
import xarray as xr

import noisewidgets as nw
from noisewidgets.models.density.oxide_traps import DEFAULT_TAU0
from noisewidgets.units import GHz, MHz, cm, nm, um

DEVICE = nw.Device.preset("iii-v-nanowire")
LENGTH, CS, NT = 0.13 * nm, 1e-2, 1e19 / cm**3
TRAPS = nw.OxideTraps(nt=NT, tunnelling_length=LENGTH, omega=1.5)


def collect(*results, device=DEVICE, **options):
    return nw.collect_densities(*results, device=device, tunnelling_length=LENGTH, **options)


@pytest.fixture(scope="module")
def cnf():
    noise = TRAPS.flicker(DEVICE, vgs=np.linspace(0.1, 0.8, 12), vds=0.05, frequency=10.0)
    svg = noise.svg * np.random.default_rng(0).gamma(400, 1 / 400, 12)
    return nw.fit_cnf(svg=svg, id_over_gm=noise.id_over_gm)


def measured_capacitor(traps):
    gate = traps.capacitor(
        DEVICE, vgs=[0.15, 0.3], frequency=np.geomspace(1e2, 1e6, 21), series_resistance=20
    )
    noise = np.random.default_rng(0).normal(1, 0.01, gate.conductance.shape)
    data = gate[["capacitance"]].assign(conductance=gate.conductance * noise)
    return nw.fit_conductance(data, device=DEVICE, series_resistance=20)


@pytest.fixture(scope="module")
def rf():
    model = TRAPS.rf_model(nw.RFModel.preset("iii-v-nanowire"), DEVICE, vgs=0.4, cs=CS)
    two_port = nw.small_signal(model, frequency=np.geomspace(10 * MHz, 67 * GHz, 401))[["s"]]
    real, imaginary = np.random.default_rng(0).normal(0, 2e-4, (2, *two_port.s.shape))
    two_port["s"] += real + 1j * imaginary
    fit = nw.fit_small_signal(two_port, fixed={"rg": 5.0, "rs": 4.0, "rd": 16.0})
    stack = {"area": DEVICE.area, "cox": DEVICE.cox, "cs": CS, "permittivity": DEVICE.permittivity}
    return nw.rf_trap_density(fit, tunnelling_length=LENGTH, layers=DEVICE.layers, **stack)


def test_every_measurement_returns_the_one_density(cnf, rf):
    found = collect(TRAPS.draw(DEVICE, vgs=0.4, vds=0.05), cnf, measured_capacitor(TRAPS), rf)
    assert list(dict.fromkeys(found.method.values)) == ["RTN", "1/f", "conductance", "RF"]
    np.testing.assert_allclose(found.nt, NT, rtol=0.1)
    assert (abs(found.nt - NT) < 4 * found.nt_err).all()
    assert found.tau.min() < 1e-9 < 1e-2 < found.tau.max()
    np.testing.assert_allclose(found.depth, LENGTH * np.log(found.tau / DEFAULT_TAU0))
    assert all({"units", "long_name"} <= set(each.attrs) for each in found.variables.values())


def test_the_loss_traces_a_depth_profile():
    found = collect(measured_capacitor(TRAPS.replace(decay_length=2 * nm)))
    np.testing.assert_allclose(found.nt, NT * np.exp(-found.depth / (2 * nm)), rtol=0.05)
    assert set(found.vgs.values) == {0.15, 0.3}


def test_a_fitted_spectrum_gives_points_across_its_band():
    noise = TRAPS.flicker(DEVICE, vgs=0.4, vds=0.05, frequency=np.geomspace(1, 1e5, 200)).svfb
    psd = noise.copy(data=(noise.values + noise.values[120]) * np.random.default_rng(0).gamma(100, 0.01, 200))
    found = collect(nw.fit_spectrum(psd))
    np.testing.assert_allclose(found.nt, NT, rtol=0.1)
    # Above 1 kHz the white floor hides the traps.
    assert 4 < found.sizes["point"] <= 7
    with pytest.raises(nw.InputError, match="gate-referred"):
        collect(nw.fit_spectrum(psd.assign_attrs(units="A^2/Hz")))


def test_counts_over_many_devices_narrow_the_error_and_those_over_bias_do_not():
    small = DEVICE.replace(width=0.05 * um, length=0.03 * um)
    tables = [TRAPS.draw(small, vgs=0.4, vds=0.05, seed=seed)[["tau_c", "tau_e"]] for seed in range(50)]
    many, repeated = (
        collect(xr.concat(tables, dim, join="outer"), device=small) for dim in ("device", "run")
    )
    assert abs(many.nt - NT) < 3 * many.nt_err < 0.2 * NT
    assert repeated.nt_err / many.nt_err == pytest.approx(np.sqrt(50))


def test_an_extracted_trace_brings_its_own_window():
    trace = nw.simulate_trace(
        nw.telegraph(0.02, 0.03, 1.0), sample_rate=1e3, n_samples=20_000, white_noise=0.1, seed=0
    )
    found = collect(nw.extract_traps(trace, 1))
    # One trap in the square of times from 5 samples to 1/20 of the record.
    volume = DEVICE.area * LENGTH * 0.025852 * np.log(1 / 5e-3) ** 2
    assert (found.nt.item(), found.nt_err.item()) == pytest.approx((1 / volume, 1 / volume), rel=1e-4)
    assert "fewer than ten" in found.warnings[0]


def test_interface_states_are_flagged():
    device = nw.Device.preset("capacitor-1967")
    gate = nw.interface_response(
        device, nw.InterfaceStates(), frequency=np.geomspace(10, 1e6, 31), band_bending=8.1
    )
    assert "nominal" in collect(nw.fit_conductance(gate, device=device), device=device).warnings[0]


def test_nothing_gives_an_empty_view():
    assert collect().sizes["point"] == 0


def test_bad_input_names_the_mend(rf):
    with pytest.raises(nw.InputError, match="another tunnelling_length"):
        nw.collect_densities(rf, device=DEVICE)
    with pytest.raises(nw.InputError, match="give window"):
        collect(nw.telegraph(1, 1, 1))
    with pytest.raises(nw.InputError, match="Dataset of psd"):
        collect(xr.Dataset({"psd": 1.0}))
    with pytest.raises(nw.InputError, match="frequency="):
        collect(nw.fit_cnf(svg=[1e-9, 2e-9, 3e-9], id_over_gm=[0.1, 0.2, 0.3]))
