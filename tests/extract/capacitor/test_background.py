"""Capacitors with more than interface states, summed from Debye terms by benchmarks/disturbances."""

import numpy as np
import pytest
import xarray as xr

import noisewidgets as nw
from benchmarks.disturbances.conductance import AREA, Capacitor, in_series
from noisewidgets.units import cm

FREQUENCY, COX, DIT = np.geomspace(20, 2e6, 51), 3.45e-3, 3e15


def capacitor(frequency=FREQUENCY):
    return Capacitor(np.random.default_rng(0), 2 * np.pi * frequency, COX, 1e-3, DIT, 7e-5, 2.6)


def fit(c, terminal, **options):
    readings = {
        "capacitance": ("frequency", terminal.real * c.rng.normal(1, 0.001, len(terminal))),
        "conductance": ("frequency", -c.omega * terminal.imag * c.rng.normal(1, 0.005, len(terminal))),
    }
    data = xr.Dataset(readings, {"frequency": c.omega / (2 * np.pi)})
    return nw.fit_conductance(data, cox=COX, area=AREA, **options)


@pytest.mark.parametrize("density", [1e18 / cm**3, 1e19 / cm**3])
def test_border_traps_are_told_from_interface_states(density):
    c = capacitor()
    result = fit(c, c.stack(c.surface + c.border(lambda depth: density + 0 * depth, 1e-10)))
    assert result.border_density == pytest.approx(density, rel=0.1)
    assert not result.trusted or abs(result.dit - DIT) < 3 * result.dit_err
    if density < 2e24:
        assert result.dit == pytest.approx(DIT, rel=0.1)


def test_leakage_is_fitted_only_where_there_is_some():
    c = capacitor()
    leaky, sealed = (fit(c, c.stack() + leak / (1j * c.omega)) for leak in (2e-9, 0))
    np.testing.assert_allclose([leaky.leakage, leaky.dit], [2e-9, DIT], rtol=0.03)
    assert np.isnan([sealed.leakage, sealed.border_density, sealed.loss_tangent]).all()


def test_a_band_leaves_out_a_spoilt_end():
    c = capacitor()
    terminal = in_series(c, 1j * c.omega * 3e-5)
    result = fit(c, terminal, band=(20, 2e5))
    assert result.dit == pytest.approx(DIT, rel=0.03)
    assert not result.used.sel(frequency=slice(2.1e5, None)).any()


@pytest.fixture(scope="module")
def poor_contact():
    """A whole simulated C-V sweep at eleven frequencies, behind 2.5 kΩ."""
    device = nw.Device(width=1e-4, length=1e-4, tox=6e-9, doping=1e24)
    bias = {"vgs": np.linspace(-2.5, 0.4, 16), "frequency": np.geomspace(1e3, 1e6, 11)}
    exact = nw.interface_response(device, nw.InterfaceStates(dit=2e16), series_resistance=2500, **bias)
    rng = np.random.default_rng(0)
    return (
        device,
        exact,
        exact[["capacitance", "conductance"]].map(lambda x: x * rng.normal(1, 0.01, x.shape)),
    )


def test_accumulation_gives_no_density_but_the_plain_estimate(poor_contact):
    device, exact, data = poor_contact
    result = nw.fit_conductance(data, cox=device.cox, area=device.area, series_resistance="estimate")
    assert not result.trusted[exact.band_bending < 0].any()
    assert np.isfinite(result.dit_peak[exact.band_bending > 0]).all()
    assert result.trusted.any()
    assert not (np.abs(result.dit - 2e16) > 3 * result.dit_err).any()


def test_accumulation_gives_away_a_forgotten_resistance(poor_contact):
    device, _, data = poor_contact
    result = nw.fit_conductance(data, cox=device.cox, area=device.area)
    assert not (np.abs(result.dit - 2e16) > 3 * result.dit_err).any()
    assert any("In accumulation the series resistance is near 2.5" in text for text in result.warnings)
