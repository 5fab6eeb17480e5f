"""Calling a user's function: once, again only when it must be, and over a range of one input."""

import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.experiment import access
from noisewidgets.experiment.settings import DECLARED
from noisewidgets.widgets.kit.auto.columns import as_dataset
from noisewidgets.widgets.kit.drawing import Drawing
from noisewidgets.widgets.kit.plots.shapes import vertical

SCAN_POINTS = 61


def called(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> xr.Dataset:
    """The result as a Dataset. A failure becomes an InputError that says where in the function it arose."""
    name = getattr(function, "__name__", "The function").replace("<lambda>", "The function")
    try:
        result = function(*arguments, **keywords)
    except InputError:
        raise
    except Exception as error:
        line = "".join(frame.line or "" for frame in traceback.extract_tb(error.__traceback__)[1:2])
        where = f" at: {line[:100]}" if line else ""
        raise InputError(f"{name} raised {type(error).__name__}: {error}{where}") from error
    if result is None:
        raise InputError(f"{name} returned nothing. It must return the values to plot.")
    return as_dataset(result)


def remembered(
    memory: dict[Any, Any], key: object, inputs: Any, compute: Callable[[], Any], ignored: Any = None
) -> Any:
    """The result of `compute`, which runs again only when `inputs`, or a setting that it read, differ.

    `ignored` is an (experiment, name) that `compute` sets for itself.
    """
    known = memory.get(key)
    if (
        known is not None
        and known[0] == inputs
        and all(getattr(*read) is value for read, value in known[1].items())
    ):
        return known[2]
    with access.noticing() as reads:
        result = compute()
    values = {read: getattr(*read) for read in reads if read[1] in DECLARED and read != ignored}
    memory[key] = inputs, values, result
    return result


def scanned(
    evaluate: Callable[[Any], xr.Dataset], dim: str, values: Sequence[Any], attrs: Mapping[str, str]
) -> xr.Dataset:
    """The results at each of `values`, along a new dimension. A value that is refused leaves a gap."""
    found, refusal = {}, InputError(f"There is no value of {dim} to try.")
    for place, value in enumerate(values):
        try:
            found[place] = evaluate(value)
        except InputError as error:
            refusal = error
    if not found:
        raise refusal
    first = next(iter(found.values()))
    variables = {}
    for name in first.data_vars:
        sample = first.variables[name]
        if sample.dtype.kind in "biufc":
            rows = np.full((len(values), *sample.shape), np.nan, np.result_type(sample.dtype, float))
            for place, result in found.items():
                if name in result.variables and result.variables[name].shape == sample.shape:
                    rows[place] = result.variables[name].values
            variables[name] = xr.Variable((dim, *sample.dims), rows, sample.attrs)
    steady = {
        name: first.variables[name]
        for name in first.coords
        if name != dim
        and (
            first.variables[name].ndim or first.variables[name].equals(found[max(found)].variables.get(name))
        )
    }
    return xr.Dataset(variables, steady | {dim: (dim, np.asarray(values), attrs)}, first.attrs)


def marked(drawing: Drawing, label: str, x: float) -> Drawing:
    """With a line at the present value of what was scanned."""
    charts = [
        replace(chart, series=[*chart.series, vertical(label, x, chart.y.log)]) for chart in drawing.charts
    ]
    return drawing._replace(charts=charts)
