"""What a viewer's `draw` returns."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import xarray as xr

from noisewidgets.widgets.kit.plots.chart import Chart


class Drawing(NamedTuple):
    """The charts, and the text below them."""

    data: Callable[[], xr.Dataset]  # joining Datasets is slow, so it waits until someone asks
    charts: Sequence[Chart]
    summary: str = ""
    warnings: Sequence[str] = ()  # the gravest first
    table: Sequence[Sequence[str]] = ()  # the first row is its head


def warnings_of(*results: xr.Dataset | None) -> list[str]:
    found = [result.attrs.get("warnings", ()) for result in results if result is not None]
    return [str(line) for lines in found for line in ([lines] if isinstance(lines, str) else lines) if line]
