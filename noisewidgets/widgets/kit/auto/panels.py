"""Which variables share a plot, and whether its axis is logarithmic."""

import re
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from noisewidgets.widgets.kit.auto.columns import column, unit_text
from noisewidgets.widgets.kit.auto.scales import can_be_log, is_log_ordinate

_FITTED = re.compile(r"_fit(_|$)|^(fit|fitted|expected|idealised|curve)$|_fitted$")
MOST_IN_PANEL, MOST_SAMPLED = 6, 20_000


@dataclass
class Panel:
    """Variables that share a plot."""

    names: list[str]
    units: str
    log: bool = False
    is_complex: bool = False
    peaks: list[float] = field(default_factory=list)


def is_fitted(name: str) -> bool:
    return bool(_FITTED.search(name))


def sampled_rows(data: xr.Dataset, name: str, dim: str) -> np.ndarray:
    """Enough of a variable's curves, as rows, to judge its range. The data may be huge, or still on disk."""
    variable = data.variables[name]
    if variable.size > MOST_SAMPLED:
        steps = {d: 1 + size // (2000 if d == dim else 12) for d, size in variable.sizes.items()}
        variable = variable.isel({d: slice(None, None, step) for d, step in steps.items()})
    found = column(name, variable)
    rows = np.moveaxis(found.values, found.dims.index(dim), -1)
    return (np.abs(rows) if np.iscomplexobj(rows) else rows).reshape(-1, rows.shape[-1])


def panels_of(
    data: xr.Dataset, dim: str, x_is_log: bool, are_maps: bool, names: list[str], are_together: bool = False
) -> list[Panel]:
    """Variables share a plot if their units and sizes agree; or, if they `are_together`, their units."""
    panels: list[Panel] = []
    rows = {name: sampled_rows(data, name, dim) for name in names}
    known = [name for name in names if np.isfinite(rows[name]).any()] or names
    # Data come before their fits, which join them.
    for name in sorted(known, key=is_fitted):
        variable = data.variables[name]
        own = Panel([name], unit_text(variable), is_complex=variable.dtype.kind == "c")
        own.log = is_log_ordinate(rows[name], own.units, x_is_log) and variable.dtype.kind not in "biu"
        own.peaks = [float(np.max(np.abs(rows[name]), initial=0, where=np.isfinite(rows[name])))]
        alike = [panel for panel in panels if panel.units == own.units and not are_maps]
        homes = [panel for panel in alike if are_together or _belongs(own, panel, rows)]
        homes.sort(key=lambda panel: not name.startswith(tuple(panel.names)))
        if homes:
            homes[0].names.append(name)
            homes[0].peaks += own.peaks
            others = [rows[other] for other in homes[0].names if np.any(rows[other])]
            homes[0].log |= own.log and all(can_be_log(other, own.units) for other in others)
        else:
            panels.append(own)
    return sorted(panels, key=lambda panel: not (len(panel.names) > 1 and any(map(is_fitted, panel.names))))


def _belongs(own: Panel, panel: Panel, rows: dict[str, np.ndarray]) -> bool:
    name, peak = own.names[0], own.peaks[0]
    if own.is_complex != panel.is_complex:
        return False
    factor = min(
        max(peak, other) / max(min(peak, other), 1e-300 * max(peak, other, 1)) for other in panel.peaks
    )
    if is_fitted(name):
        return name.startswith(tuple(panel.names)) or ("_" not in name and factor < 1e3)
    if len(panel.names) >= MOST_IN_PANEL or own.is_complex:
        return False
    if own.log or panel.log:
        is_positive = all(can_be_log(rows[other], own.units) for other in (name, *panel.names))
        return is_positive and factor < 1e5 and own.units != "" and (own.units != "1" or own.log == panel.log)
    words, others = name.split("_"), [other.split("_") for other in panel.names]
    is_kin = any(
        len(words + other) > 2 and (words[0] == other[0] or words[-1] == other[-1]) for other in others
    )
    return factor < 20 and (own.units not in ("", "1") or is_kin)
