"""The traps: one by one, as interface states, or as one density."""

from collections.abc import Collection, Sequence
from functools import partial
from itertools import count

import ipywidgets as widgets

from noisewidgets.experiment import results
from noisewidgets.models.telegraph import Trap, moved_to, trap_names, with_times
from noisewidgets.units import nm
from noisewidgets.widgets.kit.fields import button, checkbox, fold, menu
from noisewidgets.widgets.kit.owner import show
from noisewidgets.widgets.kit.sliders import parameter_slider, sliders
from noisewidgets.widgets.panels.band_diagram import BandDiagram
from noisewidgets.widgets.panels.trap_form import TrapForm, relinked

_SINGLE_TRAPS = ("telegraph", "spectrum", "physics", "stressed traps", "bands")
_EVERYWHERE = (*_SINGLE_TRAPS, "population", "capacitor", "rf", "density")
_MAIN = ("depth", "energy", "barrier", "relaxation")
_METER = ("empty_noise", "filled_noise", "aperture")
_SHAPE = [f"states.{name}" for name in ("edge_dit", "edge_width", "peak_dit", "peak_energy", "peak_width")]
_FLICKER = ("population", "density", "mean 1/f")
# The topics on which each slider of the density acts, when it is not linked to them all.
_DENSITY = {"oxide.nt": (*_FLICKER, "rf"), "oxide.tunnelling_length": _FLICKER, "oxide.tau0": ("density",)}


class TrapEditor(TrapForm):
    """Add, remove, mute and edit traps, by fields or by dragging them in the band diagram.

    Examples
    --------
    >>> editor = nw.TrapEditor()
    >>> editor.add()
    >>> len(editor.experiment.traps), editor.selected
    (3, 2)
    """

    needs = (
        *results.trap_table.needs,
        *_METER,
        "states",
        "step",
        "step_spread",
        "n_devices",
        "selected_trap",
        "open_topics",
    )
    _classes = "nw-panel"

    def add(self) -> None:
        """Add a trap at the Fermi level, with times that show in the simulated record."""
        experiment = self.experiment
        taken = set(trap_names(experiment.traps))
        name = next(name for number in count(len(taken) + 1) if (name := f"trap {number}") not in taken)
        place = len(experiment.traps)
        depths = [
            round(min(experiment.device.tox / nm, 3.5) * tenths / 10, 2) * nm for tenths in range(1, 10)
        ]
        others = [trap.depth for trap in experiment.traps[-8:]]
        depth = max(depths, key=lambda depth: min((abs(depth - other) for other in others), default=0))
        tau = 30 * 3 ** (place % 4) / experiment.sample_rate
        trap = with_times(
            Trap(name=name, depth=depth), experiment.device, results.bias(experiment), tau, tau, None
        )
        experiment.traps = (
            *experiment.traps,
            trap.replace(energy=round(trap.energy, 3), barrier=round(trap.barrier, 3)),
        )
        self.selected = place

    def remove(self) -> None:
        """Remove the selected trap. One that depended on it becomes independent."""
        if (index := self.selected) is None:
            return
        experiment, names = self.experiment, trap_names(self.experiment.traps)
        kept = [
            relinked(trap.replace(name=name), names[index], "")
            for place, (trap, name) in enumerate(zip(experiment.traps, names, strict=True))
            if place != index
        ]
        sweeps_a_trap = experiment.sweep and experiment.sweep.parameter.startswith("traps.")
        experiment.update(traps=kept, sweep=None if sweeps_a_trap else experiment.sweep)

    def _build(self) -> Sequence[widgets.Widget]:
        experiment = self.experiment
        self._diagram: BandDiagram | None = None

        def wants_density() -> bool:
            return experiment.linked or not experiment.open_topics.issubset([*_SINGLE_TRAPS, "stress"])

        return [
            fold(
                self,
                "Interface states",
                sliders(self, "states.dit", "states.sigma", "states.capture"),
                ["capacitor"],
                True,
                lambda: not experiment.linked,
            ),
            fold(
                self,
                "States against energy",
                sliders(self, *_SHAPE),
                ["capacitor"],
                False,
                lambda: not experiment.linked,
            ),
            fold(self, "Oxide trap density", self._density_controls, _EVERYWHERE, True, wants_density),
            fold(
                self,
                "Population",
                sliders(self, "oxide.omega", "step", "step_spread", "n_devices"),
                ["population"],
                True,
                lambda: bool(experiment.open_topics),
            ),
            fold(self, "Traps", self._trap_controls, _SINGLE_TRAPS, opened=True),
            fold(self, "Noise by level, and aperture", sliders(self, *_METER), ("telegraph", "spectrum")),
            self._status,
        ]

    def _density_controls(self) -> list[widgets.Widget]:
        experiment = self.experiment
        tooltip = "Let this density drive the traps, the capacitor's loss and the RF trap terms everywhere"
        link = checkbox(
            self,
            "link every view to it",
            tooltip,
            lambda: experiment.linked,
            lambda on: experiment.update(linked=on),
        )

        def where(path: str, topics: Collection[str]) -> str | None:
            on_screen = experiment.open_topics
            return path if experiment.linked or not on_screen or not on_screen.isdisjoint(topics) else None

        return [
            *(
                parameter_slider(self, path, partial(where, path, topics))
                for path, topics in _DENSITY.items()
            ),
            link,
        ]

    def _trap_controls(self) -> list[widgets.Widget]:
        kit = self._kit
        self._diagram = BandDiagram(self, self._move, self._pick)
        chooser = kit.row(
            menu(self, "The trap to edit", self._names, lambda: self.selected, self._pick),
            checkbox(
                self,
                "mute",
                "Keep this trap out of the signal",
                partial(self._field, "muted"),
                partial(self._edit, "muted"),
            ),
            button(self, "", "Add a trap", self.add, "plus"),
            button(self, "", "Remove this trap", self.remove, "minus"),
            self._diagram.whole,
        )
        fields = kit.column(
            *self._sliders(_MAIN),
            fold(self, "More about this trap", self._more_controls, _SINGLE_TRAPS),
            fold(self, "Bursts and coupling", self._complex_controls, ("telegraph", "spectrum")),
        )
        self._followers.append(lambda: show(chooser, not self.experiment.linked))
        self._followers.append(lambda: show(fields, self.selected is not None))
        self._followers.append(self._show_diagram)
        return [self._diagram.plot.box, chooser, fields]

    def _show_diagram(self) -> None:
        topics = self.experiment.open_topics
        if self._diagram and (not topics or not topics.isdisjoint(_SINGLE_TRAPS)):
            self._diagram.show(self.selected)

    def _pick(self, index: int) -> None:
        self.experiment.selected_trap = index

    def _move(self, index: int, depth: float, level: float) -> None:
        experiment = self.experiment
        trap = moved_to(experiment.traps[index], experiment.device, results.bias(experiment), depth, level)
        self._replace(index, trap.replace(energy=round(trap.energy, 3)))
