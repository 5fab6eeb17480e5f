"""Several sets of curves on one plot: those that were held as ghosts, and those of several experiments."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np
import xarray as xr

from noisewidgets.widgets.kit.drawing import Drawing
from noisewidgets.widgets.kit.plots.chart import (
    GREY,
    PALETTE,
    PURPLE,
    RED,
    SKY,
    Axis,
    Chart,
    Series,
    Style,
)
from noisewidgets.widgets.kit.plots.limits import union

GHOST_COLOURS = (GREY, PURPLE, SKY, RED)
_LINES: tuple[Style, ...] = ("solid", "dashed", "dotted")


def is_comparable(one: Chart, other: Chart) -> bool:
    """Whether the two have the same quantities on their axes."""
    pairs = (one.x, other.x), (one.y, other.y)
    return all((a.label, a.units, a.names) == (b.label, b.units, b.names) for a, b in pairs)


def curves_of(chart: Chart) -> list[Series]:
    """What a ghost keeps: the lines of data, or the dots if there are none."""
    data = [series for series in chart.series if not series.guide and series.style != "area"]
    return [series for series in data if series.style in _LINES] or data


def with_ghosts(
    charts: Sequence[Chart],
    held: Sequence[tuple[str, Sequence[Chart]]],
    colours: Sequence[str] = GHOST_COLOURS,
    opacity: float = 0.55,
) -> list[Chart]:
    """`charts`, each over the faint curves of the held charts in its place. `held` is (label, charts)."""
    haunted = []
    for place, chart in enumerate(charts):
        ghosts = [
            replace(
                series,
                label=label if order == 0 and place == 0 else "",
                name=[f"{name}, {label}".strip(", ") for name in series.row_names],
                colour=colour,
                opacity=opacity * series.opacity,
                error=None,
                on_click=None,
            )
            for (label, old), colour in zip(held, cycle(colours))
            if place < len(old) and is_comparable(chart, old[place])
            for order, series in enumerate(curves_of(old[place]))
        ]
        haunted.append(replace(chart, series=[*ghosts, *chart.series]))
    return haunted


def overlaid(drawings: Mapping[str, Drawing]) -> Drawing:
    """One drawing of several, with a colour for each. Charts that cannot share axes stand side by side."""
    colours = dict(zip(drawings, cycle(PALETTE)))
    charts: list[Chart] = []
    for place in range(max(len(drawing.charts) for drawing in drawings.values())):
        here = {name: own.charts[place] for name, own in drawings.items() if place < len(own.charts)}
        first = next(iter(here.values()))
        if all(is_comparable(first, chart) and not _is_map(chart) for chart in here.values()):
            charts.append(_merged(here, colours, is_keyed=not charts))
        else:
            charts += [replace(c, title=f"{name}: {c.title}", span=3) for name, c in here.items()]
    tables = {name: drawing.table for name, drawing in drawings.items() if drawing.table}
    rows: list[list[str]] = []
    for name, (head, *body) in tables.items():
        rows += [["", *head]] * (["", *head] not in rows) + [[name, *row] if row else [] for row in body]
    return Drawing(
        lambda: _joined({name: drawing.data() for name, drawing in drawings.items()}),
        charts,
        "\n".join(f"{name}: {drawing.summary}" for name, drawing in drawings.items() if drawing.summary),
        [f"{name}: {line}" for name, drawing in drawings.items() for line in drawing.warnings],
        rows,
    )


def _is_map(chart: Chart) -> bool:
    """A heat map, or the layers of a contour map."""
    return chart.heat is not None or sum(s.style == "area" and not s.guide for s in chart.series) > 2


def _merged(charts: Mapping[str, Chart], colours: Mapping[str, str], is_keyed: bool) -> Chart:
    """Colour tells the experiments apart, so within one the boldest curves differ by their dashes."""
    first = next(iter(charts.values()))
    series = [Series(name, [], [], colours[name], guide=True) for name in charts if is_keyed]
    for name, chart in charts.items():
        lines = [own for own in curves_of(chart) if own.style == "solid"]
        boldest = max((own.width for own in lines), default=0)
        dashes = dict(zip([id(own) for own in lines if own.width == boldest], cycle(_LINES)))
        for own in chart.series:
            if own.guide and not own.label and own.colour == GREY:  # a grid or a zero line
                series += [own] * (chart is first)
                continue
            is_faint = own.style == "area" or (own.style == "solid" and own.width < boldest)
            recoloured = replace(
                own,
                label="",
                name=[f"{name}: {row}".strip(": ") for row in own.row_names],
                colour=colours[name],
                style=dashes.get(id(own), own.style),
                opacity=own.opacity * (0.4 if is_faint or (own.style == "dots" and lines) else 1),
                on_click=own.on_click if chart is first else None,
            )
            series.append(recoloured)
            if chart is first and own.key and not is_faint and len(chart.series) > 1:
                series.append(
                    replace(
                        recoloured,
                        label=own.key[0][0],
                        x=[],
                        y=[],
                        error=None,
                        along=None,
                        colour=GREY,
                        guide=True,
                    )
                )
    x, y = (_widened([getattr(chart, side) for chart in charts.values()]) for side in "xy")
    return replace(first, x=x, y=y, series=series)


def _widened(axes: Sequence[Axis]) -> Axis:
    limits = [axis.limits for axis in axes]
    return replace(
        axes[0],
        limits=union(limits) if all(limits) else None,
        covers=union(axis.covers for axis in axes),
        decades=axes[0].decades + 4,
    )


def _joined(datasets: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """The Datasets along a new dimension, `experiment`. Where one is shorter than another it holds NaN."""
    indexed = [
        data.assign_coords(
            {dim: np.arange(size) for dim, size in data.sizes.items() if dim not in data.coords}
        )
        for data in datasets.values()
    ]
    names = xr.DataArray(list(datasets), dims="experiment")
    return xr.concat(
        indexed,
        names,
        data_vars="all",
        coords="different",
        compat="equals",
        join="outer",
        combine_attrs="drop_conflicts",
    )
