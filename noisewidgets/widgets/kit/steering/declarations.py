"""What a viewer declares of its fit. Each declaration becomes a control in the side panel."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from noisewidgets.quantities import Unit
from noisewidgets.widgets.kit.controls import control_at, unit_at

NO_UNIT = Unit("", 1.0, "")


class Menu(NamedTuple):
    """A keyword of the fit that takes one of `texts`' keys, by default the first.

    If the viewer has an option of this name, that gives the default, and has no control of its own.
    """

    keyword: str
    label: str
    tooltip: str
    texts: Mapping[Any, str]

    @classmethod
    def of_count(cls, keyword: str, label: str, least: int, most: int) -> "Menu":
        counts = {count: str(count) for count in range(least, most + 1)}
        return cls(keyword, label, f"How many {label} to fit", {None: "from the data", **counts})


class Entry(NamedTuple):
    """A keyword of the fit that takes a number. `blank` says what holds if none is given."""

    keyword: str
    label: str
    tooltip: str
    unit: Unit
    blank: str


class Parameter(NamedTuple):
    """A row of the table. It is first fixed at its fitted value, or without one at `start`, in SI."""

    name: str
    label: str
    unit: Unit = NO_UNIT
    start: float = 0.0
    can_fix: bool = True
    can_bound: bool = True

    @classmethod
    def like(cls, experiment: Any, path: str, **changes: Any) -> "Parameter":
        """With the name, label, unit and value of the model's parameter at `path`, such as "rf.gm_i"."""
        start = experiment.get(path) or 0.0
        return cls(path.rpartition(".")[2], control_at(path).label, unit_at(path), start)._replace(**changes)
