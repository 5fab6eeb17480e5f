"""Read a folder of files as one sweep."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from noisewidgets.errors import InputError, check_size
from noisewidgets.io.grammar.conditions import CONDITIONS, conditions_from_name, find_conditions
from noisewidgets.io.grammar.identity import SIZES, device_from_notes, differing_keys
from noisewidgets.io.readers.file_list import holds_files, list_files
from noisewidgets.io.readers.file_log import Conditions, logged_conditions
from noisewidgets.io.readers.grid import REPEAT
from noisewidgets.io.readers.spans import are_spans, bins_to_keep
from noisewidgets.io.readers.stack import stack
from noisewidgets.io.readers.trace import read_trace
from noisewidgets.io.source import FileLike
from noisewidgets.models.provenance import is_simulated, source_name
from noisewidgets.physics.constants import Array

__all__ = ["holds_files", "list_files", "read_folder"]


def read_folder(
    path: FileLike,
    pattern: str = "*",
    *,
    reader: Callable[..., xr.Dataset] = read_trace,
    table: FileLike | pd.DataFrame | Mapping[str, Mapping[str, float]] | None = None,
    **options: Any,
) -> xr.Dataset:
    """Read every file of a folder, and lay the results out over the bias and temperature that vary.

    Parameters
    ----------
    path
        A folder, a zip of one, an upload of several files, or any iterable of them, as `Path.glob` gives.
    pattern
        Which files of a folder, such as ``"*.csv"``, or ``"**/*.csv"`` for its subfolders too.
    reader
        `read_trace`, `read_spectrum`, `read_admittance`, `read_dc` or `read_twoport`. It is given `options`.
    table
        Each file's conditions: a file or a DataFrame with a column of names and columns such as "Vg (V)" and
        "T (K)" or "die", or a dict such as ``{"a.csv": {"vgs": 0.5}}``. Only the files that it lists are
        read. It overrides a file's header, which overrides a name such as ``Vgs_-200mV_Vds_0p45V_77K``, which
        overrides the subfolder's name.

    Returns
    -------
    The reader's variables over `vgs`, `vds`, `vbs` and `temperature` as they vary, then the reader's own
    dimensions, with NaN where no file has a value, and a coordinate `file`. Files under the same conditions
    lie along `repeat`. Shorter traces end in NaN. Traces whose rates or gaps differ lie along `sample`
    instead of `time`, with the coordinates `sample_rate` over the sweep and `time` over the sweep and
    `sample`.

    Examples
    --------
    >>> from pathlib import Path
    >>> Path("sweep").mkdir()
    >>> for name in ("Vg_0p4V_77K", "Vg_500mV_77K"):
    ...     _ = Path(f"sweep/{name}.csv").write_text("t (s),Id (nA)\\n0,1.2\\n0.1,1.3\\n")
    >>> sweep = nw.read_folder("sweep")
    >>> sweep["signal"].dims, sweep["vgs"].values, float(sweep["temperature"])
    (('vgs', 'time'), array([0.4, 0.5]), 77.0)
    """
    if not callable(reader):
        raise InputError(f"reader={reader!r:.60} must be a function, such as noisewidgets.read_spectrum.")
    files = list_files(path, pattern)
    warnings: list[str] = []
    listed = None if table is None else logged_conditions(table, files, warnings)
    parts: dict[str, xr.Dataset] = {}
    refusals = []
    for name in files if listed is None else listed:
        try:
            parts[name] = reader(files[name], **options)
        except InputError as error:
            if listed is not None or conditions_from_name(PurePosixPath(name).name).values:
                raise
            refusals.append(error)
        else:
            check_size("This folder", len(parts) * max(item.size for item in parts[name].data_vars.values()))
    stated = {
        name: {**_stated(name, part, warnings), **(listed or {}).get(name, {})}
        for name, part in parts.items()
    }
    # A file that cannot be read is taken for notes only where conditions mark all the others as the sweep.
    if refusals and not (stated and all(stated.values())):
        raise refusals[0]
    warnings += [f"A file was left out. {error}" for error in refusals]
    _add_devices(parts, stated)
    for role in ("id", "gm"):  # a spectrum's operating point, which only some of the headers may give
        if any("psd" in part and role not in part for part in parts.values()):
            parts = {name: part.drop_vars(role, errors="ignore") for name, part in parts.items()}
    parts = _with_spans_joined(parts, stated)
    stated = {name: stated[name] for name in parts}
    name = Path(path).resolve().name if isinstance(path, str | os.PathLike) else f"{len(parts)} files"
    source = source_name(name, any(map(is_simulated, parts.values())))
    return _sweep(parts, stated, {"source": source, "warnings": warnings + _warnings_of(parts)})


def _stated(name: str, part: xr.Dataset, warnings: list[str]) -> Conditions:
    """The conditions of the file's subfolders, and over them those that its reader found."""
    found = find_conditions(" ".join(name.split("/")[:-1]))
    warnings += [warning for warning in found.warnings if warning not in warnings]
    scalars = {
        str(key): label for key, label in part.coords.items() if not label.ndim and label.dtype.kind in "fiU"
    }
    outer = {role: value for role, value in found.values.items() if role not in part.coords}
    return {**outer, **{key: label.item() for key, label in scalars.items()}}


def _add_devices(parts: Mapping[str, xr.Dataset], stated: Mapping[str, Conditions]) -> None:
    """Count a header's wafer, die or size among the conditions, if every file has one and they differ."""
    devices = [
        device_from_notes([part.attrs.get("device_labels", "")])
        | {key: part.attrs[key] for key in SIZES if key in part.attrs}
        for part in parts.values()
    ]
    for key in differing_keys(devices):
        if not any(key in stated[name] or key in part.coords for name, part in parts.items()):
            for conditions, device in zip(stated.values(), devices, strict=True):
                conditions[key] = device[key]


def _with_spans_joined(
    parts: dict[str, xr.Dataset], stated: Mapping[str, Conditions]
) -> dict[str, xr.Dataset]:
    """One spectrum, under the first one's name, of the files that are its spans."""
    alike: dict[frozenset, list[str]] = {}
    for name, part in parts.items():
        if "psd" in part and part["psd"].dims == ("frequency",):
            alike.setdefault(frozenset([*stated[name].items(), _contents(part)]), []).append(name)
    parts = dict(parts)
    for first, *others in alike.values():
        spans = sorted(
            (parts[name] for name in (first, *others)), key=lambda span: float(span["frequency"].max())
        )
        if are_spans([span["frequency"].values for span in spans]):
            whole = xr.concat(spans, "frequency", data_vars="minimal", coords="minimal", compat="override")
            kept = bins_to_keep(whole["frequency"].values)
            whole = whole.isel(frequency=kept).drop_duplicates("frequency").sortby("frequency")
            warnings = [text for span in spans for text in span.attrs.get("warnings", [])]
            warnings.append(f"It was joined with {', '.join(others)}, as the spans of one spectrum.")
            parts = {name: part for name, part in parts.items() if name not in others}
            parts[first] = whole.assign_attrs(warnings=list(dict.fromkeys(warnings)))
    return parts


def _warnings_of(parts: Mapping[str, xr.Dataset]) -> list[str]:
    """Each warning once, with the files that gave it."""
    given: dict[str, list[str]] = {}
    for name, part in parts.items():
        for warning in part.attrs.get("warnings", []):
            given.setdefault(warning, []).append(name)
    return [
        f"{names[0]}{f' and {len(names) - 1} more' * (len(names) > 1)}: {text}"
        for text, names in given.items()
    ]


def _axes(roles: list[str], stated: Mapping[str, Conditions], warnings: list[str]) -> dict[str, Array]:
    """Each condition's value for each file, if all files state it."""
    axes = {}
    for role in roles:
        values = [conditions[role] for conditions in stated.values() if role in conditions]
        lacking = next((name for name, conditions in stated.items() if role not in conditions), None)
        if lacking is None:
            axes[role] = np.array(values)
        elif len(set(values)) > 1:
            raise InputError(
                f"{lacking} does not state its {role}, as other files do. "
                "Give it in table=, or narrow pattern=."
            )
        else:
            warnings.append(f"{lacking} does not state its {role}, so that was left out for all files.")
    return axes


def _sweep(
    parts: dict[str, xr.Dataset], stated: Mapping[str, Conditions], attrs: dict[str, Any]
) -> xr.Dataset:
    names = list(parts)
    roles = {role: None for values in stated.values() for role in values}
    others = [role for role in roles if role not in CONDITIONS]
    axes = _axes([*(role for role in CONDITIONS if role in roles), *others], stated, attrs["warnings"])
    bare = [
        part.drop_vars([role for role in roles if role in part.coords and not part[role].ndim])
        for part in parts.values()
    ]
    for name, part in zip(names, bare, strict=True):
        if _contents(part) != _contents(bare[0]):
            raise InputError(
                f"{name} holds {_contents(part)}, but {names[0]} holds {_contents(bare[0])}. "
                "Narrow pattern=, or pass units=."
            )
    if "signal" in bare[0] and bare[0]["signal"].dims != ("time",):
        raise InputError(f"{names[0]} holds several traces. Read such files one by one.")
    if len({part.attrs.get("column") for part in bare}) > 1:
        attrs["warnings"].append("The files' signal columns have different names. column= picks one by name.")
    units = {key: "m" for key in SIZES if key in bare[0].attrs}
    for part in parts.values():
        units |= {role: part[role].attrs.get("units", "") for role in axes if role in part.coords}
    sweep = stack(bare, axes, attrs, units, names, others)
    if REPEAT in sweep.dims and REPEAT not in bare[0].dims:
        sweep.attrs["warnings"].append(
            "If the files are of different devices, name those in table=, as 'die'."
        )
    return sweep


def _contents(part: xr.Dataset) -> str:
    """A file's variables, with their dimensions and units, in words. All files must agree in these."""
    held = [
        f"{name}({', '.join(map(str, item.dims))}) in {item.attrs.get('units') or 'no unit'}"
        for name, item in part.data_vars.items()
    ]
    return ", ".join(held) + (f" at z0 = {part.attrs['z0']:g} ohm" if "z0" in part.attrs else "")
