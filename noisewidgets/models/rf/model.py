"""A MOSFET at radio frequencies, with the traps of its gate stack (Hellenbrand et al. 2020)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError, check_choice, check_size
from noisewidgets.models.device import Device, at_gate_voltage
from noisewidgets.models.parameters import Parameters, check_type, parameter, quantities_of
from noisewidgets.models.rf.distributed import CS, F0, as_fields, trap_terms
from noisewidgets.models.rf.network import PORT_COORDS, PORTS, S_LABEL, Y_LABEL, Z0
from noisewidgets.models.rf.operating_point import channel_elements
from noisewidgets.models.sweep import Output, Sweep
from noisewidgets.physics.blocks import in_blocks
from noisewidgets.physics.constants import Array
from noisewidgets.physics.small_signal import TRAP_TERMS, terminal_y
from noisewidgets.physics.twoport import y_to_s
from noisewidgets.quantities import (
    FF,
    FREQUENCY,
    FS_PER_RAD_S,
    MS,
    PS,
    TEMPERATURE,
    US,
    VDS,
    VGS,
    Quantity,
    Sweepable,
    Unit,
)
from noisewidgets.units import GHz, fF, fS, mS, nm, pH, ps, uS

# Hellenbrand et al. (2020), Table 1: V_GS = 0.4 V, V_DS = 0.5 V.
# fmt: off
RF_PRESETS = {
    "iii-v-nanowire": {
        "rg": 5.0, "rs": 4.0, "rd": 16.0, "gm_i": 18.7 * mS, "gds": 1.55 * mS, "csd": 10 * fF, "cm": 1 * fF,
        "cgs_i": 6 * fF, "cgd_i": 1 * fF, "cgs_p": 20 * fF, "cgd_p": 6 * fF,
        "cgs_w": 0.35 * fF, "cgd_w": 0.2 * fF, "ggs_w": 2.5 * fS, "ggd_w": 0.12 * fS,
        "ggs_leak": 10 * uS, "ggd_leak": 0.5 * uS, "alpha": 0.03, "gamma1": 6e-3, "gamma2": 80e-3,
        "g10": 50 * uS, "g20": 0.0, "tau_i": 500 * ps, "f0": 300 * GHz,
    }
}
# fmt: on


def _resistance(long_name: str) -> Quantity:
    return Quantity(long_name, "ohm", 0, 1e6)


def _capacitance(long_name: str, low: float = 0.0) -> Quantity:
    return Quantity(long_name, "F", low, 1e-8, FF)


def _inductance(long_name: str) -> Quantity:
    return Quantity(long_name, "H", 0, 1e-6, Unit("pH", pH, " * pH"))


def _loss(long_name: str) -> Quantity:
    return Quantity(long_name, "S s", 0, 1e-8, FS_PER_RAD_S)


@dataclass(frozen=True, eq=False, kw_only=True)
class RFModel(Parameters):
    """The small-signal elements at one bias. Every number is in SI and can be swept.

    The defaults are the bare core of the "iii-v-nanowire" preset: its `gm_i`, `gds`, `cgs_i` and `cgd_i`,
    with no parasitics, leakage or traps.

    Parameters
    ----------
    rg, rs, rd : Ω
        Access resistances.
    gm_i, gds : S
        Transconductance without traps, and output conductance.
    csd, cm : F
        Source-drain capacitance, and the mutual capacitance: what the delay R_i cgs_i leaves of C_dg - C_gd.
    cgs_i, cgd_i, cgs_p, cgd_p : F
        Intrinsic and parasitic gate capacitances. The intrinsic ones lie behind the channel resistances
        R_i = 1/(1.4 gm_i) and R_j = R_i cgs_i/cgd_i.
    cgs_w, cgd_w : F
        Traps add ``-c_w ln(f/f0)`` to the intrinsic capacitance, and again to the parasitic one.
    ggs_w, ggd_w : S per rad/s
        Traps add the conductance ``ω g_w`` to each of the two branches likewise.
    ggs_leak, ggd_leak : S
        Gate leakage.
    alpha, gamma1, gamma2
        Traps multiply `gm_i` by ``1 + gamma1 ln(f/f0) + j alpha (1 + gamma2 ln(f/f0))``.
    g10, g20, tau_i : S, S, s
        Impact ionisation and band-to-band tunnelling, ``g/(1 + jω tau_i)``, driven by V_dg and by V_gs.
    f0 : Hz
        1/(2π τ0), above which no trap responds.
    lg, ld, ls : H
        Inductances of the gate, drain and source leads, in series with the access resistances.
    cpg, cpd : F
        Capacitances of the gate and drain pads to the source terminal. They lie outside the leads:
        ``Y = (Z + jωL)⁻¹ + jωC``.
    gch : S
        Below saturation the channel also charges the gate through its own conductance, which makes
        R_i = 1/(1.4 gm_i + gch). `from_device` sets it. The paper's model, and the fit, leave it at 0.

    Examples
    --------
    >>> probed = nw.RFModel.preset("iii-v-nanowire").replace(lg=45e-12, cpg=15e-15)
    >>> probed.gm_i, probed.lg
    (0.0187, 4.5e-11)
    """

    rg: Sweepable = parameter(_resistance("gate resistance"), 0.0)
    rs: Sweepable = parameter(_resistance("source resistance"), 0.0)
    rd: Sweepable = parameter(_resistance("drain resistance"), 0.0)
    gm_i: Sweepable = parameter(Quantity("intrinsic transconductance", "S", 0, 5, MS), 18.7 * mS)
    gds: Sweepable = parameter(Quantity("output conductance", "S", 0, 1, MS), 1.55 * mS)
    csd: Sweepable = parameter(_capacitance("source-drain capacitance"), 0.0)
    cm: Sweepable = parameter(_capacitance("mutual capacitance", low=-1e-8), 0.0)
    cgs_i: Sweepable = parameter(_capacitance("intrinsic gate-source capacitance"), 6 * fF)
    cgd_i: Sweepable = parameter(_capacitance("intrinsic gate-drain capacitance"), 1 * fF)
    cgs_p: Sweepable = parameter(_capacitance("parasitic gate-source capacitance"), 0.0)
    cgd_p: Sweepable = parameter(_capacitance("parasitic gate-drain capacitance"), 0.0)
    cgs_w: Sweepable = parameter(_capacitance("gate-source trap capacitance"), 0.0)
    cgd_w: Sweepable = parameter(_capacitance("gate-drain trap capacitance"), 0.0)
    ggs_w: Sweepable = parameter(_loss("gate-source trap loss"), 0.0)
    ggd_w: Sweepable = parameter(_loss("gate-drain trap loss"), 0.0)
    ggs_leak: Sweepable = parameter(Quantity("gate-source leakage", "S", 0, 0.4, US), 0.0)
    ggd_leak: Sweepable = parameter(Quantity("gate-drain leakage", "S", 0, 0.4, US), 0.0)
    alpha: Sweepable = parameter(Quantity("transconductance's trap phase α", "1", -1, 1), 0.0)
    gamma1: Sweepable = parameter(Quantity("transconductance dispersion γ1", "1", 0, 0.5), 0.0)
    gamma2: Sweepable = parameter(Quantity("dispersion of the trap phase γ2", "1", -10, 10), 0.0)
    g10: Sweepable = parameter(Quantity("drain-driven impact ionisation", "S", -1, 1, US), 0.0)
    g20: Sweepable = parameter(Quantity("gate-driven impact ionisation", "S", -1, 1, US), 0.0)
    tau_i: Sweepable = parameter(Quantity("impact ionisation's time constant", "s", 0, 1e-3, PS), 500 * ps)
    f0: Sweepable = parameter(F0, 300 * GHz)
    lg: Sweepable = parameter(_inductance("gate lead's inductance"), 0.0)
    ld: Sweepable = parameter(_inductance("drain lead's inductance"), 0.0)
    ls: Sweepable = parameter(_inductance("source lead's inductance"), 0.0)
    cpg: Sweepable = parameter(_capacitance("gate pad's capacitance"), 0.0)
    cpd: Sweepable = parameter(_capacitance("drain pad's capacitance"), 0.0)
    gch: Sweepable = parameter(Quantity("channel's conductance towards the gate", "S", 0, 10, MS), 0.0)

    @classmethod
    def preset(cls, name: str) -> "RFModel":
        """A published device: "iii-v-nanowire" is Table 1 of Hellenbrand et al. (2020), unchanged."""
        check_choice("preset", name, RF_PRESETS)
        return cls(**RF_PRESETS[name])

    @classmethod
    def from_device(
        cls,
        device: Device,
        *,
        vgs: Sweepable,
        vds: Sweepable,
        temperature: Sweepable = 300.0,
        nt: Sweepable | Callable[[Array], Any] | None = None,
        tunnelling_length: Sweepable = 0.13 * nm,
    ) -> "RFModel":
        """The intrinsic transistor of `device` at a bias, with velocity saturation. Any number can be swept.

        The body is tied to the source, so the gate-body capacitance is in `cgs_p`. A Device knows nothing of
        access resistances, leakage or pads, nor of overlaps unless it has a C-V curve: add those with
        `replace`. The voltages are those inside the access resistances.

        Parameters
        ----------
        vgs, vds, temperature : V, V, K
        nt : m⁻³eV⁻¹
            Oxide traps, as for `distributed_response`. They give the trap terms, through the device's own
            dielectrics and its semiconductor's capacitance at `vgs`. By default there are none.
        tunnelling_length : m

        Examples
        --------
        >>> device = nw.Device.preset("iii-v-nanowire")
        >>> model = nw.RFModel.from_device(device, vgs=[0.1, 0.4], vds=0.5, nt=1e25)
        >>> (model.gm_i * 1e3).values.round()  # mS
        array([10., 20.])
        >>> probed = nw.small_signal(model.replace(rg=5, cgd_p=6e-15), frequency=np.geomspace(1e9, 1e12))
        >>> nw.gains(probed).ft.dims
        ('vgs',)
        """
        check_type("device", device, Device)
        sweep = Sweep(device, vgs=(VGS, vgs), vds=(VDS, vds), temperature=(TEMPERATURE, temperature))
        device, vgs, temperature = sweep.align(device), sweep["vgs"], sweep["temperature"]
        elements = channel_elements(device, vgs, sweep["vds"], temperature)
        for name, values in elements.items():
            if (largest := np.abs(values).max()) > (kind := quantities_of(cls)[name]).high:
                raise InputError(
                    f"The {kind.long_name} comes to {largest:.3g} {kind.units}, past the RF model's "
                    f"{kind.high:g} {kind.units}. Use a narrower gate, or fewer fingers."
                )
        model = cls(**as_fields(sweep, elements))
        if nt is None:
            return model
        cs = np.clip(at_gate_voltage(device, vgs, temperature)[1], CS.low, CS.high)
        gate = {name: getattr(device, name) for name in ("cox", "area", "permittivity")} | {"cs": cs}
        return lumped_trap_terms(
            model, **as_fields(sweep, gate), layers=device.layers, nt=nt, tunnelling_length=tunnelling_length
        )


def lumped_trap_terms(model: RFModel, **gate: Any) -> RFModel:
    """`model` with the trap terms of a density, at its own f0. `trap_terms` lists the keywords."""
    check_type("model", model, RFModel)
    return model.replace(**trap_terms(f0=model.f0, **gate))


def small_signal(model: RFModel, *, frequency: Sweepable, traps: bool = True, z0: float = 50.0) -> xr.Dataset:
    """The common-source two-port at the terminals: port 1 is the gate and port 2 the drain.

    ``traps=False`` zeroes every trap term, and keeps leakage and impact ionisation.

    Returns
    -------
    Dataset
        `y` (S) and `s` (referred to `z0` ohms) over (..., frequency, to_port, from_port).

    Examples
    --------
    >>> two_port = nw.small_signal(nw.RFModel.preset("iii-v-nanowire"), frequency=[1e9, 60e9])
    >>> two_port.y.sel(to_port=2, from_port=1).real.values.round(4)
    array([0.0163, 0.0145])
    """
    check_type("model", model, RFModel)
    if not isinstance(traps, bool | np.bool_):
        raise InputError(f"traps={traps!r:.60} must be True or False.")
    z0 = Z0.scalar("z0", z0)
    sweep = Sweep(model, frequency=(FREQUENCY, frequency))
    check_size("This two-port", 8 * math.prod(sweep.shape))
    elements = vars(sweep.align(model)) | ({} if traps else dict.fromkeys(TRAP_TERMS, 0.0))
    warnings = _trap_limits(sweep["frequency"], elements) if traps else []

    def y_and_s(frequency: Array, **elements: Any) -> tuple[Array, ...]:
        y = terminal_y(frequency, elements)
        return (*y, *y_to_s(y, z0))

    both = in_blocks(y_and_s, sweep.shape, frequency=sweep["frequency"], **elements)
    y, s = np.moveaxis(both.reshape(2, 2, 2, *sweep.shape), (1, 2), (-2, -1))
    outputs = {"y": Output(y, *Y_LABEL, extra=PORTS), "s": Output(s, *S_LABEL, extra=PORTS)}
    return sweep.dataset(outputs, PORT_COORDS, warnings, z0=z0, source="simulated")


def _trap_limits(frequency: Array, p: dict[str, Any]) -> list[str]:
    """Name the frequencies at which the lumped trap terms stop making sense."""
    lowest = frequency.min()
    if lowest == 0 and np.any((p["gamma1"] != 0) | (p["alpha"] != 0)):
        raise InputError(
            "frequency=0 is outside the trap model, whose transconductance goes as ln(f/f0). "
            "Start above 0 Hz, or pass traps=False."
        )
    warnings = []
    if np.any(frequency.max() >= p["f0"]) and any(np.any(p[name]) for name in TRAP_TERMS):
        warnings.append("At f0 the lumped model jumps: from there up no trap responds.")
    if lowest > 0 and np.any(p["gamma1"] * np.log(p["f0"] / lowest) >= 1):
        warnings.append(
            "At the lowest frequencies gamma1 ln(f0/f) passes 1 and reverses the transconductance: "
            "the lumped model does not hold there."
        )
    return warnings
