"""The arguments of each preset's Device. `models/presets.py` says which are published and which assumed."""

from typing import Any

from noisewidgets.units import cm, nm, um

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
        "tox": 6.5 * nm,
        "doping": 3.5e17 / cm**3,
        "vth": 0.794,
        "vth_slope": -2e-3,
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
        "tox": 1.4 * nm,
        "doping": 1e17 / cm**3,
        "vth": 0.42,
        "vth_slope": -0.7e-3,
        "mobility": 150 * cm**2,
        "theta": 0.8,
        "ideality": 1.35,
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
        "tox": 5 * nm,
        "permittivity": 14,
        "doping": 1e17 / cm**3,
        "vth": 0.1,
    },
}
