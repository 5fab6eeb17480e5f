"""The bands from the semiconductor to the gate, with the traps in them."""

from dataclasses import replace

import numpy as np
import xarray as xr

from noisewidgets.experiment import results
from noisewidgets.models.device import Device
from noisewidgets.models.sweep import variable
from noisewidgets.models.telegraph import Bands, bands, trap_names
from noisewidgets.physics.constants import Array
from noisewidgets.units import nm
from noisewidgets.widgets.kit.plots.chart import BLUE, GREY, INK, RED, Axis, Chart, Note, Series, trap_colour
from noisewidgets.widgets.kit.plots.shapes import joined
from noisewidgets.widgets.kit.plots.text import number
from noisewidgets.widgets.kit.viewer import Choice, Drawing, Viewer, warnings_of
from noisewidgets.widgets.viewers.curves import listed, values

MOST_DOTS, MOST_NAMED = 200, 6
NEAR_SEMICONDUCTOR, NEAR_OXIDE, NEAR_ENERGY = 2.5, 4.0, 0.3  # nm, nm and eV
_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def trap_places(e: results.Settings) -> tuple[Array, Array]:
    """The traps' depths in nm, and their levels above the channel's Fermi level in eV."""
    table = results.trap_table(e)
    depths = values(table, "depth") if e.linked else [trap.depth for trap in e.traps]
    return np.array(depths[:MOST_DOTS], dtype=float) / nm, values(table, "level")[:MOST_DOTS]


def trap_colours(e: results.Settings, count: int) -> list[str]:
    return [GREY if not e.linked and e.traps[place].muted else trap_colour(place) for place in range(count)]


def bands_at(e: results.Settings, selected: int | None) -> Bands:
    """Under the selected trap, or in the middle of the channel."""
    return bands(e.device, results.bias(e), 0.5 if selected is None else e.traps[selected].position)


def band_chart(
    device: Device, solved: Bands, reach: str, deepest: float, *, sign: float = 1.0, room: float = 0.13
) -> Chart:
    """The bands without the traps. `reach` is "interface", "stack" or "body", and `deepest` is in nm.

    With `sign` +1 energies are those of the channel's carriers. A material that is narrower than the share
    `room` of the plot goes unnamed.
    """
    tox, is_near = device.tox / nm, reach == "interface"
    left, right = _extent(device, solved, reach, deepest)
    regions = [region for region in solved.regions if region.depth[-1] / nm > left]
    depth = np.concatenate([region.depth for region in regions]) / nm
    depth[0] = min(depth[0], left)  # a neutral bulk goes on flat
    own, other = (
        sign * np.concatenate([getattr(region, name) for region in regions])
        for name in ("band_edge", "other_edge")
    )
    # Whole electronvolts, so that the axis holds still while the bias moves.
    seen = np.concatenate([own, other, [sign * solved.gate_fermi]])
    near = NEAR_ENERGY * (1 if solved.surface > -0.9 * NEAR_ENERGY else 2)
    low, high = (-near, near) if is_near else (np.floor(seen.min() - 1.2), np.ceil(seen.max()))
    spans = [(formula(each.name), each.depth[0] / nm, each.depth[-1] / nm, each.is_oxide) for each in regions]
    spans.append(("gate", tox, max(right, tox), False))
    outlines = [
        ([start, end, end, start], (len(spans) - place) % 2)
        for place, (_, start, end, oxide) in enumerate(spans)
        if oxide
    ]
    series = []
    for shade, opacity in enumerate((0.13, 0.24)):
        corners = [np.array(x) for x, parity in outlines if parity == shade] or [np.full(4, np.nan)]
        sides = joined([np.array([low, low, high, high])] * len(corners))
        series.append(Series("", joined(corners), sides, GREY, "area", opacity=opacity, guide=True))
    names = ("E_{c}", "E_{v}")[:: int(device.sign)]
    colours = (BLUE, RED)[:: int(device.sign)]
    fermi = joined([np.array([left, min(right, tox)]), np.array([tox, right])])
    levels = joined([np.zeros(2), np.full(2, sign * solved.gate_fermi if right > tox else np.nan)])
    series += [
        Series(names[0], depth, own, colours[0]),
        _equal_energies(solved, sign) if is_near else Series(names[1], depth, other, colours[1]),
        Series("E_{F}", fermi, levels, INK, "dashed", width=1),
    ]
    shown = [(name, max(start, left), min(end, right)) for name, start, end, _ in spans]
    notes = [
        Note((start + end) / 2, low + 0.08 * (high - low), name)
        for name, start, end in shown
        if end - start > room * (right - left) * max(len(name) / 4, 0.7)
    ]
    energy = Axis("energy" if sign == device.sign else "hole energy", "eV", limits=(low, high))
    return Chart("", Axis("depth into the oxide", "nm", limits=(left, right)), energy, series, notes=notes)


def _extent(device: Device, solved: Bands, reach: str, deepest: float) -> tuple[float, float]:
    tox, film = device.tox / nm, device.film / nm
    if reach == "interface":
        return -NEAR_SEMICONDUCTOR, max(min(tox, NEAR_OXIDE), np.ceil(10 * deepest) / 10)
    if reach == "stack":
        depth = film + min(device.box / nm, 0.5 * film) if film else 0.8 * tox
    elif film:
        depth = film + device.box / nm
    else:
        body = solved.semiconductor
        bending = np.abs(body.band_edge - body.band_edge[0])
        bent = -body.depth[np.argmax(bending > 0.02 * bending.max())] / nm
        depth = max(2.0 ** np.ceil(np.log2(bent + 1e-3)), tox)
    return -depth, tox + 0.2 * (depth + tox)


def _equal_energies(solved: Bands, sign: float) -> Series:
    """Lines along which a level keeps its distance from the dielectrics' band edges."""
    starts = solved.surface % 0.1 + 0.1 * np.arange(-10, 21)
    rows = [sign * (start + solved.tilt) for start in starts]
    return Series(
        "", joined([solved.faces / nm] * len(rows)), joined(rows), GREY, width=0.7, opacity=0.6, guide=True
    )


def formula(name: str) -> str:
    """A material's name with its indices lowered, unless it starts with a number or has fractions."""
    return name if name[:1].isdigit() or "." in name else name.translate(_LOWERED)


class BandDiagramViewer(Viewer):
    """The band edges and the Fermi level under the selected trap, and every trap's level.

    Options: `show`, which is "interface", "stack" for every dielectric and the gate, or "body" for the whole
    depletion layer or buried oxide as well. `data` has `conduction_edge` and `valence_edge` along `point`,
    and `level` along `trap`, as electron energies from the channel's Fermi level.

    Examples
    --------
    >>> viewer = nw.BandDiagramViewer(nw.Experiment("fdsoi-28nm"), show="stack")
    >>> sorted(set(viewer.data.material.values.tolist()))
    ['HfO2', 'Si', 'SiO2']
    """

    topic = "bands"
    needs = (*results.trap_table.needs, "selected_trap")
    show = Choice(
        "How much to draw", interface="Near the interface", stack="Whole stack", body="Whole device"
    )

    def draw(self) -> Drawing:
        e, sign = self.experiment, self.experiment.device.sign
        selected = min(e.selected_trap, len(e.traps) - 1) if e.traps and not e.linked else None
        solved, (depth, level) = bands_at(e, selected), trap_places(e)
        chart = band_chart(e.device, solved, self.show, depth.max(initial=0), sign=sign, room=0.05)
        names = trap_names(e.traps) if not e.linked and len(depth) <= MOST_NAMED else []
        if names:
            marks = [
                Series(names, depth[:, None], sign * level[:, None], trap_colours(e, len(names)), "dots", 5)
            ]
        else:
            marks = [Series("traps", depth, sign * level, trap_colour(0), "dots", 2.5)] * bool(len(depth))
        figures = [
            f"{name}: E_{{T}} − E_{{F}} = {number(sign * at, 'eV')}"
            for name, at in zip(names, level, strict=False)
        ]
        return Drawing(
            lambda: _dataset(solved, sign, depth, level),
            [replace(chart, title="Bands", span=6, series=[*chart.series, *marks])],
            listed(figures[:3]),
            warnings_of(results.trap_table(e)),
        )


def _dataset(solved: Bands, sign: float, depth: Array, level: Array) -> xr.Dataset:
    points, *edges = (
        np.concatenate([getattr(region, name) for region in solved.regions])
        for name in ("depth", "band_edge", "other_edge")
    )
    conduction, valence = (sign * edge for edge in edges[:: int(sign)])
    materials = np.concatenate([[region.name] * len(region.depth) for region in solved.regions])
    variables = {
        "conduction_edge": variable("point", conduction, "eV", "conduction band edge"),
        "valence_edge": variable("point", valence, "eV", "valence band edge"),
        "gate_fermi": variable((), sign * solved.gate_fermi, "eV", "Fermi level of the gate"),
        "level": variable("trap", sign * level, "eV", "trap level"),
        "trap_depth": variable("trap", depth * nm, "m", "trap depth"),
    }
    coords = {
        "depth": variable("point", points, "m", "depth into the oxide"),
        "material": variable("point", materials, "1", "material"),
    }
    return xr.Dataset(variables, coords, {"source": "simulated"})
