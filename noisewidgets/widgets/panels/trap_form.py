"""The controls for the fields of one trap."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import ipywidgets as widgets
import numpy as np

from noisewidgets.experiment import results
from noisewidgets.models.telegraph import EXCHANGES, KINDS, Trap, trap_names
from noisewidgets.widgets.kit.fields import bound, checkbox, menu
from noisewidgets.widgets.kit.sliders import parameter_slider
from noisewidgets.widgets.kit.view import View

_MORE = ("sigma0", "position", "k1", "k2", "entropy")
_HIDDEN_TIMES = ("tau_active", "tau_dormant")
_FACTORS = ("step_factor", "capture_factor", "emission_factor")
_LINKS = ("requires", "coupled_to")
_CYCLES_A_BURST = 8


class TrapForm(View):
    """The part of the trap editor that shows and changes the selected trap."""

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
                    partial(self._partners, "independent", "needs"),
                    partial(self._field, "requires"),
                    partial(self._edit, "requires"),
                ),
            ),
            *self._rate_controls(),
        ]

    def _rate_controls(self) -> list[widgets.Widget]:
        exchange = menu(
            self,
            "With which the trap trades carriers",
            lambda: {side: f"to the {side}" for side in EXCHANGES},
            partial(self._field, "exchange"),
            partial(self._edit, "exchange"),
        )
        barrier = menu(
            self,
            "Whether the capture barrier is fixed, or follows the bias through a relaxation energy",
            lambda: {False: "fixed barrier", True: "relaxation"},
            lambda: self._field("relaxation") is not None,
            self._relax,
        )
        tunnels = checkbox(
            self,
            "nuclear tunnelling",
            "Quantum rates, which level off in the cold",
            lambda: self._field("phonon") is not None,
            lambda on: self._edit("phonon", 0.04 if on else None),
        )
        return [self._kit.row(exchange, barrier), tunnels, *self._sliders(["phonon"])]

    def _complex_controls(self) -> list[widgets.Widget]:
        rests = menu(
            self,
            "The level at which the trap rests between bursts",
            lambda: {"": "never rests", "filled": "rests filled", "empty": "rests empty"},
            lambda: self._field("rests") if self._acts("tau_active") else "",
            self._rest,
        )
        coupling = menu(
            self,
            "A trap that changes this one's step and times while it is filled",
            partial(self._partners, "not coupled", "changed by"),
            partial(self._field, "coupled_to"),
            self._couple,
        )
        return [self._kit.row(rests, coupling), *self._sliders([*_HIDDEN_TIMES, *_FACTORS])]

    def _acts(self, name: str) -> bool:
        """Whether this field of the selected trap has any effect."""
        if name in _HIDDEN_TIMES:
            return all(map(self._field, _HIDDEN_TIMES))
        if name in _FACTORS:
            return bool(self._field("coupled_to"))
        return name != "barrier" or self._field("relaxation") is None

    def _now(self, name: str) -> float:
        """A result for the selected trap, at this bias."""
        return float(results.kinetics(self.experiment)[name][self.selected])

    def _relax(self, relaxes: bool) -> None:
        """Where it can, the trap keeps its times at this bias."""
        if relaxes:
            energy = np.clip(np.nan_to_num(self._now("relaxation_energy"), nan=1.0), 0.1, 10)
            self._change(relaxation=round(energy, 3))
        else:
            self._change(relaxation=None, barrier=round(np.clip(self._now("capture_barrier"), 0, 3), 3))

    def _rest(self, level: str) -> None:
        if level and not self._acts("tau_active"):
            burst = np.clip(_CYCLES_A_BURST * (self._now("tau_c") + self._now("tau_e")), 1e-12, 1e12)
            self._change(rests=level, **dict.fromkeys(_HIDDEN_TIMES, float(f"{burst:.2g}")))
        else:
            self._change(**{"rests": level} if level else dict.fromkeys(_HIDDEN_TIMES, 0.0))

    def _couple(self, other: str) -> None:
        """A coupling starts by halving the step, so that it shows."""
        is_idle = other and all(self._field(name) == 1 for name in _FACTORS)
        self._change(coupled_to=other, step_factor=0.5 if is_idle else self._field("step_factor"))

    def _sliders(self, names: Sequence[str]) -> list[widgets.Widget]:
        def path(name: str) -> str | None:
            return f"traps.{self.selected}.{name}" if self.selected is not None and self._acts(name) else None

        return [parameter_slider(self, f"traps.0.{name}", partial(path, name)) for name in names]

    def _names(self) -> dict[int, str]:
        return dict(enumerate(trap_names(self.experiment.traps)))

    def _partners(self, nobody: str, verb: str) -> dict[str, str]:
        others = [name for place, name in self._names().items() if place != self.selected]
        return {"": nobody} | {name: f"{verb} {name}" for name in others}

    def _field(self, name: str) -> Any:
        return getattr(Trap if self.selected is None else self.experiment.traps[self.selected], name)

    def _replace(self, index: int, trap: Trap) -> None:
        traps = self.experiment.traps
        self.experiment.traps = (*traps[:index], trap, *traps[index + 1 :])

    def _edit(self, name: str, value: Any) -> None:
        self._change(**{name: value})

    def _change(self, **fields: Any) -> None:
        if (index := self.selected) is not None:
            self._replace(index, self.experiment.traps[index].replace(**fields))

    def _rename(self, name: str) -> None:
        if (index := self.selected) is None:
            return
        old = self._names()[index]
        traps = [
            trap.replace(name=name) if place == index else trap
            for place, trap in enumerate(self.experiment.traps)
        ]
        new = trap_names(traps)[index]
        self.experiment.traps = [relinked(trap, old, new) for trap in traps]


def relinked(trap: Trap, old: str, new: str) -> Trap:
    """`trap`, tied to the trap named `new` wherever it was tied to `old`."""
    return trap.replace(**{link: new for link in _LINKS if getattr(trap, link) == old})
