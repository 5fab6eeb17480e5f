import dataclasses
import json
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

import noisewidgets as nw
from noisewidgets.experiment import nesting
from noisewidgets.experiment.settings import FITS, MEASUREMENTS, SETTINGS
from noisewidgets.models.parameters import Parameters, parameter
from noisewidgets.quantities import Quantity
from noisewidgets.units import cm, nm, um

AWKWARD = "a\"'); import os # <b>\n$x_{y}$"


def unusual():
    curve = nw.CVCurve(vgs=[0, 0.5, 1], capacitance=[1e-4, 2e-3, 3e-3])
    device = nw.Device(width=2 * um, length=0.3 * um, tox=7 * nm, doping=2e17 / cm**3, cv=curve)
    traps = [
        nw.Trap(name=AWKWARD, depth=1.23456789 * nm),
        nw.Trap(requires=AWKWARD, kind="donor", muted=True),
    ]
    experiment = nw.Experiment(device=device, traps=traps, seed=2**40 + 1, reverse=True, rf_range=(1e8, 5e10))
    experiment.set("rf.gm_i", 0.021)
    experiment.set_sweep("traps.1.sigma0", 1e-22, 1e-20, 3, log=True)
    return experiment


def settings_of(experiment):
    return {name: getattr(experiment, name) for name in SETTINGS}


def test_computing_loads_no_widgets_and_no_compiler():
    code = "import sys, noisewidgets as nw; nw.Experiment(), nw.small_signal, nw.simulate_trace;"
    code += "print({'ipywidgets', 'bqplot', 'numba', 'matplotlib', 'skrf'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_parameters_by_name():
    experiment = nw.Experiment()
    experiment.set("traps.1.depth", 2 * nm)
    experiment.set("device.area", 2 * um**2)
    assert (experiment.traps[1].depth, experiment.get("traps.0.depth")) == (2 * nm, 1.5 * nm)
    assert experiment.device.width / um == pytest.approx(4)


def test_a_refused_update_changes_nothing():
    experiment = nw.Experiment()
    with pytest.raises(nw.InputError, match="temperature"):
        experiment.update(vgs=1.0, temperature=-3)
    assert settings_of(experiment) == settings_of(nw.Experiment())


def test_a_new_dataset_is_a_change():
    experiment, seen = nw.Experiment(), []
    experiment.observe(seen.append, "measured_trace")
    for level in (1, 2):
        experiment.measured_trace = xr.Dataset({"signal": ("time", [level, 0])}, {"time": [0, 1]})
    assert len(seen) == 2


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda e: nw.Experiment("tb"), "bulk-tb"),
        (lambda e: nw.Experiment(vsg=1), "vsg"),
        (lambda e: setattr(e, "device", "small"), "Device"),
        (lambda e: setattr(e, "vgs", [1, 2]), "single"),
        (lambda e: setattr(e, "device", e.device.replace(vth=[0.4, 0.5])), "set_sweep"),
        (lambda e: e.set("device.tox", 5), "nm"),
        (lambda e: e.get("traps.7.depth"), "2 traps"),
        (lambda e: e.set_sweep("vgs", -1, 1, log=True), "zero"),
        (lambda e: e.set_sweep("seed", 0, 4), "cannot be swept"),
    ],
)
def test_bad_input_names_its_cause(act, message):
    with pytest.raises(nw.InputError, match=message):
        act(nw.Experiment())


def test_saving_keeps_everything(tmp_path):
    experiment = unusual()
    experiment.measured_twoport = nw.small_signal(experiment.rf, frequency=[1e9, 4e11])
    experiment.save(tmp_path / "a.nw.json")
    loaded = nw.Experiment.load(tmp_path / "a.nw.json")
    assert settings_of(loaded) == settings_of(experiment)
    xr.testing.assert_identical(loaded.measured_twoport, experiment.measured_twoport)


def test_a_file_from_before_a_setting_gets_its_default(tmp_path):
    path = tmp_path / "old.nw.json"
    nw.Experiment(hum=1e-4, rf_range=(1e8, 1e9), device=unusual().device.replace(theta=0.5)).save(path)
    document = json.loads(path.read_text())
    del document["settings"]["hum"], document["settings"]["device"]["theta"]
    path.write_text(json.dumps(document))
    loaded = nw.Experiment(hum=2e-4).load(path)
    assert (loaded.hum, loaded.device.theta, loaded.rf_range) == (0, 0, (1e8, 1e9))


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Sheet(Parameters):
    thickness: float = parameter(Quantity("thickness", "m", 0, 1))


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Stack(Parameters):
    sheets: tuple[Sheet, ...] | None = None
    base: str | Sheet = "silicon"


def test_nested_parameter_sets_are_saved_named_and_changed():
    stack = Stack(sheets=(Sheet(thickness=0.1), Sheet(thickness=0.2)), base=Sheet(thickness=0.3))
    assert nesting.from_plain(Stack, json.loads(json.dumps(stack, default=nesting.arguments_of))) == stack
    path = ["sheets", "1", "thickness"]
    assert nesting.quantity_in(Stack, path).units == "m"
    assert [sheet.thickness for sheet in nesting.replaced(stack, path, 0.5).sheets] == [0.1, 0.5]
    assert nesting.first_swept(nesting.replaced(stack, path, [0.4, 0.5])) == "thickness"


def test_the_version_1_sample_opens_whole():
    """The sample holds `unusual()`, and a simulated trace of three samples."""
    loaded = nw.Experiment.load(Path(__file__).parent / "samples" / "version-1.nw.json")
    saved = unusual()
    # The first release started every preset from the nanowire's RF elements, and held them.
    saved.update(rf=nw.RFModel.preset("iii-v-nanowire").replace(gm_i=0.021), cs=0.01)
    saved.update(rf_held=["all"], rf_fingers=1, states=nw.InterfaceStates(), gate_biased=False)
    saved.set("oxide.omega", 0)
    saved.device = saved.device.replace(channel_potential="linear")
    assert settings_of(loaded) == settings_of(saved)
    assert loaded.measured_trace.signal.values.tolist() == [0.0, 0.5, 0.0]
    assert [name for name in (*MEASUREMENTS, *FITS) if getattr(loaded, name)] == ["measured_trace"]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: json.dumps(d | {"version": 2}), "newer"),
        (lambda d: json.dumps(d)[:-30], "damaged"),
        (lambda d: "[]", "not a saved"),
        (lambda d: json.dumps(d | {"settings": d["settings"] | {"temperature": -1}}), "temperature"),
        (lambda d: json.dumps(d | {"settings": d["settings"] | {"traps": [7]}}), "damaged"),
        (lambda d: json.dumps(d | {"settings": {"vgs": 1}}), "damaged"),
        (lambda d: json.dumps(d | {"data": {"trap_fit": "AAAA"}}), "damaged"),
    ],
)
def test_a_bad_file_is_refused_by_name_and_changes_nothing(tmp_path, spoil, message):
    path = tmp_path / "bad.nw.json"
    nw.Experiment("bulk-ta").save(path)
    path.write_text(spoil(json.loads(path.read_text())))
    experiment = unusual()
    with pytest.raises(nw.InputError, match=f"bad.nw.json.*{message}"):
        experiment.load(path)
    assert settings_of(experiment) == settings_of(unusual())


@pytest.mark.parametrize(
    "make", [nw.Experiment, unusual, lambda: nw.Experiment("fdsoi-28nm", traps=[], vgs=0.1 + 0.7)]
)
def test_the_code_rebuilds_the_experiment(tmp_path, make):
    (tmp_path / "again.py").write_text(make().to_code(), encoding="utf-8")
    assert settings_of(runpy.run_path(tmp_path / "again.py")["experiment"]) == settings_of(make())
