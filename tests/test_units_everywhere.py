"""Every public function gives the same result for the same data in other units, or refuses them by name.

The expected result is the function's own on the data in SI. Each variable of each input is relabelled at
once, so one that is read without passing the door shows as a difference.
"""

import inspect
from functools import cache

import numpy as np
import pytest
import xarray as xr

import noisewidgets as nw
from noisewidgets.conversion import EXPECTED, in_si

# For each SI unit, another, and the factor and offset that lead there.
OTHER_UNITS = {
    "s": ("ms", 1e3, 0),
    "Hz": ("kHz", 1e-3, 0),
    "K": ("°C", 1, -273.15),
    "V": ("mV", 1e3, 0),
    "A": ("µA", 1e6, 0),
    "S": ("mS", 1e3, 0),
    "F": ("pF", 1e12, 0),
    "H": ("pH", 1e12, 0),
    "ohm": ("kΩ", 1e-3, 0),
    "m": ("nm", 1e9, 0),
    "m^2": ("µm²", 1e12, 0),
    "eV": ("meV", 1e3, 0),
    "m^-3": ("cm^-3", 1e-6, 0),
    "F/m^2": ("uF/cm^2", 1e2, 0),
    "m^-3 eV^-1": ("cm⁻³eV⁻¹", 1e-6, 0),
    "V^2/Hz": ("uV^2/Hz", 1e12, 0),
}
DEVICE = nw.Device(width=1e-6, length=0.5e-6, tox=5e-9, doping=1e23)
CAPACITOR = nw.Device(width=3e-4, length=3e-4, tox=30e-9, doping=2.1e22)
RF = nw.RFModel.preset("iii-v-nanowire")
ACCESS = {"rg": 5.0, "rs": 4.0, "rd": 16.0}


def relabelled(variable, is_error=False):
    if variable.attrs.get("units") not in OTHER_UNITS:
        return variable
    units, factor, offset = OTHER_UNITS[variable.attrs["units"]]
    return xr.Variable(
        variable.dims, variable.values * factor + offset * (not is_error), {**variable.attrs, "units": units}
    )


def in_other_units(data):
    if isinstance(data, xr.DataArray):
        return in_other_units(data.to_dataset(name="it"))["it"].rename(data.name)
    # A sweep's own labels may stay in the user's units; those that the functions read may not.
    coords = {name: relabelled(label) for name, label in data.coords.variables.items() if name in EXPECTED}
    variables = {
        name: relabelled(each.variable, str(name).endswith("_err")) for name, each in data.data_vars.items()
    }
    return data.assign_coords(coords).assign(variables)


def labelled(value, units, dim=None):
    return xr.DataArray(value, dims=dim, attrs={"units": units})


@cache
def table():
    return nw.telegraph(tau_c=[1e-3], tau_e=[2e-3], amplitude=[1e-4])


@cache
def trace():
    return nw.simulate_trace(table(), sample_rate=2e4, n_samples=2**13, white_noise=1e-5, seed=0)


def staircase():
    return trace().assign_coords(temperature=("time", np.repeat([280.0, 300.0], 2**12), {"units": "K"}))


def recoveries():
    rng, time = np.random.default_rng(0), np.geomspace(1e-5, 10, 100)
    signal = 2e-3 * (time < rng.exponential(0.02, (12, 1))) + rng.normal(0, 1e-4, (12, 100))
    return xr.Dataset(
        {"signal": (("shot", "time"), signal, {"units": "V"})}, {"time": labelled(time, "s", "time")}
    )


@cache
def times():
    bias = {"vgs": [1.25, 1.35, 1.45], "vds": 0.3, "temperature": [280, 295, 330]}
    return nw.trap_kinetics(nw.Device.preset("bulk-tb"), nw.Trap(), **bias)[["tau_c", "tau_e", "amplitude"]]


def noise(vgs):
    model = nw.flicker_noise(DEVICE, nt=3e23, omega=4.2, vgs=vgs, vds=0.05, frequency=1e3)
    return model.assign(
        svg=model.svg.copy(data=model.svg * np.random.default_rng(0).normal(1, 0.02, len(vgs)))
    )


@cache
def dc():
    return noise(np.arange(0, 1.8, 0.02))[["id"]]


@cache
def cnf_fit():
    data = noise(np.linspace(0.4, 1.4, 8))
    return nw.fit_cnf(svg=data.svg, id_over_gm=data.id_over_gm, device=DEVICE)


def admittance():
    frequency = np.geomspace(20, 2e6, 31)
    data = nw.interface_response(CAPACITOR, nw.InterfaceStates(), frequency=frequency, band_bending=8.1)
    scatter = np.random.default_rng(0).normal(1, 1e-3, 31)
    return data.assign(conductance=data.conductance.copy(data=data.conductance * scatter))[
        ["capacitance", "conductance"]
    ]


@cache
def two_port():
    return nw.small_signal(RF, frequency=np.geomspace(1e7, 67e9, 61))


@cache
def rf_fit():
    return nw.fit_small_signal(two_port(), fixed=ACCESS)


def written(write, path, *arguments, **options):
    write(*arguments, path, **options)
    words = path.read_text().replace("(", " ").replace(")", " ").replace(",", " ").split()
    return [float(word) for word in words if word.lstrip("-")[:1].isdigit() and word[-1].isdigit()]


VGS, KELVIN = labelled([1.2, 1.4], "V", "vgs"), labelled(300.0, "K")
FREQUENCY = labelled([1e3, 1e6], "Hz", "frequency")
# Each takes `u`, which either leaves data in SI or relabels them, and returns what is to be compared.
CALLS = {
    "telegraph": lambda u: nw.telegraph(u(table().tau_c), u(table().tau_e), u(table().amplitude)),
    "simulate_trace": lambda u: nw.simulate_trace(
        u(table()), sample_rate=u(labelled(2e4, "Hz")), n_samples=999, seed=0
    ),
    "noise_spectrum": lambda u: nw.noise_spectrum(u(table()), frequency=u(FREQUENCY)),
    "estimate_spectrum": lambda u: nw.estimate_spectrum(u(trace())),
    "extract_traps": lambda u: nw.extract_traps(u(trace()), 1)[["tau_c", "amplitude"]],
    "extract_batch": lambda u: nw.extract_batch(u(trace().expand_dims(vgs=[1.0])), n_traps=1)[
        ["tau_c", "amplitude"]
    ],
    "find_levels": lambda u: nw.find_levels(u(trace()))[["level"]],
    "threshold_trace": lambda u: nw.threshold_trace(u(trace()))[["tau_high"]],
    "dwell_histogram": lambda u: nw.dwell_histogram(u(trace()))[["mean_dwell"]],
    "time_lag": lambda u: nw.time_lag(u(trace()), bins=8).sizes.values(),
    "find_steps": lambda u: nw.find_steps(u(recoveries().isel(shot=0))),
    "split_trace": lambda u: nw.split_trace(u(staircase()), by="temperature"),
    "fit_defects": lambda u: nw.fit_defects(u(recoveries()))[["tau_e", "height"]],
    "fit_recovery": lambda u: nw.fit_recovery(u(recoveries().mean("shot", keep_attrs=True)))[
        ["half_time", "recovered"]
    ],
    "fit_spectrum": lambda u: nw.fit_spectrum(u(nw.estimate_spectrum(trace())))[["corner", "plateau"]],
    "fit_arrhenius": lambda u: nw.fit_arrhenius(u(times().tau_c[0, :, 0]), u(times().temperature)),
    "fit_trap_physics": lambda u: nw.fit_trap_physics(u(times()), nw.Device.preset("bulk-tb"))[
        ["depth", "sigma0", "barrier"]
    ],
    "fit_cnf": lambda u: nw.fit_cnf(
        **u(noise(np.linspace(0.4, 1.4, 8))[["svg", "id_over_gm"]]), device=DEVICE
    )[["nt", "omega"]],
    "compact_noise": lambda u: nw.compact_noise(DEVICE, nt=u(cnf_fit().nt), omega=4.2),
    "collect_densities": lambda u: nw.collect_densities(u(cnf_fit()), device=DEVICE, window=(1e-3, 1.0))[
        ["nt"]
    ],
    "fit_device": lambda u: nw.fit_device(
        u(dc()), width=u(labelled(1e-6, "m")), length=0.5e-6, fixed={"tox": u(labelled(5e-9, "m"))}
    )[["mobility", "vth"]],
    "fitted_device": lambda u: [
        nw.fitted_device(
            u(nw.fit_device(dc(), width=1e-6, length=0.5e-6, fixed={"tox": 5e-9})),
            doping=u(labelled(1e23, "m^-3")),
        ).threshold(300)
    ],
    "fit_conductance": lambda u: nw.fit_conductance(u(admittance()), device=CAPACITOR)[["dit", "tau"]],
    "gains": lambda u: nw.gains(u(two_port()))[["ft", "fmax"]],
    "deembed": lambda u: nw.deembed(
        u(two_port()), open=u(nw.small_signal(RF.replace(gm_i=1e-4), frequency=two_port().frequency))
    ),
    "to_network": lambda u: [*nw.to_network(u(two_port())).f, *nw.to_network(u(two_port())).s.real.ravel()],
    "fit_small_signal": lambda u: nw.fit_small_signal(u(two_port()), fixed=ACCESS)[["cgs_i", "gm_i"]],
    "fitted_model": lambda u: [nw.fitted_model(u(rf_fit())).cgs_i, nw.fitted_model(u(rf_fit())).rg],
    "rf_trap_density": lambda u: nw.rf_trap_density(
        u(rf_fit()), area=u(labelled(3e-12, "m^2")), cox=0.02, cs=0.01, permittivity=14
    )[["nt"]],
    "small_signal": lambda u: nw.small_signal(
        RF.replace(cgs_i=u(labelled(2e-14, "F"))), frequency=u(FREQUENCY)
    )[["y"]],
    "distributed_response": lambda u: nw.distributed_response(
        nt=u(labelled(1e25, "m^-3 eV^-1")),
        frequency=u(FREQUENCY),
        tox=u(labelled(5e-9, "m")),
        permittivity=9,
        cs=0.01,
    ),
    "electrostatics": lambda u: nw.electrostatics(DEVICE, vgs=u(VGS), temperature=u(KELVIN)),
    "trap_kinetics": lambda u: nw.trap_kinetics(
        DEVICE, nw.Trap(depth=u(labelled(1e-9, "m"))), vgs=u(VGS), vds=0.1, temperature=u(KELVIN)
    ),
    "flicker_noise": lambda u: nw.flicker_noise(
        DEVICE, nt=3e23, vgs=u(VGS), vds=0.1, frequency=u(FREQUENCY), temperature=u(KELVIN)
    ),
    "interface_response": lambda u: nw.interface_response(
        CAPACITOR, nw.InterfaceStates(), frequency=u(FREQUENCY), vgs=u(VGS), temperature=u(KELVIN)
    ),
    "simulate_population": lambda u: nw.simulate_population(
        DEVICE,
        nw.TrapSpecies(density=1e13),
        vgs=u(VGS),
        vds=0.1,
        frequency=u(FREQUENCY),
        temperature=u(KELVIN),
        n_devices=3,
    ),
    "draw_traps": lambda u: [
        trap.energy
        for trap in nw.draw_traps(
            DEVICE, nw.TrapSpecies(density=1e13), vgs=u(labelled(1.2, "V")), temperature=u(KELVIN)
        )
    ],
    "simulate_stress": lambda u: nw.simulate_stress(
        DEVICE,
        nw.Trap(),
        schedule=[(u(labelled(2.0, "V")), u(labelled(1.0, "s")))],
        time=u(labelled([1e-5, 1], "s", "time")),
        temperature=u(KELVIN),
    ),
}
WRITERS = {
    "write_spice_source": lambda u, path: written(
        nw.write_spice_source, path, u(trace().isel(time=slice(99)))
    ),
    "write_touchstone": lambda u, path: written(nw.write_touchstone, path, u(two_port())),
}
# These take files or models and no labelled numbers; or they keep or show the units that they are given.
NOT_CONVERTING = {
    *(f"read_{kind}" for kind in ("admittance", "dc", "folder", "spectrum", "trace", "twoport")),
    *("load_result", "from_network", "write_spice_subcircuit", "save_result", "write_workbook", "explore"),
}


def assert_same(found, expected):
    if not isinstance(expected, xr.Dataset):
        assert len(list(expected))
        assert list(found) == pytest.approx(list(expected), rel=1e-6, abs=0)
        return
    found = in_si(found)
    for name, variable in expected.variables.items():
        if variable.dtype.kind in "fc":
            np.testing.assert_allclose(found[name].values, variable.values, rtol=2e-3, err_msg=name)


def test_no_public_function_is_forgotten():
    functions = {name for name in nw.__all__ if inspect.isfunction(getattr(nw, name))}
    assert functions == {*CALLS, *WRITERS, *NOT_CONVERTING}


@pytest.mark.parametrize("name", CALLS)
def test_other_units_give_the_same_result(name):
    assert_same(CALLS[name](in_other_units), CALLS[name](lambda data: data))


@pytest.mark.parametrize("name", WRITERS)
def test_other_units_write_the_same_file(name, tmp_path):
    path = tmp_path / "written.s2p"
    assert_same(WRITERS[name](in_other_units, path), WRITERS[name](lambda data: data, path))


@pytest.mark.parametrize("name", [*CALLS, *WRITERS])
def test_a_unit_of_the_wrong_kind_is_refused(name, tmp_path, monkeypatch):
    for units in OTHER_UNITS:
        monkeypatch.setitem(OTHER_UNITS, units, ("kg", 1, 0))
    with pytest.raises(nw.InputError, match="'kg'"):
        CALLS[name](in_other_units) if name in CALLS else WRITERS[name](in_other_units, tmp_path / "a.s2p")


def test_an_amplitude_spectrum_is_squared():
    power = nw.estimate_spectrum(trace())
    amplitude = power.assign(psd=(1e9 * np.sqrt(power.psd)).assign_attrs(units="nV/√Hz"))
    assert_same(
        nw.fit_spectrum(amplitude)[["corner", "plateau"]], nw.fit_spectrum(power)[["corner", "plateau"]]
    )


@pytest.mark.parametrize("origin", [np.timedelta64(0, "ns"), np.datetime64("2024-05-01", "ns")])
@pytest.mark.parametrize("function", ["estimate_spectrum", "threshold_trace", "find_steps"])
def test_dates_and_durations_are_times(function, origin):
    dated = trace().assign_coords(time=origin + np.rint(trace().time.values * 1e9).astype("timedelta64[ns]"))
    assert_same(getattr(nw, function)(dated), getattr(nw, function)(trace()))
