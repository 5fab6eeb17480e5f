"""The panels and viewers, composed."""

import importlib.util
from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import ipywidgets as widgets

from noisewidgets.errors import check_choice
from noisewidgets.experiment.code import experiment_code, fit_lines
from noisewidgets.models.presets import PRESETS
from noisewidgets.widgets.kit.owner import show
from noisewidgets.widgets.kit.plots.chart import Chart
from noisewidgets.widgets.kit.steering import FitViewer, MeasurementViewer
from noisewidgets.widgets.kit.still import PicturedView
from noisewidgets.widgets.kit.view import status_html
from noisewidgets.widgets.kit.viewer import Choice, Viewer
from noisewidgets.widgets.panels.device import DevicePanel
from noisewidgets.widgets.panels.files import FilePanel
from noisewidgets.widgets.panels.stress import StressPanel
from noisewidgets.widgets.panels.sweep import SweepController
from noisewidgets.widgets.panels.traps import TrapEditor
from noisewidgets.widgets.viewers.capacitor import ConductanceViewer
from noisewidgets.widgets.viewers.density import DensityViewer
from noisewidgets.widgets.viewers.device import DeviceCurveViewer
from noisewidgets.widgets.viewers.noise import PopulationViewer, SpectrumViewer
from noisewidgets.widgets.viewers.rf import RFFitViewer, SmithViewer, YParameterViewer
from noisewidgets.widgets.viewers.stress import StressViewer, is_recovery
from noisewidgets.widgets.viewers.telegraph import TraceViewer, TrapPhysicsViewer

VIEWERS: dict[str, tuple[str, type[Viewer]]] = {
    "telegraph": ("Telegraph", TraceViewer),
    "spectrum": ("Spectrum", SpectrumViewer),
    "physics": ("Trap physics", TrapPhysicsViewer),
    "population": ("Many devices", PopulationViewer),
    "capacitor": ("Capacitor", ConductanceViewer),
    "device": ("I-V, C-V", DeviceCurveViewer),
    "rf": ("y-parameters and gains", YParameterViewer),
    "smith": ("Smith chart", SmithViewer),
    "rf_fit": ("Fit", RFFitViewer),
    "density": ("One density", DensityViewer),
    "stress": ("Stress", StressViewer),
}
# The RF viewers share one tab, whose place the first of them takes.
_RF_TABS = ["rf", "smith", "rf_fit"]
_TOP_TABS = [name for name in VIEWERS if name not in _RF_TABS[1:]]
# The tab that shows each measurement, and the call that makes each fit.
_SHOWN_IN = {
    "measured_trace": "telegraph",
    "measured_sweep": "physics",
    "measured_spectrum": "spectrum",
    "measured_admittance": "capacitor",
    "measured_dc": "device",
    "measured_twoport": "smith",
}
_FITTED_BY = {
    kind.fit_name: (tab, "extract" if kind is TraceViewer else "fit")
    for tab, (_, kind) in VIEWERS.items()
    if issubclass(kind, FitViewer)
}
_GL_WARNING = "bqplot-gl is installed, which breaks dragging in the plots. Remove it: pip uninstall bqplot-gl"


class Workbench(PicturedView):
    """Every panel and viewer on one Experiment. Only the viewer in the open tab computes.

    `tab` is "telegraph", "spectrum", "physics", "population", "capacitor", "device", "rf", "smith",
    "rf_fit", "density" or "stress". It follows the preset, and each measurement that is opened.

    Examples
    --------
    >>> workbench = nw.Workbench(nw.Experiment("bulk-tc"), tab="spectrum")
    >>> workbench.viewer().data.psd.units
    'V^2/Hz'
    """

    _classes = "nw-workbench"
    tab = Choice("The open tab", **{name: title for name, (title, _) in VIEWERS.items()})

    def viewer(self, tab: str | None = None) -> Any:
        """The viewer in a tab, by default the open one."""
        tab = self.tab if tab is None else tab
        check_choice("tab", tab, VIEWERS)
        if tab not in self._viewers:
            viewer = self._kit.keep(VIEWERS[tab][1](self.experiment, active=False))
            viewer._within = self
            self._viewers[tab] = viewer
            self._pages[tab].children = (viewer,)
            if isinstance(viewer, MeasurementViewer):
                viewer.model = False
                viewer.lend_panel(self._arrange_side)
            viewer.active = tab == self.tab
        return self._viewers[tab]

    def open_file(self, path: Any) -> None:
        """Open a file, a folder or a saved experiment as the Open button does, with its preview."""
        self._files.open_file(path)

    def to_code(self) -> str:
        """Python that rebuilds what is on screen."""
        lines = [f"workbench = nw.Workbench(experiment, tab={self.tab!r})"]
        for fit, (tab, call) in _FITTED_BY.items():
            if getattr(self.experiment, fit):
                lines += fit_lines(self.experiment, fit, f"workbench.viewer({tab!r}).{call}")
        viewer = self.viewer()
        # A fit or a measurement may have switched the plots, so then even the default must be set.
        has_switched = isinstance(viewer, FitViewer) and viewer.has_panel
        usual = {name: trait.default() for name, trait in viewer._options().items()}
        usual |= {"model": False} if isinstance(viewer, MeasurementViewer) else {}
        changed = [
            name
            for name in usual
            if getattr(viewer, name) != usual[name]
            or (name == "show" and (has_switched or self.tab == "capacitor"))
        ]
        lines += [f"workbench.viewer().{name} = {getattr(viewer, name)!r}" for name in changed]
        return experiment_code(self.experiment, [*lines, "workbench"])

    def _charts(self) -> Sequence[Chart]:
        return self._viewers[self.tab]._charts()

    def _build(self) -> Sequence[widgets.Widget]:
        kit, experiment = self._kit, self.experiment
        self._viewers: dict[str, Viewer] = {}
        if "tab" not in self._given:
            self._follow_preset()
            opened = [(tab, data) for slot, tab in _SHOWN_IN.items() if (data := getattr(experiment, slot))]
            self.tab = _tab_for(*opened[0]) if opened else self.tab
        self._pages = {name: kit.make(widgets.VBox, "nw-page") for name in VIEWERS}
        titles = {name: title for name, (title, _) in VIEWERS.items()}

        def tabs_of(names: list[str], pages: dict[str, Any], titles: dict[str, str]) -> widgets.Tab:
            return kit.make(
                widgets.Tab, children=[pages[n] for n in names], titles=[titles[n] for n in names]
            )

        self._rf_tabs = tabs_of(_RF_TABS, self._pages, titles)
        self._tabs = tabs_of(_TOP_TABS, self._pages | {"rf": self._rf_tabs}, titles | {"rf": "RF"})
        self._followers.append(self._select_tab)
        self._model_panels, self._side = kit.column(), kit.column(classes="nw-side")
        self._followers.append(self._arrange_side)
        self.viewer()  # before the panels, which then build only the controls that it needs
        self._files = kit.keep(FilePanel(experiment))
        self._files._code = self.to_code
        panels = (
            DevicePanel(experiment, folded=True),
            StressPanel(experiment),
            SweepController(experiment),
            TrapEditor(experiment),
        )
        self._model_panels.children = tuple(map(kit.keep, panels))

        for tabs in (self._tabs, self._rf_tabs):
            tabs.observe(self._tab_clicked, "selected_index")
        self.observe(self._switch, "tab")
        self.watch(self._follow_preset, ["preset_name"])
        for slot, tab in _SHOWN_IN.items():
            self.watch(partial(self._follow_measurement, tab), [slot])
        return self._files, kit.row(self._side, self._tabs, classes="nw-body"), self._status

    def _arrange_side(self) -> None:
        """Those who measure see the model's controls only once they ask for the model."""
        viewer = self._viewers.get(self.tab)
        if isinstance(viewer, MeasurementViewer):
            self._side.children = self._model_panels, viewer.panel
        else:
            self._side.children = (self._model_panels,)
        show(self._model_panels, not isinstance(viewer, MeasurementViewer) or viewer.shows_model)

    def _report(self, _change: object = None) -> None:
        """Refusals show under the open viewer."""
        self._status.value = status_html(self._error or _GL_WARNING * _has_bqplot_gl())

    def _tab_clicked(self, change: Any) -> None:
        if change.new is not None and not self._following:
            top = _TOP_TABS[self._tabs.selected_index]
            with self._reporting():
                self.tab = _RF_TABS[self._rf_tabs.selected_index] if top == "rf" else top

    def _select_tab(self) -> None:
        if self.tab in _RF_TABS:
            self._rf_tabs.selected_index = _RF_TABS.index(self.tab)
        self._tabs.selected_index = _TOP_TABS.index("rf" if self.tab in _RF_TABS else self.tab)

    def _switch(self, _change: object) -> None:
        # The new viewer comes first, since panels that see no viewer at all build every control.
        self.viewer().active = True
        for tab, viewer in self._viewers.items():
            viewer.active = tab == self.tab
        self._follow()
        self._note_change()

    def _follow_preset(self, _change: object = None) -> None:
        if preset := PRESETS.get(self.experiment.preset):
            topic = VIEWERS[self.tab][1].topic
            about_traps = ("spectrum", "physics", "density", "stress")
            is_about_traps = preset.topic == "telegraph" and topic in about_traps
            self.tab = self.tab if is_about_traps or topic == preset.topic else preset.topic

    def _follow_measurement(self, tab: str, change: Any) -> None:
        tab = _tab_for(tab, change.new)
        welch = ("spectrum",) * (self.experiment.measured_spectrum is None)
        shows_it = {"telegraph": welch, "smith": ("rf", "rf_fit")}.get(tab, ())
        if change.new is not None and self.tab not in shows_it:
            self.tab = tab


def _tab_for(usual: str, data: Any) -> str:
    return "stress" if usual in ("telegraph", "physics") and is_recovery(data) else usual


@cache
def _has_bqplot_gl() -> bool:
    return importlib.util.find_spec("bqplot_gl") is not None
