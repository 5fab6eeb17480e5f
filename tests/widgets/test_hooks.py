"""A viewer of one's own is made as ours are."""

import ast
import runpy
from pathlib import Path

import noisewidgets as nw
from noisewidgets.experiment.settings import DECLARED
from noisewidgets.models.parameters import quantities_of
from noisewidgets.widgets import viewers
from noisewidgets.widgets.kit.steering import FitViewer
from tests.widgets.handling import drawn

# As docs/contributing.md had it in release 0.1.0.
RELEASED_EXAMPLE = """
import noisewidgets as nw
from noisewidgets.widgets import results
from noisewidgets.widgets.plotting.chart import BLUE, Axis, Chart, Series
from noisewidgets.widgets.viewer import Drawing, Viewer


class OccupancyViewer(Viewer):
    _topic = "telegraph"  # decides which controls the panels show
    _needs = results.trap_table.needs

    def _draw(self):
        table = results.trap_table(self.experiment)
        dots = Series("traps", table.level, table.occupancy, BLUE, "dots", width=4)
        return Drawing(
            lambda: table, [Chart("Occupancy", Axis("level", "eV"), Axis("filled"), [dots], span=6)]
        )


assert OccupancyViewer(nw.Experiment()).error == ""
"""


def test_the_viewer_example_of_the_first_release(tmp_path):
    (tmp_path / "example.py").write_text(RELEASED_EXAMPLE)
    viewer = runpy.run_path(tmp_path / "example.py")["OccupancyViewer"](nw.Experiment())
    before = viewer.data.occupancy
    viewer.experiment.vgs += 0.1
    assert (viewer.error, len(drawn(viewer))) == ("", 1)
    assert (viewer.data.occupancy > before).all()


def test_our_viewers_use_only_the_public_hooks():
    class Bare(FitViewer):
        fit_name = "trap_fit"

    private = {name for name in dir(Bare()) if name.startswith("_") and "__" not in name}
    for path in Path(viewers.__file__).parent.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        used = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
        classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
        used |= {item.name for node in classes for item in node.body if isinstance(item, ast.FunctionDef)}
        assert not used & private, path.name


def test_no_view_reaches_into_an_experiment():
    private = {name for name in dir(nw.Experiment()) if name.startswith("_") and "__" not in name}
    for path in Path(viewers.__file__).parents[1].rglob("*.py"):
        nodes = [n for n in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(n, ast.Attribute)]
        reached = [ast.unparse(n) for n in nodes if n.attr in private and ast.unparse(n.value) != "self"]
        assert reached == [], path.name


def test_every_number_of_every_model_has_a_slider():
    experiment = nw.Experiment()
    models = {name: trait.kind for name, trait in DECLARED.items() if hasattr(trait, "kind")}
    paths = [
        f"{root}.{name}"
        for root, kind in (models | {"traps.0": nw.Trap}).items()
        for name in quantities_of(kind)
    ]
    for path in [*paths, *(name for name, trait in DECLARED.items() if trait.quantity_at([]))]:
        if experiment.get(path) is not None:
            slider = nw.ParameterSlider(experiment, path)
            assert slider.error == "", path
            slider.close()
