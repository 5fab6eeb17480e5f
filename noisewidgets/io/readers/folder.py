"""Read a folder of files as one sweep."""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import Any, TypeGuard

import numpy as np
import pandas as pd
import xarray as xr

from noisewidgets.errors import InputError, check_size
from noisewidgets.io.formats.frame import frame_table
from noisewidgets.io.readers.pick import Picker, with_roles
from noisewidgets.io.readers.stack import stack
from noisewidgets.io.readers.sweeps import axes_of
from noisewidgets.io.readers.trace import read_trace
from noisewidgets.io.source import FileLike, open_source
from noisewidgets.io.tables.conditions import CONDITIONS, conditions_from_name, find_conditions
from noisewidgets.io.tables.table import Options
from noisewidgets.models.provenance import is_simulated, source_name
from noisewidgets.physics.constants import Array
from noisewidgets.quantities import Quantity

MAX_FILES = 20_000
_NOT_DATA = re.compile(
    r"(?i)^([.~]|readme|licen[cs]e|copying|thumbs\.db|desktop\.ini)|\.(md|pdf|png|jpe?g|py|ipynb|tdms_index)$"
)
Conditions = dict[str, float]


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
        A folder, an upload of several files, or a list or other iterable of them, such as `Path.glob` gives.
    pattern
        Which files of a folder, such as "*.csv", or "**/*.csv" for its subfolders too.
    reader
        `read_trace`, `read_spectrum`, `read_admittance`, `read_dc` or `read_twoport`. It is given `options`.
    table
        Each file's conditions: a file or a DataFrame with a column of names and columns such as "Vg (V)" and
        "T (K)", or a dict such as ``{"a.csv": {"vgs": 0.5}}``. Only the files that it lists are read. It
        overrides a file's header, which overrides a name such as ``Vgs_-200mV_Vds_0p45V_77K``, which
        overrides the subfolder's name.

    Returns
    -------
    The reader's variables over `vgs`, `vds`, `vbs` and `temperature` as they vary, then the reader's own
    dimensions, with NaN where no file has a value, and a coordinate `file`. Files under the same conditions
    lie along `repeat`. Shorter traces end in NaN. Traces whose rates or gaps differ lie along `sample`
    instead of `time`, with the coordinates `sample_rate` over the sweep and `time` over the sweep and
    `sample`.
    """
    if not callable(reader):
        raise InputError(f"reader={reader!r:.60} must be a function, such as noisewidgets.read_spectrum.")
    files = list_files(path, pattern)
    warnings: list[str] = []
    listed = None if table is None else _listed(table, files, warnings)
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
    name = Path(path).resolve().name if isinstance(path, str | os.PathLike) else f"{len(parts)} files"
    source = source_name(name, any(map(is_simulated, parts.values())))
    return _sweep(parts, stated, {"source": source, "warnings": warnings + _warnings_of(parts)})


def list_files(path: FileLike, pattern: str = "*") -> dict[str, FileLike]:
    """The data files of a folder, a list or an upload, by name, with "run2" before "run10"."""
    if isinstance(path, str | os.PathLike):
        folder = Path(os.path.expanduser(path))
        if not os.path.isdir(folder):
            hint = f" Pass the folder, and pattern={folder.name!r}." * ("*" in folder.name)
            raise InputError(f"There is no folder {str(path)!r}.{hint}")
        try:
            named = [
                (file.relative_to(folder).as_posix(), file) for file in folder.glob(pattern) if file.is_file()
            ]
        except (ValueError, TypeError, NotImplementedError) as error:
            raise InputError(
                f"pattern={pattern!r} must be relative to the folder, such as '*.csv'."
            ) from error
        named = [(name, file) for name, file in named if not any(map(_NOT_DATA.search, name.split("/")))]
    elif holds_files(items := getattr(path, "value", path)):
        named = [(_name_of(item, number), item) for number, item in enumerate(islice(items, MAX_FILES + 1))]
        if len(dict(named)) < len(named):
            named = [
                (f"{item.parent.name if isinstance(item, Path) else number}/{name}", item)
                for number, (name, item) in enumerate(named)
            ]
    else:
        raise InputError(f"Expected a folder, a list of files or an upload, not {path!r:.60}.")
    if not 0 < len(named) <= MAX_FILES:
        raise InputError(
            f"{len(named)} files match {pattern!r} in {path!s:.100}: there must be 1 to {MAX_FILES:,}."
        )
    return dict(sorted(named, key=lambda pair: re.sub(r"\d+", lambda digits: digits[0].zfill(20), pair[0])))


def holds_files(items: object) -> TypeGuard[Iterable[FileLike]]:
    is_one_thing = isinstance(items, str | bytes | Mapping | pd.DataFrame | xr.DataArray) or hasattr(
        items, "read"
    )
    return isinstance(items, Iterable) and not is_one_thing and getattr(items, "ndim", 1) == 1


def _name_of(item: FileLike, number: int) -> str:
    name = (
        item
        if isinstance(item, str | os.PathLike)
        else item.get("name")
        if isinstance(item, Mapping)
        else getattr(item, "name", None)
    )
    return Path(name).name if isinstance(name, str | os.PathLike) else f"file {number}"


def _open_table(table: FileLike | pd.DataFrame) -> Picker:
    if isinstance(table, pd.DataFrame):
        if table.empty:
            raise InputError("table= lists no file.")
        return Picker("table=", frame_table(table), Options(), CONDITIONS)
    return Picker.open(
        open_source(table), Options(), CONDITIONS, lambda sheet: with_roles(sheet, *CONDITIONS)
    )


def _listed(table: Any, files: Mapping[str, FileLike], warnings: list[str]) -> dict[str, Conditions]:
    """The table's conditions, under the names of `files`. It may leave a name's suffix out."""
    known = {
        alias.lower(): name for name in files for alias in (re.sub(r"(\.[A-Za-z]\w{0,4})+$", "", name), name)
    }
    known |= {
        Path(file).as_posix().lower(): name
        for name, file in files.items()
        if isinstance(file, str | os.PathLike)
    }
    rows: list[tuple[tuple[str, ...], Conditions]]
    if isinstance(table, Mapping) and "content" not in table:
        rows = [((str(name),), _checked(name, values)) for name, values in table.items()]
    else:
        picker = _open_table(table)
        axes = axes_of(picker, CONDITIONS)
        if not axes or not picker.table.words:
            raise picker.refuse("it needs a column of file names, and columns such as 'Vg (V)' and 'T (K)'.")
        for column, values in axes.values():
            picker.check_complete(column, values)
        warnings += [f"{picker.source}: {warning}" for warning in picker.warnings]
        rows = [
            (words, {role: values[row] for role, (_, values) in axes.items()})
            for row, words in enumerate(picker.table.words)
        ]
    listed: dict[str, Conditions] = {}
    for words, conditions in rows:
        name = next((known[key] for word in words if (key := word.lower().replace("\\", "/")) in known), None)
        if name is None or name in listed:
            raise InputError(
                f"table= lists {' '.join(words)!r}, which "
                f"{'it has listed before' if name else 'is not among the files'}."
            )
        listed[name] = conditions
    own = _name_of(table, 0)
    if unlisted := [name for name in files if name not in listed and name != own]:
        warnings.append(
            f"{len(unlisted)} files are not in the table and were left out, such as {unlisted[0]}."
        )
    if not listed:
        raise InputError("table= lists no file.")
    return listed


def _checked(name: object, values: object) -> Conditions:
    if not isinstance(values, Mapping):
        raise InputError(f"table[{name!r}] must be a dict, such as {{'vgs': 0.5}}.")
    return {str(key): Quantity(str(key), "").scalar(str(key), value) for key, value in values.items()}


def _stated(name: str, part: xr.Dataset, warnings: list[str]) -> Conditions:
    """The conditions of the file's subfolders, and over them those that its reader found."""
    found = find_conditions(" ".join(name.split("/")[:-1]))
    warnings += [warning for warning in found.warnings if warning not in warnings]
    scalars = {
        str(key): label for key, label in part.coords.items() if not label.ndim and label.dtype.kind in "fi"
    }
    outer = {role: value for role, value in found.values.items() if role not in part.coords}
    return {**outer, **{key: float(label) for key, label in scalars.items()}}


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
    axes = _axes(
        [
            *(role for role in CONDITIONS if role in roles),
            *(role for role in roles if role not in CONDITIONS),
        ],
        stated,
        attrs["warnings"],
    )
    bare = [
        part.drop_vars([role for role in roles if role in part.coords and not part[role].ndim])
        for part in parts.values()
    ]
    for name, part in zip(names, bare, strict=True):
        if _form(part) != _form(bare[0]):
            raise InputError(
                f"{name} holds {_form(part)}, but {names[0]} holds {_form(bare[0])}. "
                "Narrow pattern=, or pass units=."
            )
    if "signal" in bare[0] and bare[0]["signal"].dims != ("time",):
        raise InputError(f"{names[0]} holds several traces. Read such files one by one.")
    if len({part.attrs.get("column") for part in bare}) > 1:
        attrs["warnings"].append("The files' signal columns have different names. column= picks one by name.")
    units = {
        role: part[role].attrs.get("units", "")
        for part in parts.values()
        for role in axes
        if role in part.coords
    }
    return stack(bare, axes, attrs, units, names)


def _form(part: xr.Dataset) -> str:
    """What must agree between files."""
    held = [
        f"{name}({', '.join(map(str, item.dims))}) in {item.attrs.get('units') or 'no unit'}"
        for name, item in part.data_vars.items()
    ]
    return ", ".join(held) + (f" at z0 = {part.attrs['z0']:g} ohm" if "z0" in part.attrs else "")
