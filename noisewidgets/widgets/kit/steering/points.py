"""From a click or a drag in a plot to a place in the data."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.experiment.steering import Place, is_at
from noisewidgets.physics.constants import Array
from noisewidgets.widgets.kit.plots.chart import GREY, Series


def clickable(
    series: Series,
    labels: Mapping[str, Any],
    places: Sequence[Place],
    store: Callable[[Sequence[Place]], object],
) -> list[Series]:
    """The points that are kept, and as rings those at `places`. A click calls `store` with the new places."""
    y = np.asarray(series.y, dtype=float)
    spans = {
        name: np.broadcast_to(at, (2, *y.shape))
        for name, at in labels.items()
        if type(at) is tuple and y.ndim == 1
    }
    centres = {
        name: spans[name].mean(axis=0) if name in spans else np.broadcast_to(at, y.shape).ravel()
        for name, at in labels.items()
    }
    flat = {name: xr.Variable("point", at) for name, at in centres.items()}
    masks = [is_at(flat, [p]).values if {*p} <= {*flat} else np.zeros(y.size, bool) for p in places]

    def leave_out(index: int) -> None:
        place = {name: _rounded(at[index].item()) for name, at in centres.items()}
        place |= {name: tuple(map(_rounded, ends[:, index].tolist())) for name, ends in spans.items()}
        store((*places, place))

    def restore(index: int) -> None:
        store([place for place, mask in zip(places, masks, strict=True) if not mask[index]])

    is_out: Array = np.logical_or.reduce([np.zeros(y.size, bool), *masks]).reshape(y.shape)
    kept = replace(series, y=np.where(is_out, np.nan, y), on_click=leave_out)
    if not is_out.any():
        return [kept]
    label = "left out" if series.key else ""
    rings = np.where(is_out, y, np.nan)
    return [kept, Series(label, series.x, rings, GREY, "rings", name="left out", on_click=restore)]


def _rounded(value: Any, digits: int = 7) -> Any:
    return float(f"{value:.{digits}g}") if isinstance(value, float) else value


def rounded_range(low: float, high: float) -> tuple[float, float]:
    """With no more digits than a mouse can mean."""
    digits = 3 + max(int(np.log10(max(abs(low), abs(high)) / (high - low)) + 0.5), 0)
    ends = map(partial(_rounded, digits=digits), (float(low), float(high)))
    return next(ends), next(ends)
