"""Copying the packaged notebooks out to where a user can change them."""

import os
import shutil
from pathlib import Path

from noisewidgets.course.sources import notebooks_folder
from noisewidgets.errors import InputError

FOR_LEARNERS = ("tutorials", "gallery.ipynb", "papers.ipynb")
"""What holds no worked solution of an assignment."""


def copy_notebooks(folder: str | os.PathLike[str], *parts: str) -> tuple[list[Path], list[Path]]:
    """Copy all notebooks, or these files and subfolders, with their pictures.

    Returns the notebooks that were written, and those that were already there and were kept.
    """
    source = notebooks_folder()
    written, kept = [], []
    for original in sorted([*source.rglob("*.ipynb"), *source.rglob("images/*.png")]):
        relative = original.relative_to(source)
        if ".ipynb_checkpoints" in relative.parts or (parts and relative.parts[0] not in parts):
            continue
        target = Path(folder).expanduser() / relative
        if os.path.lexists(target):
            kept.append(target)
            continue
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(original, target)
        except OSError as error:
            raise InputError(f"Cannot write {target}: {error.strerror}.") from None
        written.append(target)
    return _notebooks_among(written), _notebooks_among(kept)


def _notebooks_among(paths: list[Path]) -> list[Path]:
    return [path for path in paths if path.suffix == ".ipynb"]
