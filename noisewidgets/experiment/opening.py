"""Reading a user's file into the right place of an Experiment."""

import os
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from noisewidgets.errors import InputError, check_choice
from noisewidgets.experiment.file import is_experiment, read_experiment
from noisewidgets.experiment.settings import Settings
from noisewidgets.io.readers.folder import holds_files, list_files, read_folder
from noisewidgets.io.readers.preview import READERS, preview
from noisewidgets.io.source import open_source


class Kind(NamedTuple):
    """`slot` is the attribute that a file of this kind fills, and `outdates` the fit that it clears."""

    title: str
    slot: str
    reader: str
    outdates: str = ""


KINDS = {
    "trace": Kind("time trace", "measured_trace", "trace", "trap_fit"),
    "sweep": Kind("traces over a sweep", "measured_sweep", "trace", "physics_fit"),
    "spectrum": Kind("spectrum", "measured_spectrum", "spectrum", "spectrum_fit"),
    "admittance": Kind("C and G", "measured_admittance", "admittance", "conductance_fit"),
    "dc": Kind("DC curves", "measured_dc", "dc"),
    "twoport": Kind("two-port", "measured_twoport", "twoport", "rf_fit"),
    "open": Kind("open dummy", "open_dummy", "twoport", "rf_fit"),
    "short": Kind("short dummy", "short_dummy", "twoport", "rf_fit"),
}


def _reader(kind: str) -> Any:
    return READERS[KINDS[kind].reader]


def is_several(path: Any) -> bool:
    """Whether `path` is a folder, a list of files or an upload of more than one."""
    if isinstance(path, str | os.PathLike):
        return os.path.isdir(os.path.expanduser(path))
    files = getattr(path, "value", path)
    return type(files) in (list, tuple) and len(files) > 1


def guess_kind(name: str, content: str | None) -> str | None:
    """The kind that the content shows; a two-port's name tells whether it is a dummy."""
    dummy = re.search(r"(?<![a-z])(open|short)(?![a-z])", name.lower())
    return dummy[1] if content == "twoport" and dummy and "emb" not in name.lower() else content


def open_into(experiment: Settings, path: Any, kind: str | None, options: dict[str, Any]) -> str:
    if kind is not None:
        check_choice("kind", kind, [*KINDS, "experiment"])
    if isinstance(path, Iterator) and holds_files(path):  # such as Path.glob, which can be read only once
        path = list(path)
    if is_several(path):
        return _open_several(experiment, path, kind, options)
    source = open_source(path)
    if kind == "experiment" or (kind is None and is_experiment(source.data)):
        experiment.update(**read_experiment(source))
        experiment.origins.clear()
        return "experiment"
    if kind is None:
        layout = {name: options[name] for name in ("sheet", "decimal", "encoding") if name in options}
        kind = guess_kind(source.name, preview(source, **layout).kind)
    if kind is None:
        raise InputError(f"It is not clear what {source.name} holds. Give its kind: {', '.join(KINDS)}.")
    data = _reader(kind)(source, **options)
    if kind == "trace" and data.variables["signal"].ndim > 1:
        kind = "sweep"
    _store(experiment, kind, data, source.path or source.name, options)
    return kind


def _open_several(experiment: Settings, path: Any, kind: str | None, options: dict[str, Any]) -> str:
    files = list_files(path, options.get("pattern", "*"))
    if kind is None:
        kinds = _kinds_of(files)
        if not {"open", "short"}.isdisjoint(kinds.values()):
            return _open_with_dummies(experiment, files, kinds, options)
        kind = next(filter(None, kinds.values()), "trace")
    kind = "sweep" if kind == "trace" else kind
    if kind not in KINDS:
        raise InputError("Open one saved experiment at a time.")
    data = read_folder(path, reader=_reader(kind), **options)
    _store(experiment, kind, data, path if isinstance(path, str | os.PathLike) else list(files), options)
    return kind


def _kinds_of(files: dict[str, Any]) -> dict[str, str | None]:
    """The first file speaks for all, unless it is a two-port and so may come with dummies."""
    first = preview(next(iter(files.values()))).kind if files else None
    return {name: guess_kind(name, first) for name in files}


def _open_with_dummies(
    experiment: Settings, files: dict[str, Any], kinds: dict[str, str | None], options: dict[str, Any]
) -> str:
    if len(set(kinds.values())) < len(kinds):
        raise InputError(f"Of {', '.join(files)}, open one device, one open and one short at a time.")
    trial = Settings()  # so that a bad file changes nothing
    for name, file in files.items():
        open_into(trial, file, kinds[name], options)
    experiment.update(rf_fit=None, **{slot: getattr(trial, slot) for slot in trial.origins})
    experiment.origins.update(trial.origins)
    return "twoport"


def _store(experiment: Settings, kind: str, data: Any, path: Any, options: dict[str, Any]) -> None:
    _, slot, _, outdates = KINDS[kind]
    experiment.origins[slot] = (
        data,
        (os.fspath(path) if isinstance(path, os.PathLike) else path, kind),
        options,
    )
    experiment.update(**{slot: data}, **{outdates: None} if outdates else {})
