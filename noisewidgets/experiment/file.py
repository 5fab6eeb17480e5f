"""An Experiment as a JSON file. docs/files/formats.md describes it."""

import base64
import json
import os
import tempfile
from pathlib import Path
from typing import Any

import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.experiment.nesting import arguments_of
from noisewidgets.experiment.settings import DECLARED, FITS, MEASUREMENTS, SETTINGS, Settings
from noisewidgets.experiment.traits import FROM_PRESET
from noisewidgets.io.atomic import atomic_path
from noisewidgets.io.results import load_result, save_result
from noisewidgets.io.source import Source

FORMAT = "noisewidgets experiment"
VERSION = 1


def write_experiment(experiment: Settings, path: str | os.PathLike[str]) -> None:
    state = {name: getattr(experiment, name) for name in DECLARED}
    for name in SETTINGS:
        DECLARED[name].check(state[name])  # what could not be read back is not written
    document = {
        "format": FORMAT,
        "version": VERSION,
        "settings": {name: DECLARED[name].saved(state[name]) for name in SETTINGS},
        "data": {name: _packed(state[name]) for name in (*MEASUREMENTS, *FITS) if state[name] is not None},
    }
    text = json.dumps(document, indent=1, default=arguments_of, allow_nan=False)
    with atomic_path(path) as temporary:
        temporary.write_text(text + "\n", encoding="utf-8")


def is_experiment(content: bytes) -> bool:
    return content[:200].lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")


def read_experiment(source: Source) -> dict[str, Any]:
    """Every attribute of the saved experiment, checked."""
    try:
        document = json.loads(source.data)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source.name} is damaged, or is not a saved experiment: {error}.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{source.name} is not a saved noisewidgets experiment.")
    version = document.get("version")
    if type(version) is int and version > VERSION:
        raise InputError(
            f"{source.name} has format version {version}, newer than the {VERSION} that this noisewidgets "
            "reads. Upgrade noisewidgets to open it."
        )
    try:
        if version != VERSION:
            raise InputError(f"its format version is {version!r}")
        return _state(document["settings"], document["data"], source.name)
    except KeyError as error:
        raise InputError(f"{source.name} is damaged: it has no {error}.") from None
    except (ValueError, TypeError, AttributeError, OverflowError) as error:
        raise InputError(f"{source.name} is damaged: {str(error).rstrip('.')}.") from None


def _state(saved: dict[str, Any], data: dict[str, str], file_name: str) -> dict[str, Any]:
    if unknown := (set(saved) - set(SETTINGS)) | (set(data) - {*MEASUREMENTS, *FITS}):
        raise InputError(f"{unknown.pop()!r} is no part of an experiment")
    # A device that release 0.1 saved has the linear potential along its channel, the only one it knew.
    saved, state = {**saved, "device": {"channel_potential": "linear", **saved["device"]}}, {}
    for name in SETTINGS:
        setting = DECLARED[name]
        is_newer_than_file = name not in saved and setting.initial is not FROM_PRESET
        state[name] = setting.typed(setting.initial if is_newer_than_file else setting.restored(saved[name]))
        setting.check(state[name])
    for name in (*MEASUREMENTS, *FITS):
        packed = data.get(name)
        state[name] = packed and load_result(
            Source(f"{name} in {file_name}", base64.b64decode(packed, validate=True))
        )
    return state


def _packed(data: xr.Dataset) -> str:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "data.nc"
        save_result(data, file)
        return base64.b64encode(file.read_bytes()).decode("ascii")
