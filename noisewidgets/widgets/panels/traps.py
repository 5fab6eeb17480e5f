"""The traps: one by one, as interface states, or as one density."""

from collections.abc import Sequence
from functools import partial
from itertools import count
from typing import Any

import ipywidgets as widgets

from noisewidgets.experiment import results
from noisewidgets.models.telegraph import KINDS, Trap, moved_to, trap_names, with_times
from noisewidgets.units import nm
from noisewidgets.widgets.kit.fields import bound, button, checkbox, fold, menu
from noisewidgets.widgets.kit.owner import show
from noisewidgets.widgets.kit.sliders import parameter_slider, sliders
from noisewidgets.widgets.kit.view import View
from noisewidgets.widgets.panels.band_diagram import BandDiagram

_SINGLE_TRAPS = ("telegraph", "spectrum", "physics", "stressed traps")
_EVERYWHERE = (*_SINGLE_TRAPS, "population", "capacitor", "rf", "density")
_MAIN = ("depth", "energy", "barrier")
_MORE = ("sigma0", "position", "k1", "k2", "entropy")
_DENSITY = ("oxide.nt", "oxide.tunnelling_length", "oxide.tau0")


class TrapEditor(View):
    """Add, remove, mute and edit traps, by fields or by dragging them in the band diagram."""

    needs = (
        *results.trap_table.needs,
        "states",
        "step",
        "step_spread",
        "n_devices",
        "selected_trap",
        "open_topics",
    )
    _classes = "nw-panel"

    @property
    def selected(self) -> int | None:
        """The index of the trap whose fields show, or None if there is none."""
        experiment = self.experiment
        return (
            min(experiment.selected_trap, len(experiment.traps) - 1)
            if experiment.traps and not experiment.linked
            else None
        )

    @selected.setter
    def selected(self, index: int) -> None:
        self.experiment.get(f"traps.{index}.depth")
        self.experiment.selected_trap = index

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
            trap.replace(name=name, requires="" if trap.requires == names[index] else trap.requires)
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
        return [*sliders(self, *_DENSITY)(), link]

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
        )
        fields = kit.column(
            *self._sliders(_MAIN), fold(self, "More about this trap", self._more_controls, _SINGLE_TRAPS)
        )
        self._followers.append(lambda: show(chooser, not self.experiment.linked))
        self._followers.append(lambda: show(fields, self.selected is not None))
        self._followers.append(self._show_diagram)
        return [self._diagram.plot.box, chooser, fields]

    def _more_controls(self) -> list[widgets.Widget]:
        name = self._kit.make(
            widgets.Text, tooltip="The trap's name", placeholder="name", continuous_update=False
        )
        return [
            *self._sliders(_MORE),
            self._kit.row(
                bound(self, name, partial(self._field, "name"), self._rename),
                menu(
                    self,
                    "The trap's charge states",
                    lambda: {kind: kind for kind in KINDS},
                    partial(self._field, "kind"),
                    partial(self._edit, "kind"),
                ),
                menu(
                    self,
                    "A trap that must be filled before this one can fill",
                    self._partners,
                    partial(self._field, "requires"),
                    partial(self._edit, "requires"),
                ),
            ),
        ]

    def _sliders(self, names: Sequence[str]) -> list[widgets.Widget]:
        def path(name: str) -> str | None:
            return None if self.selected is None else f"traps.{self.selected}.{name}"

        return [parameter_slider(self, f"traps.0.{name}", partial(path, name)) for name in names]

    def _show_diagram(self) -> None:
        topics = self.experiment.open_topics
        if self._diagram and (not topics or not topics.isdisjoint(_SINGLE_TRAPS)):
            self._diagram.show(self.selected)

    def _names(self) -> dict[int, str]:
        return dict(enumerate(trap_names(self.experiment.traps)))

    def _partners(self) -> dict[str, str]:
        others = [name for place, name in self._names().items() if place != self.selected]
        return {"": "independent"} | {name: f"needs {name}" for name in others}

    def _field(self, name: str) -> Any:
        return getattr(Trap if self.selected is None else self.experiment.traps[self.selected], name)

    def _pick(self, index: int) -> None:
        self.experiment.selected_trap = index

    def _replace(self, index: int, trap: Trap) -> None:
        traps = self.experiment.traps
        self.experiment.traps = (*traps[:index], trap, *traps[index + 1 :])

    def _edit(self, name: str, value: Any) -> None:
        if (index := self.selected) is not None:
            self._replace(index, self.experiment.traps[index].replace(**{name: value}))

    def _rename(self, name: str) -> None:
        if (index := self.selected) is None:
            return
        old = self._names()[index]
        traps = [
            trap.replace(name=name) if place == index else trap
            for place, trap in enumerate(self.experiment.traps)
        ]
        new = trap_names(traps)[index]
        self.experiment.traps = [
            trap.replace(requires=new) if trap.requires == old else trap for trap in traps
        ]

    def _move(self, index: int, depth: float, level: float) -> None:
        experiment = self.experiment
        trap = moved_to(experiment.traps[index], experiment.device, results.bias(experiment), depth, level)
        self._replace(index, trap.replace(energy=round(trap.energy, 3)))
