"""Reading a user's file into the right place of an Experiment."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from noisewidgets.errors import InputError, check_choice
from noisewidgets.experiment.file import is_experiment, read_experiment
from noisewidgets.experiment.origins import Opened, note_origin, origin_of
from noisewidgets.experiment.settings import FITS, MEASUREMENTS, Settings
from noisewidgets.io.readers.folder import holds_files, list_files, read_folder
from noisewidgets.io.readers.preview import READERS, preview
from noisewidgets.io.source import Source, open_source


class Kind(NamedTuple):
    """`slot` is the attribute that a file of this kind fills."""

    title: str
    slot: str
    reader: str


KINDS = {
    "trace": Kind("time trace", "measured_trace", "trace"),
    "sweep": Kind("traces over a sweep", "measured_sweep", "trace"),
    "spectrum": Kind("spectrum", "measured_spectrum", "spectrum"),
    "admittance": Kind("C and G", "measured_admittance", "admittance"),
    "dc": Kind("I-V or C-V", "measured_dc", "dc"),
    "twoport": Kind("two-port", "measured_twoport", "twoport"),
    "open": Kind("open dummy", "open_dummy", "twoport"),
    "short": Kind("short dummy", "short_dummy", "twoport"),
}
_FITS_OF = {
    "measured_trace": ("trap_fit", "spectrum_fit", "recovery_fit"),
    "measured_sweep": ("physics_fit", "recovery_fit", "trap_fit", "spectrum_fit"),
    "measured_spectrum": ("spectrum_fit",),
    "measured_admittance": ("conductance_fit",),
    "measured_dc": ("device_fit",),
    "paired_dc": ("device_fit",),
    "measured_twoport": ("rf_fit",),
    "open_dummy": ("rf_fit",),
    "short_dummy": ("rf_fit",),
}
_DUMMIES = ("open_dummy", "short_dummy")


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
        state = read_experiment(source)
        for name in (*MEASUREMENTS, *FITS):
            if state[name] is not None:
                note_origin(state[name], _opened(source, "experiment", {}))
        experiment.update(**state)
        return "experiment"
    kind, data = _read(source, kind, options)
    _store(experiment, kind, data)
    return kind


def replace_measurements(experiment: Settings, **measurements: xr.Dataset | None) -> None:
    """Store them, and drop the fits, the steering and the pickers' places that went with the old ones."""
    fits = {fit for slot in measurements for fit in _FITS_OF.get(slot, ())}
    if "measured_spectrum" not in measurements and experiment.measured_spectrum is not None:
        fits.discard("spectrum_fit")  # it is that file's, not the trace's
    if "measured_trace" not in measurements and experiment.measured_trace is not None:
        fits -= {"trap_fit"} if "measured_spectrum" in measurements else {"trap_fit", "spectrum_fit"}
    experiment.update(
        **measurements,
        **dict.fromkeys(fits),
        steering={fit: keywords for fit, keywords in experiment.steering.items() if fit not in fits},
        slices={slot: place for slot, place in experiment.slices.items() if slot not in measurements},
    )


def _opened(source: Source, kind: str, options: dict[str, Any]) -> Opened:
    return Opened(os.fspath(source.path or source.name), kind, options, source.path is None)


def _read(source: Source, kind: str | None, options: dict[str, Any]) -> tuple[str, xr.Dataset]:
    reading = {name: value for name, value in options.items() if name != "split_by"}
    if kind is None:
        layout = {name: options[name] for name in ("sheet", "decimal", "encoding") if name in options}
        kind = guess_kind(source.name, preview(source, **layout).kind)
    if kind is None:
        raise InputError(f"It is not clear what {source.name} holds. Give its kind: {', '.join(KINDS)}.")
    data = _reader(kind)(source, **reading)
    if (column := options.get("split_by")) is not None:
        from noisewidgets.extract.telegraph import split_trace  # loads the compiler

        data = split_trace(data, by=column)
    if kind == "trace" and data.variables["signal"].ndim > 1:
        kind = "sweep"
    return kind, note_origin(data, _opened(source, kind, options))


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
    are_paths = all(isinstance(file, str | os.PathLike) for file in files.values())
    names = [*map(os.fspath, files.values())] if are_paths else [*files]
    where = os.fspath(path) if isinstance(path, str | os.PathLike) else names
    _store(experiment, kind, note_origin(data, Opened(where, kind, options, not are_paths)))
    return kind


def _kinds_of(files: dict[str, Any]) -> dict[str, str | None]:
    """The first file speaks for all, unless it is a two-port and so may come with dummies."""
    first = preview(next(iter(files.values()))).kind if files else None
    return {name: guess_kind(name, first) for name in files}


def _open_with_dummies(
    experiment: Settings, files: dict[str, Any], kinds: dict[str, str | None], options: dict[str, Any]
) -> str:
    devices = [name for name, kind in kinds.items() if kind == "twoport"]
    if len(raw := [name for name in devices if "emb" not in name.lower()]) == 1:
        # A de-embedded copy beside the raw file is not de-embedded again.
        kinds = {name: kind for name, kind in kinds.items() if name in raw or name not in devices}
    if len(set(kinds.values())) < len(kinds):
        raise InputError(f"Of {', '.join(files)}, open one device, one open and one short at a time.")
    reading = {name: value for name, value in options.items() if name != "pattern"}
    read = dict(_read(open_source(files[name]), kind, reading) for name, kind in kinds.items())
    measurements = {KINDS[kind].slot: data for kind, data in read.items()}
    replace_measurements(experiment, **dict.fromkeys(_DUMMIES if devices else ()) | measurements)
    return "twoport"


def _store(experiment: Settings, kind: str, data: xr.Dataset) -> None:
    measurements: dict[str, xr.Dataset | None] = {KINDS[kind].slot: data}
    if kind == "twoport":
        measurements |= _foreign_dummies(experiment, data)
    elif kind == "dc":
        measurements["paired_dc"] = _partner(experiment, data)
    replace_measurements(experiment, **measurements)


def _foreign_dummies(experiment: Settings, device: xr.Dataset) -> dict[str, None]:
    """The dummies to close, since they were another device's. `device` gets a warning either way."""
    dummies = {slot: data for slot in _DUMMIES if (data := getattr(experiment, slot)) is not None}
    last = experiment.measured_twoport
    path = _path_of(device)
    is_read_again = last is not None and (_path_of(last), last.attrs.get("source")) == (
        path,
        device.attrs["source"],
    )
    if not dummies or last is None or is_read_again:
        return {}
    names = " and ".join(str(data.attrs.get("source", "a dummy")) for data in dummies.values())
    is_own = (
        path is not None
        and "emb" not in path.name.lower()
        and all((own := _path_of(data)) and own.parent == path.parent for data in dummies.values())
    )
    told = (
        f"This device is de-embedded with {names}, from its folder. Close them if they are not its own."
        if is_own
        else f"{names} belonged to the last device, so this one is de-embedded only with dummies of its own."
    )
    device.attrs["warnings"] = [told, *device.attrs.get("warnings", ())]
    return {} if is_own else dict.fromkeys(dummies)


def _path_of(data: xr.Dataset) -> Path | None:
    origin = origin_of(data)
    if isinstance(origin, Opened) and not origin.is_upload and isinstance(origin.path, str):
        return Path(origin.path).resolve()
    return None


def _partner(experiment: Settings, curves: xr.Dataset) -> xr.Dataset | None:
    """An I-V and a C-V that are opened in turn make a pair. The next I-V is another device's."""
    earlier = [data for data in (experiment.measured_dc, experiment.paired_dc) if data is not None]
    has_current = "id" in curves
    if has_current and ("capacitance" in curves or any("id" in data for data in earlier)):
        return None
    return next((data for data in earlier if ("id" in data) != has_current), None)
