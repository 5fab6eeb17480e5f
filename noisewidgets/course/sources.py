"""Where the notebooks that ship with the package lie."""

from pathlib import Path


def notebooks_folder() -> Path:
    """`noisewidgets/notebooks` in an installed wheel, or `notebooks` beside the package in a checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "notebooks"
    return installed if installed.is_dir() else package.parent / "notebooks"
