"""What was understood of a file, with pickers to correct it."""

import inspect
import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import ipywidgets as widgets

from noisewidgets.errors import InputError
from noisewidgets.experiment.file import is_experiment
from noisewidgets.experiment.opening import KINDS, guess_kind, is_several, replace_measurements
from noisewidgets.io.readers.folder import list_files
from noisewidgets.io.readers.preview import READERS, Preview, preview
from noisewidgets.io.source import open_source
from noisewidgets.widgets.kit.fields import bound, button, menu
from noisewidgets.widgets.kit.owner import show
from noisewidgets.widgets.kit.plots.text import table_html, to_html
from noisewidgets.widgets.kit.view import View

_TIME = ("s", "ms", "µs", "ns", "min")
_FREQUENCY = ("Hz", "kHz", "MHz", "GHz")
_CURRENT = ("A", "mA", "µA", "nA", "pA")
_VOLTAGE = ("V", "mV", "µV")
_CAPACITANCE = ("F", "nF", "pF", "fF")
_SPECTRUM = ("V^2/Hz", "A^2/Hz", "V/√Hz", "nV/√Hz", "A/√Hz", "dBV/√Hz", "V", "Vpk", "dBV", "dBm")
# For each reader, the roles that can be picked, with the units on offer for each.
_ROLES: dict[str, dict[str, tuple[str, ...]]] = {
    "trace": {"time": _TIME, "signal": (*_VOLTAGE, *_CURRENT)},
    "spectrum": {"frequency": _FREQUENCY, "psd": _SPECTRUM},
    "admittance": {
        "frequency": _FREQUENCY,
        "capacitance": _CAPACITANCE,
        "conductance": ("S", "mS", "µS", "nS"),
    },
    "dc": {"vgs": _VOLTAGE, "id": _CURRENT, "capacitance": _CAPACITANCE},
    "twoport": {},
}
# The readers' arguments that take a number, each with its field's hint and tooltip.
_NUMBERS = {
    "sample_rate": ("sample rate (Hz)", "For a file without times"),
    "bandwidth": ("noise bandwidth (Hz)", "That of a bin, for a spectrum that is not a density"),
    "frequency": ("frequency (Hz)", "For a file that states none"),
}
_ACROSS = ("vgs", "vds", "vbs", "temperature", "frequency")
_ENCODINGS = ("utf-8", "utf-16", "cp1250", "cp1251", "cp1252", "shift_jis", "gb18030", "big5", "euc_kr")
_LAYOUT = ("sheet", "decimal", "encoding")
MOST_COLUMNS = 10


class FilePreview:
    """Each pick reads the file again, so the plots show its effect at once."""

    def __init__(self, view: View, hide: Callable[[], None]) -> None:
        self._view, kit = view, view._kit
        self._seen: Preview | None = None
        self._picks: dict[str, Any] = {}
        self._stored: str | None = None
        self._several: Any = None
        self._steps: list[str] = []
        self._text = kit.make(widgets.HTML, "nw-note")
        self._rows = kit.make(widgets.HTML, "nw-table")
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
            self._picker("split_by", "Cut the record where this changes, into a sweep", self._splits)
        )
        rarer = [
            self._picker(
                "decimal",
                "The decimal mark",
                partial(self._offered, "decimal", "1.5 or 1,5", {".": "1.5", ",": "1,5"}),
            ),
            self._picker(
                "encoding",
                "The text's encoding",
                partial(self._offered, "encoding", "encoding: auto", {name: name for name in _ENCODINGS}),
            ),
            self._picker(
                "across",
                "What the numbers that head the columns are",
                partial(
                    self._offered, "across", "headings: auto", {name: f"headings: {name}" for name in _ACROSS}
                ),
            ),
            *map(self._number, _NUMBERS),
        ]
        self._details = kit.column(kit.row(*rarer), kit.row(self._rows, self._text))
        more = button(view, "More", "Show the file's first rows, and further options", self._toggle_details)
        done = button(view, "Done", "Hide this preview", hide)
        self.box = kit.column(kit.row(*pickers, more, done, classes="nw-reading"), self._details)

    @property
    def has_content(self) -> bool:
        return self._seen is not None

    def open(self, path: Any) -> None:
        """The first file of a folder speaks for all of them."""
        self._seen, self._picks, self._stored, self._steps = None, {}, None, []
        self._several = path if is_several(path) else None
        source = open_source(next(iter(list_files(path, "*").values()), path) if self._several else path)
        with suppress(*[InputError] * bool(self._several)):  # the reader of folders names the file
            self._seen = None if is_experiment(source.data) else preview(source)
        if self._several and self._seen and self._seen.kind == "twoport":  # it may come with its dummies
            self._seen = None
        if self._seen is None:
            self._view.experiment.open(self._several or source)
            return
        self._picks["kind"] = guess_kind(source.name, self._seen.kind)
        show(self._details, False)
        self._read()

    def _toggle_details(self) -> None:
        show(self._details, "nw-hidden" in self._details._dom_classes)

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

    def _number(self, name: str) -> widgets.Text:
        def typed(text: str) -> None:
            try:
                self._picks[name] = float(text) if text.strip() else None
            except ValueError:
                raise InputError(f"{text!r:.40} is not a number. Write it as 2000 or 2e3.") from None
            self._read()

        def text() -> str:
            return "" if self._picks.get(name) is None else f"{self._picks[name]:.10g}"

        hint, tooltip = _NUMBERS[name]
        made = self._view._kit.make(widgets.Text, placeholder=hint, tooltip=tooltip, continuous_update=False)
        self._view._followers.append(lambda: show(made, self._takes(name)))
        return bound(self._view, made, text, typed)

    def _takes(self, argument: str) -> bool:
        kind = KINDS.get(self._picks.get("kind") or "")
        reader: Any = kind and READERS[kind.reader]
        return reader is not None and argument in inspect.signature(reader).parameters

    def _offered(self, argument: str, default: str, texts: dict[Any, str]) -> dict[Any, str]:
        return {None: default} | texts if self._takes(argument) and self._roles() else {}

    def _splits(self) -> dict[Any, str]:
        return {None: "one record"} | {name: f"split by {name}" for name in self._steps}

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
        plain = (*_LAYOUT, *_NUMBERS, "parameter", "across", "split_by")
        options: dict[str, Any] = {name: picks[name] for name in plain if name in picks}
        for argument, pick in (("columns", "column"), ("units", "unit")):
            chosen = {
                role: picks[key]
                for place, role in enumerate(self._roles())
                if (key := f"{pick} {place}") in picks
            }
            options |= {argument: chosen} if chosen else {}
        return options

    def _read(self) -> None:
        with self._view.experiment.history.together():
            try:
                self._read_and_store()
            except InputError:
                show(self._details, True)  # the mend may be among them
                raise

    def _read_and_store(self) -> None:
        if self._seen is None:
            return
        experiment, options = self._view.experiment, self._options()
        if layout := {name: options[name] for name in _LAYOUT if name in options}:
            self._seen = preview(self._seen.source, **layout)
            self._picks["kind"] = self._picks.get("kind") or self._seen.kind
        self._show(self._seen, "")
        self._view._follow()
        slot = KINDS[
            experiment.open(self._several or self._seen.source, self._picks.get("kind"), **options)
        ].slot
        if self._stored not in (None, slot):  # the same file, taken for something else before
            replace_measurements(experiment, **{str(self._stored): None})
        self._stored, data = slot, getattr(experiment, slot)
        if slot == "measured_trace":
            self._steps = [name for name, label in data.coords.items() if label.ndim and name != "time"]
        self._view._follow()
        shape = ", ".join(f"{dim} ({size:,})" for dim, size in data.sizes.items() if "port" not in dim)
        column = f" “{data.attrs['column']}”" if "column" in data.attrs else ""
        self._show(self._seen, f"Read{column} over {shape}.")

    def _show(self, seen: Preview, outcome: str) -> None:
        head = [
            f"{name} ({unit})" if unit not in ("", "1") and unit not in name else name
            for name, unit in zip(seen.columns, seen.units, strict=True)
        ]
        rows = [[f"{value:.6g}" for value in row[:MOST_COLUMNS]] for row in seen.rows[:3]]
        self._rows.value = table_html([head[:MOST_COLUMNS], *rows])
        notes = "<br>".join(to_html(note) for note in seen.notes[:3])
        self._text.value = f"<b>{to_html(os.path.basename(seen.name))}</b>. {to_html(outcome)}<br>{notes}"
