"""Expected values are the definitions of the units."""

import datetime
import subprocess
import sys

import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr

import noisewidgets as nw
from noisewidgets.conversion import in_si, in_units

UNITS = pint.UnitRegistry()


def labelled(value, units):
    return xr.DataArray(value, attrs={"units": units})


@pytest.mark.parametrize(
    ("value", "given", "wanted", "expected"),
    [
        (1300, "mV", "V", 1.3),
        (2, "µA", "A", 2e-6),
        (2, "μs", "s", 2e-6),
        (2, "msecs", "s", 2e-3),
        (2, "min", "s", 120),
        (2, "milliseconds since 2020-01-01", "s", 2e-3),
        (2, "Seconds", "s", 2),
        (2, "Volts", "V", 2),
        (2, "HZ", "Hz", 2),
        (2, "mVrms", "V", 2e-3),
        (2 * np.pi, "rad/s", "Hz", 1),
        (2, "kΩ", "ohm", 2e3),
        (2, "MOhm", "ohm", 2e6),
        (25, "°C", "K", 298.15),
        (25, "℃", "K", 298.15),
        (25, "deg C", "K", 298.15),
        (25, "C", "K", 298.15),
        (212, "degF", "K", 373.15),
        (2, "mV/°C", "V/K", 2e-3),
        (2, "cm⁻³eV⁻¹", "m^-3 eV^-1", 2e6),
        (2, "cm-2 eV-1", "m^-2 eV^-1", 2e4),
        (2, "uF/cm2", "F/m^2", 2e-2),
        (2, "meV", "eV", 2e-3),
        (14, "Å", "m", 1.4e-9),
        (2, "%", "1", 0.02),
        (70, "mV/dec", "V/decade", 0.07),
        (2, "uV²/Hz", "V^2/Hz", 2e-12),
        (2, "nV/√Hz", "V^2/Hz", 4e-18),
        (2, "pA/sqrt(Hz)", "A^2/Hz", 4e-24),
        (2, "V Hz^-0.5", "V^2/Hz", 4),
    ],
)
def test_a_unit_is_converted(value, given, wanted, expected):
    assert in_units("x", labelled(value, given), wanted) == pytest.approx(expected, rel=1e-11, abs=0)


@pytest.mark.parametrize(
    ("given", "wanted"),
    [
        *(("mS", "s"), ("MS", "s"), ("MHZ", "Hz"), ("V", "K"), ("dB", "1"), ("V", "kT")),
        *(("9**9**9**9", "s"), ("?A", "A"), ("\ufffdV", "V"), ("V^2/(rad/s)", "V^2/Hz")),
    ],
)
def test_a_unit_of_another_kind_or_an_unclear_one_is_refused_by_name(given, wanted):
    with pytest.raises(nw.InputError, match="delay is labelled"):
        in_units("delay", labelled(1.0, given), wanted)


@pytest.mark.parametrize(
    "duration",
    [
        1500 * UNITS.ms,
        xr.DataArray(np.array([1500.0]) * UNITS.ms),
        [1500 * UNITS.ms],
        np.timedelta64(1500, "ms"),
        pd.Timedelta(1500, "ms"),
        datetime.timedelta(seconds=1.5),
    ],
)
def test_pint_quantities_and_durations_are_converted(duration):
    assert nw.telegraph(duration, 1.0, 1.0).tau_c.item() == 1.5


def test_a_dataset_is_converted_but_for_the_users_own_labels():
    data = xr.Dataset(
        {
            "psd": ("time", [2.0, 3.0], {"units": "nV/rtHz"}),
            "cgs": ((), 5, {"units": "fF"}),
            "temperature_err": ((), 1, {"units": "°C"}),
            "share": ((), 5, {"units": "ppm"}),
        },
        {
            "time": pd.date_range("2024-01-01", periods=2, freq="250ms", tz="UTC"),
            "temperature": ((), UNITS.Quantity(np.array(25.0), "degC")),
            "x": ((), 3, {"units": "mm"}),
        },
    )
    converted = in_si(data)
    assert converted.psd.values == pytest.approx([4e-18, 9e-18], abs=0)
    assert (converted.psd.units, converted.cgs.units) == ("V^2/Hz", "F")
    assert list(converted.indexes["time"]) == [0, 0.25]
    assert (converted.cgs, converted.temperature, converted.temperature_err) == (5e-15, 298.15, 1)
    assert (converted.share, converted.x) == (5, 3)
    assert in_si(converted) is converted
    assert data.cgs == 5


@pytest.mark.parametrize("units", ["V", "dBV/sqrt(Hz)", "dBm/Hz", "V^2"])
def test_what_is_no_spectral_density_is_refused(units):
    with pytest.raises(nw.InputError, match="psd is labelled"):
        in_si(xr.Dataset({"psd": labelled(1.0, units)}))


def test_data_in_si_do_not_load_pint():
    script = (
        "import sys, noisewidgets as nw; preset = nw.PRESETS['bulk-tb'];"
        "table = nw.trap_kinetics(preset.device, preset.traps, vgs=1.3, vds=0.3);"
        "nw.estimate_spectrum(nw.simulate_trace(table, sample_rate=1e5, n_samples=999, seed=0));"
        "nw.gains(nw.small_signal(nw.RFModel.preset('iii-v-nanowire'), frequency=[1e9, 2e9]));"
        "sys.exit('pint' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
