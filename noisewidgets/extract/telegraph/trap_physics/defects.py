"""Rank known defects of SiO2 by how well their published energies match a trap's (Nour 2015, Table 4-6)."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from noisewidgets.extract.telegraph.trap_physics.findings import Findings
from noisewidgets.extract.verdict import Gravity
from noisewidgets.models.device import SIO2_BAND_OFFSET, Device
from noisewidgets.physics.constants import Array
from noisewidgets.physics.silicon import band_gap

Spans = tuple[tuple[float, float], ...]

OXIDE_GAP = sum(SIO2_BAND_OFFSET.values()) + float(band_gap(295.0))
# How far published values for one defect differ, eV. The thesis matches its 2.9 to 3.1 eV to a level at 3.3.
TOLERANCE = {"relaxation_energy": 0.2, "barrier": 0.1, "energy": 0.3}
GOOD_MATCH = 2.0


class Defect(NamedTuple):
    """Ranges in eV for capturing one carrier; empty where the table has none. `energy` is E_Cox - E_T."""

    relaxation_energy: Spans = ()
    barrier: Spans = ()
    energy: Spans = ()


# For each channel polarity: electron capture (+/0, 0/-) and hole capture (0/+, -/0).
DEFECTS: dict[str, dict[str, Defect]] = {
    "n": {
        "oxygen vacancy (ODC II)": Defect(((0.8, 2.1),), ((0.1, 0.5),), ((3.3, 3.3),)),
        "nitrogen defect": Defect((), ((0.9, 0.9),), ((2.5, 2.87),)),
        "hydrogen bridge": Defect(((1.9, 3.1),), ((1.5, 1.5),), ((3.9, 4.1), (4.6, 5.8))),
        "E'γ centre": Defect((), (), ((4.9, 5.1),)),
        "E'δ centre": Defect((), ((1.2, 1.2),), ((5.4, 7.3),)),
    },
    "p": {
        "hydrogen bridge": Defect((), ((1.5, 1.5),), ((7.8, 8.7),)),
        "E'γ centre": Defect(((0.3, 0.4),), ((0.1, 0.4),), ((6.6, 6.9),)),
        "E'δ centre": Defect(((0.6, 1.6),), ((1.2, 1.2),), ((8.5, 8.7),)),
        "fluorine": Defect((), ((0.5, 1.0),), ((1.0, 1.0),)),
    },
}


def mismatches(values: Mapping[str, float], errors: Mapping[str, float], polarity: str) -> Array:
    """For each defect, the rms distance to its ranges, in units of the tolerance and the error combined.

    NaN where nothing that was measured is in the table.
    """
    measured = {name: values[name] for name in TOLERANCE if np.isfinite([values[name], errors[name]]).all()}
    if polarity == "p" and "energy" in measured:
        measured["energy"] = OXIDE_GAP - measured["energy"]
    scores = []
    for defect in DEFECTS[polarity].values():
        misses = [
            min(max(low - value, value - high, 0) for low, high in spans)
            / np.hypot(TOLERANCE[name], errors[name])
            for name, value in measured.items()
            if (spans := getattr(defect, name))
        ]
        scores.append(np.sqrt(np.mean(np.square(misses))) if misses else np.nan)
    return np.array(scores)


def rank_defects(found: Findings, device: Device) -> None:
    """Add each candidate's mismatch, and name the best if the trap is trusted and lies in SiO2."""
    values = {name: found.values.get(name, np.nan) for name in TOLERANCE}
    errors = {name: found.errors.get(name, np.inf) for name in TOLERANCE}
    found.values["mismatch"] = scores = mismatches(values, errors, device.polarity)
    if np.isnan(scores).all():
        return
    place = int(device.stack.layer(found.values.get("depth", 0.0)))
    if abs((device.layers[place] if device.layers else device).permittivity - 3.9) > 0.5:
        found.doubt(
            Gravity.NOTE, "The candidate defects are those of SiO2, which this oxide is not: none is named."
        )
    elif found.values["exchange"] != "channel":
        found.doubt(Gravity.NOTE, "The candidates' energies are for capture from the channel: none is named.")
    elif np.nanmin(scores) > GOOD_MATCH:
        found.doubt(Gravity.NOTE, "It matches none of the candidate defects.")
    elif found.is_trusted and np.isfinite([values["barrier"], values["energy"]]).all():
        found.values["defect"] = list(DEFECTS[device.polarity])[int(np.nanargmin(scores))]
