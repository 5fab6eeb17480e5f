"""The label and the slider's range of each parameter. Units and tooltips come from its Quantity.

A setting declares its own control. A model's field has one in `FIELD_CONTROLS`, or else gets a plain one.
"""

import math
from typing import Any

from noisewidgets.experiment.settings import DECLARED, SETTINGS, quantity_at, value_at
from noisewidgets.experiment.traits import Control
from noisewidgets.models.presets import PRESETS
from noisewidgets.quantities import Unit
from noisewidgets.widgets.kit.plots.text import number, pretty_units

FIELD_CONTROLS = {
    "device.area": Control("area", 1e-3, 10, log=True),
    "device.width": Control("W", 0.02, 1000, log=True),
    "device.length": Control("L", 0.01, 1000, log=True),
    "device.tox": Control("t_{ox}", 0.8, 200, log=True),
    "device.permittivity": Control("ε_{ox}/ε_{0}", 3, 30),
    "device.doping": Control("doping", 1e15, 1e19, log=True),
    "device.vth": Control("V_{th}", 0, 1.5),
    "device.vfb": Control("V_{FB}", -1500, 1500),
    "device.film": Control("film", 2, 40, log=True),
    "device.box": Control("BOX", 5, 1000, log=True),
    "device.vth_slope": Control("dV_{th}/dT", -3, 0),
    "device.halo_doping": Control("halo", 1e16, 1e19, log=True),
    "device.halo_length": Control("L_{halo}", 0, 50),
    "device.mobility": Control("µ_{0}", 10, 2000, log=True),
    "device.theta": Control("θ", 0, 2),
    "device.ideality": Control("ideality", 1, 3),
    "traps.depth": Control("depth", 0, 4),
    "traps.energy": Control("energy", 2.4, 3.8),
    "traps.barrier": Control("ΔE_{B}", 0, 1),
    "traps.sigma0": Control("σ_{0}", 1e-24, 1e-10, log=True),
    "traps.position": Control("position", 0, 1),
    "traps.k1": Control("k_{1}", 0, 10),
    "traps.k2": Control("k_{2}", -1, 0),
    "traps.entropy": Control("ΔS/k", -10, 15),
    "traps.relaxation": Control("E_{R}", 0.1, 4),
    "traps.phonon": Control("ħω", 0.005, 0.15),
    "traps.tau_active": Control("burst", 1e-4, 1e3, log=True),
    "traps.tau_dormant": Control("rest", 1e-4, 1e3, log=True),
    "traps.step_factor": Control("step ×", 0, 2),
    "traps.capture_factor": Control("τ_{c} ×", 0.01, 100, log=True),
    "traps.emission_factor": Control("τ_{e} ×", 0.01, 100, log=True),
    "states.dit": Control("D_{it}", 1e9, 1e13, log=True),
    "states.sigma": Control("σ", 0, 5),
    "states.capture": Control("c_{p}", 1e-12, 1e-6, log=True),
    "states.edge_dit": Control("tails", 1e9, 1e14, log=True),
    "states.edge_width": Control("tail width", 0.03, 0.3),
    "states.peak_dit": Control("peak", 1e9, 1e14, log=True),
    "states.peak_energy": Control("peak at", -0.6, 0.6),
    "states.peak_width": Control("peak width", 0.02, 0.3),
    "oxide.nt": Control("N_{t}", 1e16, 1e20, log=True),
    "oxide.omega": Control("Ω", 0, 20),
    "oxide.tunnelling_length": Control("λ", 0.05, 0.3),
    "oxide.tau0": Control("τ_{0}", 0.1, 1000, log=True),
    "stress.field": Control("field", 0, 10),
    "stress.duration": Control("duration", 1e-4, 1e8, log=True),
    "stress.rest": Control("rest − V_{th}", -1000, 500),
    "stress.duty": Control("duty", 0.01, 1),
    "stress.frequency": Control("pulse rate", 0.01, 1e9, log=True),
    "band.density": Control("density", 1e10, 1e14, log=True),
    "band.nearest": Control("nearest", 0, 2),
    "band.farthest": Control("farthest", 0.2, 5),
    "band.level": Control("level", -1, 1.5),
    "band.level_spread": Control("± level", 0, 0.6),
    "band.relaxation": Control("E_{R}", 0.2, 5),
    "band.relaxation_spread": Control("± E_{R}", 0, 1.5),
    "band.sigma0": Control("σ_{0}", 1e-20, 1e-12, log=True),
    "band.tunnelling_length": Control("λ", 0.05, 0.3),
    "rf.gm_i": Control("g_{m,i}", 1, 200, log=True),
    "rf.gds": Control("g_{ds}", 0.05, 50, log=True),
    "rf.cgs_i": Control("C_{gs,i}", 0.5, 1000, log=True),
    "rf.cgd_i": Control("C_{gd,i}", 0.1, 200, log=True),
    "rf.cm": Control("C_{m}", 0, 20),
    "rf.csd": Control("C_{sd}", 0, 100),
    "rf.cgs_w": Control("C_{gs,ω}", 0, 2),
    "rf.cgd_w": Control("C_{gd,ω}", 0, 1),
    "rf.ggs_w": Control("g_{gs,ω}", 0, 10),
    "rf.ggd_w": Control("g_{gd,ω}", 0, 1),
    "rf.gamma1": Control("γ_{1}", 0, 0.05),
    "rf.gamma2": Control("γ_{2}", -0.2, 0.2),
    "rf.alpha": Control("α", 0, 0.1),
    "rf.f0": Control("f_{0}", 10, 3000, log=True),
    "rf.rg": Control("R_{g}", 0, 50),
    "rf.rs": Control("R_{s}", 0, 50),
    "rf.rd": Control("R_{d}", 0, 50),
    "rf.cgs_p": Control("C_{gs,p}", 0, 100),
    "rf.cgd_p": Control("C_{gd,p}", 0, 30),
    "rf.ggs_leak": Control("g_{gs,l}", 0, 100),
    "rf.ggd_leak": Control("g_{gd,l}", 0, 10),
    "rf.g10": Control("g_{10}", 0, 1000),
    "rf.g20": Control("g_{20}", 0, 1000),
    "rf.cpg": Control("C_{pg}", 0, 100),
    "rf.cpd": Control("C_{pd}", 0, 100),
    "rf.lg": Control("L_{g}", 0, 200),
    "rf.ld": Control("L_{d}", 0, 200),
    "rf.ls": Control("L_{s}", 0, 50),
    "rf.tau_i": Control("τ_{i}", 10, 1e4, log=True),
}
PATHS = (*(name for name in SETTINGS if DECLARED[name].quantity_at([])), *FIELD_CONTROLS)
"""The parameters that menus offer. "traps.depth" stands for the depth of any trap."""
_MIRRORED = ("vgs", "vds", "device.vth", "device.vfb", "device.vth_slope")
_ADDED_TO_TRACE = (
    "white_noise",
    "flicker_noise",
    "drift",
    "hum",
    "resolution",
    "empty_noise",
    "filled_noise",
)
_IN_KT = ("band_bending", "states.sigma")


def control_at(path: str) -> Control:
    return _chosen_control(path) or _plain_control(path)


def _chosen_control(path: str) -> Control | None:
    root, *rest = path.split(".")
    unnumbered = ".".join(part for part in (root, *rest) if not part.isdecimal())
    return FIELD_CONTROLS.get(unnumbered) or DECLARED[root].control_at(rest)


def _plain_control(path: str, value: float | None = None) -> Control:
    """The whole range that the parameter admits; or, if that is very wide, a decade or so around `value`."""
    quantity, scale = quantity_at(path), unit_at(path).scale
    label, low, high = path.rpartition(".")[2], quantity.low / scale, quantity.high / scale
    if low > 0 and 100 * low < high < math.inf:
        return Control(label, low, high, log=True)
    reach = 10.0 ** math.ceil(math.log10(2 * abs(value) / scale)) if value else 100.0
    return Control(label, max(low, -reach), min(high, max(reach, 2 * low)))


def control_for(experiment: Any, path: str) -> Control:
    """The control, with a range that suits the experiment's device."""
    control = _chosen_control(path) or _plain_control(path, value_at(experiment, path))
    device = experiment.device
    if path == "vgs":
        control = control._replace(high=min(round(1 + 0.17e9 * device.tox * 3.9 / device.permittivity, 1), 5))
    elif path in _ADDED_TO_TRACE and experiment.preset in PRESETS:
        high = 20 * PRESETS[experiment.preset].white_noise / unit_at(path).scale
        control = control._replace(low=-high if control.low else 0, high=high)
    elif path.endswith(".depth"):
        control = control._replace(high=min(control.high, device.tox * 1e9))
    elif path.endswith(".energy"):
        control = control._replace(
            low=max(min(device.stack.offsets) - 0.73, 0), high=max(device.stack.offsets) + 0.67
        )
    if path in _MIRRORED and device.sign < 0:
        control = control._replace(low=-control.high, high=-control.low)
    return control


def unit_at(path: str) -> Unit:
    """The unit in which the widgets show a parameter."""
    quantity = quantity_at(path)
    # Volts and electronvolts name mV and meV only to suggest a mend.
    if quantity.shown is None or quantity.units == "eV" or path in ("vgs", "vds", "device.vth"):
        return Unit("kT/q" if path in _IN_KT else pretty_units(quantity.units), 1.0, "")
    return quantity.shown


def labelled(path: str, label: str | None = None) -> str:
    """The parameter's label, or this one, with the shown unit."""
    label, unit = control_at(path).label if label is None else label, unit_at(path).label
    return f"{label} ({unit})" if unit and not label.endswith(f"({unit})") else label


def shown_value(path: str, value: float, error: float = 0.0) -> str:
    unit = unit_at(path)
    if unit.label in ("V", "eV") and not error:
        return f"{value:.3g} {unit.label}".replace("-", "−")
    return number(value / unit.scale, unit.label, error / unit.scale)
