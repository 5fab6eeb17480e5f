"""The arguments of each preset's Device. `models/presets.py` says which are published and which assumed."""

from typing import Any

from noisewidgets.models.device.materials import Layer
from noisewidgets.units import cm, nm, um

_FDSOI_HAFNIA = (3.5 - 1.4) * nm / (1 - 3.9 / 20)  # what makes 3.5 nm of stack equal to 1.4 nm of SiO2

PRESET_DEVICES: dict[str, dict[str, Any]] = {
    "bulk-tb": {
        "width": 1 * um,
        "length": 0.5 * um,
        "tox": 11.2 * nm,
        "doping": 1e17 / cm**3,
        "vth": 0.553,
        "vth_slope": -1.26e-3,
        "gd_slope": 2.06e-4,
        "gd_intercept": -1.97e-4,
    },
    "bulk-ta": {
        "width": 0.6 * um,
        "length": 0.6 * um,
        "tox": 4.26 * nm,
        "doping": 3.5e17 / cm**3,
        "vth": 0.794,
        "vth_slope": -1.6e-3,
    },
    "bulk-tc": {
        "width": 0.6 * um,
        "length": 0.6 * um,
        "tox": 7 * nm,
        "doping": 3.5e17 / cm**3,
        "vth": 0.65,
        "vth_slope": -2e-3,
    },
    "fdsoi-28nm": {
        "width": 80 * nm,
        "length": 30 * nm,
        "layers": (Layer("SiO2", 3.5 * nm - _FDSOI_HAFNIA), Layer("HfO2", _FDSOI_HAFNIA)),
        "film": 7 * nm,
        "box": 25 * nm,
        "doping": 1e15 / cm**3,
        "vth": 0.42,
        "vth_slope": -0.7e-3,
        "mobility": 150 * cm**2,
        "theta": 0.8,
    },
    "capacitor-1967": {
        "width": 300 * um,
        "length": 300 * um,
        "tox": 60 * nm,
        "doping": 2.1e16 / cm**3,
        "vth": 1.0,
    },
    "iii-v-nanowire": {
        "width": 20 * um,
        "length": 0.15 * um,
        "layers": (Layer("Al2O3", 1 * nm), Layer("HfO2", 4 * nm)),
        "permittivity": 14,
        "semiconductor": "InAs",
        "film": 14 * nm,
        "box": 1 * um,
        "doping": 1e16 / cm**3,
        "vth": 0.1,
        "mobility": 1000 * cm**2,
    },
}
