"""A program written against a release keeps working. The expected values were recorded from that release."""

import functools
import importlib
import json
from pathlib import Path

import pytest

import noisewidgets as nw
from noisewidgets.moved import MOVED
from tests.released import surface

RELEASES = [json.loads(path.read_text("utf-8")) for path in sorted(Path(__file__).parent.glob("*.json"))]
NAMES = [
    pytest.param(name, entry, id=name) for release in RELEASES for name, entry in release["names"].items()
]


def public(name):
    return functools.reduce(getattr, name.split("."), nw)


def assert_still_callable(released, present):
    """Positions, names and defaults stay. A new parameter needs a default, and one may gain a default."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(present)}
    for place, (name, kind, default) in enumerate(released):
        if kind.startswith("VAR_"):
            assert kind in [each for _, each, _ in present]
            continue
        assert name in now
        if kind != "KEYWORD_ONLY":
            assert now[name][:2] == (place, kind), name
        # None stands for a default that depends on the other arguments; the models' own tests hold those.
        assert default is None or now[name][2] in (default, "None"), name
    known = {name for name, _, _ in released}
    required = [name for name, kind, default in present if default is None and not kind.startswith("VAR_")]
    assert set(required) <= known


@pytest.mark.parametrize(("name", "entry"), NAMES)
def test_a_released_name_imports_from_its_released_module(name, entry):
    assert getattr(importlib.import_module(entry["module"]), name.rpartition(".")[2]) is public(name)


@pytest.mark.parametrize(("name", "entry"), NAMES)
def test_released_calls_and_options_still_work(name, entry):
    thing = public(name)
    if "parameters" in entry:
        assert_still_callable(entry["parameters"], surface.parameters(thing))
    for member, parameters in entry.get("members", {}).items():
        assert hasattr(thing, member) or member in getattr(thing, "__dataclass_fields__", ())
        if parameters is not None:
            assert_still_callable(parameters, surface.parameters(getattr(thing, member)))
    for option, released in entry.get("options", {}).items():
        trait = thing.class_traits()[option]
        assert repr(trait.default()) == released["default"], option
        assert set(released["choices"]) <= {repr(each) for each in getattr(trait, "values", [])}


@pytest.mark.parametrize("release", RELEASES)
def test_released_presets_units_and_commands_stay(release):
    from noisewidgets.models.presets import PRESETS

    assert PRESETS is nw.PRESETS
    assert set(release["presets"]) <= set(PRESETS)
    assert {name: getattr(nw.units, name) for name in release["units"]} == release["units"]
    for command, flags in release["commands"].items():
        assert set(flags) <= set(surface.flags(*command.split())), command


@pytest.mark.parametrize("old", MOVED)
def test_the_table_lists_only_modules_that_are_gone(old):
    assert importlib.import_module(f"noisewidgets.{old}").__spec__.origin is None


def test_a_viewer_written_from_the_first_manual_still_runs():
    # isort: off
    from noisewidgets.widgets import results
    from noisewidgets.widgets.plotting.chart import BLUE, Axis, Chart, Series
    from noisewidgets.widgets.viewer import Drawing, Viewer

    class OccupancyViewer(Viewer):
        _topic = "telegraph"
        _needs = results.trap_table.needs

        def _draw(self):
            table = results.trap_table(self.experiment)
            dots = Series("traps", table.level, table.occupancy, BLUE, "dots", width=4)
            return Drawing(
                lambda: table, [Chart("Occupancy", Axis("level", "eV"), Axis("filled"), [dots], span=6)]
            )

    viewer = OccupancyViewer(nw.Experiment())
    before = viewer.data.occupancy.values
    viewer.experiment.vgs += 0.2
    assert viewer.error == ""
    assert (viewer.data.occupancy.values > before).all()
