"""The data files of a folder, a zip, a list or an upload."""

import os
import re
from collections.abc import Iterable, Mapping
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import Any, TypeGuard

import pandas as pd
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.io.source import NOT_DATA, FileLike, Source, fetch, zipped_files

MAX_FILES = 20_000


def list_files(path: FileLike, pattern: str = "*") -> dict[str, FileLike]:
    """The files by name, with "run2" before "run10"."""
    named: list[tuple[str, FileLike]]
    if zipped := _files_in_zip(path):
        # The folder that was zipped is the top one, as it is when it is read from the disk.
        top = os.path.commonpath([os.path.dirname(file.name.lstrip("/")) for file in zipped])
        inner = [(file.name.lstrip("/").removeprefix(f"{top}/"), file) for file in zipped]
        named = [
            (name, file._replace(name=PurePosixPath(name).name))
            for name, file in inner
            if PurePosixPath(name).match(str(pattern).removeprefix("**/") or "*")
        ]
    elif isinstance(path, str | os.PathLike):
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
        named = [(name, file) for name, file in named if not NOT_DATA.search(name)]
    elif holds_files(items := getattr(path, "value", path)):
        named = [(name_of(item, number), item) for number, item in enumerate(islice(items, MAX_FILES + 1))]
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


def _files_in_zip(path: FileLike) -> list[Source]:
    """The files in `path`, if that is a path, an upload or an open file whose name ends in ".zip"."""
    items: Any = getattr(path, "value", path)
    file = items[0] if type(items) in (list, tuple) and len(items) == 1 else items
    is_folder = isinstance(file, str | os.PathLike) and os.path.isdir(os.path.expanduser(file))
    if is_folder or not (name_of(file, 0).lower().endswith(".zip") or hasattr(path, "read")):
        return []
    return zipped_files(file if isinstance(file, Source) else fetch(file))


def holds_files(items: object) -> TypeGuard[Iterable[FileLike]]:
    if isinstance(items, str | bytes | Mapping | pd.DataFrame | xr.DataArray) or hasattr(items, "read"):
        return False
    return isinstance(items, Iterable) and getattr(items, "ndim", 1) == 1


def name_of(item: FileLike, number: int) -> str:
    name = item.get("name") if isinstance(item, Mapping) else getattr(item, "name", item)
    return Path(name).name if isinstance(name, str | os.PathLike) else f"file {number}"
