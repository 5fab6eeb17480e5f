"""Bias and temperature, families of curves, frequency ranges and the simulated record."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import ipywidgets as widgets
import numpy as np

from noisewidgets.errors import InputError
from noisewidgets.experiment import results, settings
from noisewidgets.experiment.traits import Control, FrequencyRange, Number
from noisewidgets.models.capacitor import BAND_BENDING, gate_range
from noisewidgets.widgets.kit.controls import PATHS, control_at, control_for, labelled, unit_at
from noisewidgets.widgets.kit.fields import bound, button, checkbox, fold, menu, on_edit
from noisewidgets.widgets.kit.owner import show
from noisewidgets.widgets.kit.plots.text import to_plain
from noisewidgets.widgets.kit.sliders import parameter_slider, sliders
from noisewidgets.widgets.kit.view import View

FRAMES = 40
_BIASED = ("telegraph", "spectrum", "physics", "population", "density", "rf")
_RANDOM = ("telegraph", "spectrum", "population", "density", "stressed traps")
_RECORD = (
    "sample_rate",
    "n_samples",
    "white_noise",
    "flicker_noise",
    "drift",
    "hum",
    "bandwidth",
    "resolution",
)
_RANGE_TOPICS = {
    "frequency_range": ("spectrum", "population", "density"),
    "capacitor_range": ("capacitor",),
    "rf_range": ("rf",),
}
_TRAP_ROOTS = {"vgs", "vds", "temperature", "traps", "device"}
# The settings whose families each kind of viewer draws.
_FAMILIES = {
    "telegraph": _TRAP_ROOTS,
    "spectrum": _TRAP_ROOTS,
    "physics": _TRAP_ROOTS - {"vgs", "temperature"},
    "population": {"vgs", "vds", "temperature", "device", "oxide"},
    "capacitor": {"vgs", "band_bending", "temperature", "states", "device"},
    "rf": {"vgs", "vds", "temperature", "device", "oxide", "rf"},
}


class SweepController(View):
    """Bias and temperature; any parameter as a family of curves, or played; frequency ranges; a new draw.

    Examples
    --------
    >>> controller = nw.SweepController(nw.Experiment(vgs=1.2))
    >>> controller.experiment.vgs
    1.2
    """

    needs = (
        *settings.names_of(Number, FrequencyRange),
        "n_samples",
        "reverse",
        "gate_biased",
        "sweep",
        "device",
        "traps",
        "selected_trap",
        "open_topics",
    )
    _classes = "nw-panel"

    def _build(self) -> Sequence[widgets.Widget]:
        ranges = [
            fold(
                self,
                "Frequency range",
                sliders(self, f"{name}.0", f"{name}.1"),
                topics,
                when=self._has_viewer(name),
            )
            for name, topics in _RANGE_TOPICS.items()
        ]
        return [
            fold(self, "Bias", self._bias_controls, _BIASED, opened=True),
            fold(
                self,
                "Capacitor's bias",
                self._capacitor_controls,
                ["capacitor"],
                True,
                self._has_viewer("capacitor_range"),
            ),
            fold(
                self,
                "Bias",
                sliders(self, "vds", "temperature"),
                ["device"],
                True,
                self._shows_only("device"),
            ),
            self._family_controls(),
            *ranges,
            fold(self, "Simulated record", self._record_controls, ("telegraph", "spectrum")),
            self._status,
        ]

    def _has_viewer(self, frequency_range: str) -> Callable[[], bool]:
        return lambda: bool(self.experiment.open_topics) or frequency_range == "frequency_range"

    def _shows_only(self, topic: str) -> Callable[[], bool]:
        return lambda: (
            topic in self.experiment.open_topics and self.experiment.open_topics.isdisjoint(_BIASED)
        )

    def _bias_controls(self) -> list[widgets.Widget]:
        return sliders(self, "vgs", "vds", "temperature")()

    def _capacitor_controls(self) -> list[widgets.Widget]:
        e = self.experiment
        by_gate = partial(settings.is_gate_biased, e)

        def span() -> Control:
            try:
                return Control(control_at("vgs").label, *gate_range(e.device, e.temperature))
            except InputError:  # the viewer says what is wrong with this device
                return control_for(e, "vgs")

        def switch(on: bool) -> None:
            """The surface stays where it is."""
            here, bending = results.capacitor_at(e, frequency=0), settings.DECLARED["band_bending"]
            if on:
                sweep = None if e.sweep and e.sweep.parameter == "band_bending" else e.sweep
                e.update(
                    gate_biased=True, band_bending=bending.initial, vgs=round(here.vgs.item(), 3), sweep=sweep
                )
            else:
                reached = np.clip(here.band_bending.item(), BAND_BENDING.low, BAND_BENDING.high)
                e.update(gate_biased=False, band_bending=round(reached, 2))

        return [
            parameter_slider(self, "vgs", lambda: "vgs" if by_gate() else None, span),
            parameter_slider(self, "band_bending", lambda: None if by_gate() else "band_bending"),
            parameter_slider(self, "temperature"),
            checkbox(self, "bias by the gate voltage", "Otherwise set the band bending", by_gate, switch),
        ]

    def _record_controls(self) -> list[widgets.Widget]:
        experiment = self.experiment
        tooltip = "Reverse mode: swap the roles of source and drain"
        swap = checkbox(
            self,
            "swap source and drain",
            tooltip,
            lambda: experiment.reverse,
            lambda on: experiment.update(reverse=on),
        )
        return [*(parameter_slider(self, name) for name in _RECORD), swap]

    def _family_controls(self) -> widgets.Widget:
        kit, experiment = self._kit, self.experiment
        which = menu(
            self,
            "Draw a family of curves over this parameter",
            self._parameters,
            lambda: experiment.sweep.parameter if experiment.sweep else "",
            self._choose,
        )
        self._play = kit.make(
            widgets.Play, max=FRAMES, interval=120, show_repeat=False, tooltip="Play the sweep"
        )
        on_edit(self, self._play, self._step)
        draw = button(
            self, "", "A new random draw", lambda: experiment.update(seed=experiment.seed + 1), "random"
        )
        self._ends = [
            kit.make(widgets.Text, tooltip=f"{end} value, in the parameter's unit", continuous_update=False)
            for end in ("First", "Last")
        ]
        for place, text in enumerate(self._ends):
            bound(self, text, partial(self._end_text, place), self._resweep)
        self._count = kit.make(
            widgets.BoundedIntText, value=5, min=2, max=settings.MOST_CURVES, tooltip="Number of curves"
        )
        bound(
            self, self._count, lambda: len(experiment.sweep.values) if experiment.sweep else 5, self._resweep
        )
        self._log = checkbox(self, "log", "Space the values by equal factors", self._is_log, self._resweep)
        self._details = kit.row(
            self._ends[0],
            kit.make(widgets.Label, value="to"),
            self._ends[1],
            kit.make(widgets.Label, value="in"),
            self._count,
            self._log,
        )

        def follow() -> None:
            topics = experiment.open_topics
            for widget in (which, self._play):
                show(widget, len(which.options) > 1)
            show(draw, not topics or not topics.isdisjoint(_RANDOM))

        self._followers.append(follow)
        return kit.column(kit.row(which, self._play, draw), self._details, classes="nw-family")

    def _parameters(self) -> dict[str, str]:
        experiment = self.experiment
        roots = set().union(*(_FAMILIES.get(topic, ()) for topic in experiment.open_topics or _FAMILIES))
        if not experiment.traps:
            roots.discard("traps")
        trap = min(experiment.selected_trap, len(experiment.traps) - 1)
        sweepable = _sweepable(frozenset(roots), trap)
        paths = [path for path in sweepable if settings.value_at(experiment, path) is not None]
        if experiment.open_topics == {"capacitor"}:
            paths.remove("band_bending" if settings.is_gate_biased(experiment) else "vgs")
        if experiment.sweep and experiment.sweep.parameter not in paths:
            paths.append(experiment.sweep.parameter)
        return {"": "No sweep"} | {path: _entry(path) for path in paths}

    def _choose(self, path: str) -> None:
        if not path:
            self.experiment.sweep = None
            return
        control, scale = control_for(self.experiment, path), unit_at(path).scale
        now = self.experiment.get(path) / scale
        reach = 0.12 * (control.high - control.low)
        low, high = (now / 3, now * 3) if control.log and now > 0 else (now - reach, now + reach)
        low, high = np.clip([float(f"{end:.2g}") for end in (low, high)], control.low, control.high)
        low, high = (low, high) if low < high else (control.low, control.high)
        self.experiment.set_sweep(path, low * scale, high * scale, log=control.log)

    def _end_text(self, place: int) -> str:
        sweep = self.experiment.sweep
        return f"{sweep.values[-place] / unit_at(sweep.parameter).scale:.6g}" if sweep else ""

    def _is_log(self) -> bool:
        if not self.experiment.sweep:
            return False
        values = np.array(self.experiment.sweep.values)
        return len(values) > 2 and not np.allclose(np.diff(values) / (values[1] - values[0]), 1)

    def _resweep(self, _value: object) -> None:
        if not self.experiment.sweep:
            return
        path = self.experiment.sweep.parameter
        try:
            start, stop = (float(text.value.replace("−", "-")) * unit_at(path).scale for text in self._ends)
        except ValueError:
            raise InputError("The ends of a sweep are numbers, written as 1.5 or 2e17.") from None
        self.experiment.set_sweep(path, start, stop, self._count.value, log=self._log.value)

    def _step(self, frame: int) -> None:
        if sweep := self.experiment.sweep:
            spacing = (
                np.geomspace if self._is_log() and sweep.values[0] * sweep.values[-1] > 0 else np.linspace
            )
            with self.experiment.history.dragging(self._play):
                frames = spacing(sweep.values[0], sweep.values[-1], FRAMES + 1)
                self.experiment.set(sweep.parameter, frames[frame])

    def _redraw(self) -> None:
        show(self._details, self.experiment.sweep is not None)
        self._play.disabled = self.experiment.sweep is None


@cache
def _sweepable(roots: frozenset[str], trap: int) -> list[str]:
    paths = (path for path in PATHS if settings.root_of(path) in roots and settings.is_sweepable(path))
    return [path.replace("traps.", f"traps.{trap}.") for path in paths]


@cache
def _entry(path: str) -> str:
    owner = f"trap {int(path.split('.')[1]) + 1} " if path.startswith("traps.") else ""
    return f"Sweep {owner}{to_plain(labelled(path))}"
