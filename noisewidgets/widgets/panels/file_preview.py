"""What was understood of a file, with pickers to correct it."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as widgets

from noisewidgets.experiment.file import is_experiment
from noisewidgets.experiment.opening import KINDS, guess_kind, is_several
from noisewidgets.io.readers.preview import Preview, preview
from noisewidgets.io.source import open_source
from noisewidgets.units import cm
from noisewidgets.widgets.kit.fields import button, menu
from noisewidgets.widgets.kit.owner import show
from noisewidgets.widgets.kit.plots.text import table_html, to_html
from noisewidgets.widgets.kit.view import View
from noisewidgets.widgets.viewers.curves import fitted

_TIME = ("s", "ms", "µs", "ns", "min")
_FREQUENCY = ("Hz", "kHz", "MHz", "GHz")
_CURRENT = ("A", "mA", "µA", "nA", "pA")
_VOLTAGE = ("V", "mV", "µV")
# For each reader, the roles that can be picked, with the units on offer for each.
_ROLES: dict[str, dict[str, tuple[str, ...]]] = {
    "trace": {"time": _TIME, "signal": (*_VOLTAGE, *_CURRENT)},
    "spectrum": {"frequency": _FREQUENCY, "psd": ("V^2/Hz", "A^2/Hz", "V/√Hz", "nV/√Hz", "A/√Hz", "dBV/√Hz")},
    "admittance": {
        "frequency": _FREQUENCY,
        "capacitance": ("F", "nF", "pF", "fF"),
        "conductance": ("S", "mS", "µS", "nS"),
    },
    "dc": {"vgs": _VOLTAGE, "id": _CURRENT},
    "twoport": {},
}
MOST_COLUMNS = 10


class FilePreview:
    """Each pick reads the file again, so the plots show its effect at once."""

    def __init__(self, view: View, hide: Callable[[], None]) -> None:
        self._view, kit = view, view._kit
        self._seen: Preview | None = None
        self._picks: dict[str, Any] = {}
        self._stored: str | None = None
        self._text = kit.make(widgets.HTML, "nw-note")
        self._rows = kit.make(widgets.HTML, "nw-table")
        self._rate = kit.make(
            widgets.Text,
            placeholder="sample rate (Hz)",
            continuous_update=False,
            tooltip="For a file without times",
        )
        self._rate.observe(self._rate_typed, "value")
        pickers = [
            self._picker(
                "kind",
                "What the file holds",
                lambda: {None: "Kind?"} | {k: kind.title for k, kind in KINDS.items()},
            ),
            self._picker("sheet", "The sheet or block", lambda: self._choices("sheets", "Sheet: auto")),
            self._picker(
                "parameter", "Which matrix to read", lambda: self._choices("parameters", "Matrix: first")
            ),
        ]
        for place in range(3):
            pickers.append(
                self._picker(f"column {place}", "The column with this role", partial(self._columns, place))
            )
            pickers.append(self._picker(f"unit {place}", "That column's unit", partial(self._units, place)))
        pickers.append(
            self._picker(
                "decimal",
                "The decimal mark",
                lambda: {None: "1.5 or 1,5", ".": "1.5", ",": "1,5"} if self._roles() else {},
            )
        )
        view._followers.append(lambda: show(self._rate, "time" in self._roles()))
        tooltip = "Give the device these curves' threshold, swing and mobility, keeping its size and oxide"
        adopt = button(view, "Fit the device", tooltip, self._fit_device)
        view._followers.append(lambda: show(adopt, self._stored == "measured_dc"))
        done = button(view, "Done", "Hide this preview", hide)
        self.box = kit.column(kit.row(*pickers, self._rate, adopt, done), kit.row(self._rows, self._text))

    @property
    def has_content(self) -> bool:
        return self._seen is not None

    def open(self, path: Any) -> None:
        self._seen, self._picks, self._stored = None, {}, None
        self._rate.value = ""
        source = None if is_several(path) else open_source(path)
        if source is None or is_experiment(source.data):
            self._view.experiment.open(source or path)
            return
        self._seen = preview(source)
        self._picks["kind"] = guess_kind(source.name, self._seen.kind)
        self._read()

    def _picker(self, name: str, tooltip: str, options: Callable[[], dict[Any, str]]) -> widgets.Dropdown:
        def pick(value: Any) -> None:
            self._picks[name] = None if value == "" else value
            if name == "kind":
                self._picks = {key: old for key, old in self._picks.items() if key in ("kind", "sheet")}
            self._read()

        def texts() -> dict[Any, str]:
            # To a Dropdown, None means that nothing is selected.
            return {"" if value is None else value: text for value, text in options().items()}

        made = menu(
            self._view,
            tooltip,
            texts,
            lambda: "" if self._picks.get(name) is None else self._picks[name],
            pick,
        )
        self._view._followers.append(lambda: show(made, len(made.options) > 1))
        return made

    def _rate_typed(self, _change: object) -> None:
        if self._seen is not None:
            with self._view._reporting():
                self._read()

    def _roles(self) -> dict[str, tuple[str, ...]]:
        kind = KINDS.get(self._picks.get("kind") or "")
        return _ROLES[kind.reader] if kind else {}

    def _choices(self, field: str, default: str) -> dict[Any, str]:
        names = getattr(self._seen, field, ())
        return {None: default} | {name: name for name in names} if len(names) > 1 else {}

    def _columns(self, place: int) -> dict[Any, str]:
        if self._seen is None or place >= len(self._roles()):
            return {}
        role = list(self._roles())[place]
        return {None: f"{role}: auto"} | {
            index: f"{role}: {name[:24]}" for index, name in enumerate(self._seen.columns[:200])
        }

    def _units(self, place: int) -> dict[Any, str]:
        offered = list(self._roles().values())[place : place + 1]
        return {None: "unit: auto"} | {unit: unit for unit in offered[0]} if offered else {}

    def _options(self) -> dict[str, Any]:
        picks = {name: value for name, value in self._picks.items() if value is not None}
        options: dict[str, Any] = {
            name: picks[name] for name in ("sheet", "parameter", "decimal") if name in picks
        }
        for argument, pick in (("columns", "column"), ("units", "unit")):
            chosen = {
                role: picks[key]
                for place, role in enumerate(self._roles())
                if (key := f"{pick} {place}") in picks
            }
            options |= {argument: chosen} if chosen else {}
        if (rate := self._rate.value.strip()) and "time" in self._roles():
            try:
                options["sample_rate"] = float(rate)
            except ValueError:
                options["sample_rate"] = rate  # the reader names what is wrong with it
        return options

    def _read(self) -> None:
        if self._seen is None:
            return
        experiment, options = self._view.experiment, self._options()
        layout = {name: options[name] for name in ("sheet", "decimal") if name in options}
        if layout:
            self._seen = preview(self._seen.source, **layout)
        self._show(self._seen, "")
        self._view._follow()
        slot = KINDS[experiment.open(self._seen.source, self._picks.get("kind"), **options)].slot
        if self._stored not in (None, slot):
            experiment.update(**{str(self._stored): None})  # the same file, taken for something else before
        self._stored = slot
        self._view._follow()
        data = getattr(experiment, slot)
        shape = ", ".join(f"{dim} ({size:,})" for dim, size in data.sizes.items() if "port" not in dim)
        column = f" “{data.attrs['column']}”" if "column" in data.attrs else ""
        self._show(self._seen, f"Read{column} over {shape}.")

    def _fit_device(self) -> None:
        from noisewidgets.extract.device import fit_device, fitted_device  # the fits are slow to import

        experiment, old = self._view.experiment, self._view.experiment.device
        gate = {"width": old.width, "length": old.length, "permittivity": old.permittivity}
        fit = fit_device(experiment.measured_dc, **gate, fixed={"tox": old.tox})
        device = fitted_device(fit, doping=old.doping)
        turned = device.sign * old.sign
        experiment.update(device=device, vgs=turned * experiment.vgs, vds=turned * experiment.vds)
        found = f"V_{{th}} = {fitted(fit, 'vth')}, mobility = {fitted(fit, 'mobility', (), cm**2, 'cm²/Vs')}."
        self._text.value = "<br>".join(map(to_html, [found, *fit.attrs["warnings"]]))

    def _show(self, seen: Preview, outcome: str) -> None:
        head = [
            f"{name} ({unit})" if unit not in ("", "1") and unit not in name else name
            for name, unit in zip(seen.columns, seen.units, strict=True)
        ]
        rows = [[f"{value:.6g}" for value in row[:MOST_COLUMNS]] for row in seen.rows[:3]]
        self._rows.value = table_html([head[:MOST_COLUMNS], *rows])
        notes = "<br>".join(to_html(note) for note in seen.notes[:3])
        self._text.value = f"<b>{to_html(os.path.basename(seen.name))}</b>. {to_html(outcome)}<br>{notes}"
