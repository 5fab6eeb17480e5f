"""The distributed trap network of a gate stack, and the lumped RF terms that stand for it."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.models.device import Device, Layer, as_layers, shares, totals
from noisewidgets.models.parameters import quantities_of
from noisewidgets.models.sweep import Output, Sweep
from noisewidgets.physics.constants import EPS_0, Array
from noisewidgets.physics.small_signal import trap_dispersion
from noisewidgets.physics.trap_network import (
    ONE_OXIDE,
    GateStack,
    Layout,
    Profile,
    band_centre,
    lumped_terms,
    network_response,
    probed_depth,
)
from noisewidgets.quantities import (
    GHZ,
    NM,
    OXIDE_TRAP_DENSITY,
    POSITIVE_FREQUENCY,
    TUNNELLING_LENGTH,
    UF_PER_CM2,
    Quantity,
    Sweepable,
    Unit,
)
from noisewidgets.units import GHz, MHz, nm, um

F0 = Quantity("traps' cut-off frequency", "Hz", 1e5, 1e16, GHZ)
TOX, PERMITTIVITY = (quantities_of(Device)[name] for name in ("tox", "permittivity"))
COX = Quantity("oxide capacitance", "F/m^2", 1e-6, 0.3, UF_PER_CM2)
CS = Quantity("semiconductor capacitance", "F/m^2", 1e-7, 10, UF_PER_CM2)
AREA = Quantity("gate area", "m^2", 1e-18, 1e-3, Unit("µm²", um**2, " * um**2"))
_DEPTH = Quantity("depth", "m", 0, 2000 * nm, NM)
_PROFILE = Quantity("oxide trap density", "m^-3 eV^-1", 0, OXIDE_TRAP_DENSITY.high)
_FINE_SLICES = 16
_PAPER_BAND = (10 * MHz, 67 * GHz)


def distributed_response(
    *,
    nt: Sweepable | Callable[[Array], Any],
    frequency: Sweepable,
    cs: Sweepable,
    tox: Sweepable | None = None,
    permittivity: Sweepable | None = None,
    layers: Sequence[Layer] = (),
    tunnelling_length: Sweepable = 0.13 * nm,
    f0: Sweepable = 300 * GHz,
) -> xr.Dataset:
    """A gate stack whose traps answer by elastic tunnelling (Hellenbrand et al. 2020, Fig. 1), per area.

    Parameters
    ----------
    nt : m⁻³eV⁻¹
        A uniform density, which can be swept. Or a profile: a function of the depth in m, or a DataArray
        over `depth`, which is interpolated linearly and keeps its end values beyond its ends.
    tox, permittivity : m, 1
        The oxide's physical thickness and relative permittivity.
    layers : list of Layer
        A stack of dielectrics, from the channel up, in place of those two. Beside them, it gives only the
        proportions. All layers share one tunnelling length.
    cs : F/m²
        The semiconductor's capacitance.
    tunnelling_length, f0 : m, Hz
        A trap at depth x has the time constant ``exp(x/tunnelling_length)/(2π f0)``. The defaults are the
        paper's, for InAs and Al2O3.

    Returns
    -------
    Dataset
        Over (..., frequency): `capacitance` and `loss` (G/ω), in F/m²; the complex `gm_ratio`, g_m/g_m,i; the
        same three with `_lumped`; and the probed `depth`.
        Over (...): `c_w`, `g_w`, `gamma1`, `gamma2` and `alpha` of the lumped form, which has the network's
        slopes, loss and phase at the geometric centre of the frequencies.

    Examples
    --------
    >>> layers = [nw.Layer("Al2O3", 1e-9), nw.Layer("HfO2", 4e-9)]
    >>> gate = nw.distributed_response(nt=1e25, frequency=[1e8, 1e9, 1e10], layers=layers, cs=0.01)
    >>> abs(gate.gm_ratio).values.round(3)
    array([0.964, 0.973, 0.983])
    """
    profile, oxide = _depth_profile(nt), _oxide(layers, tox=tox, permittivity=permittivity)
    sweep = Sweep(
        **({} if profile else {"nt": (OXIDE_TRAP_DENSITY, nt)}),
        tox=(TOX, oxide["tox"]),
        permittivity=(PERMITTIVITY, oxide["permittivity"]),
        cs=(CS, cs),
        tunnelling_length=(TUNNELLING_LENGTH, tunnelling_length),
        f0=(F0, f0),
        frequency=(POSITIVE_FREQUENCY, frequency),
    )
    f = sweep["frequency"]
    epsilon = EPS_0 * sweep["permittivity"]
    stack = GateStack(
        sweep["tox"], epsilon, sweep["cs"], sweep["tunnelling_length"], sweep["f0"], _layout(layers)
    )
    density = profile or _uniform(sweep["nt"])
    capacitance, ratio = network_response(f, density, stack, _FINE_SLICES)
    terms = lumped_terms(np.asarray(band_centre(f.min(), f.max(), stack.f0)), density, stack, _FINE_SLICES)
    responds, log = trap_dispersion(f, stack.f0)
    lumped_ratio = 1 + terms.gamma1 * log + 1j * terms.alpha * (responds + terms.gamma2 * log)
    lumped_capacitance = stack.trap_free_capacitance - terms.c_w * log
    once = ("frequency",)
    outputs = {
        "capacitance": Output(capacitance.real, "F/m^2", "gate capacitance"),
        "loss": Output(-capacitance.imag, "F/m^2", "gate conductance over ω"),
        "gm_ratio": Output(ratio, "1", "transconductance over its trap-free value"),
        "capacitance_lumped": Output(lumped_capacitance, "F/m^2", "gate capacitance, lumped"),
        "loss_lumped": Output(terms.g_w * responds, "F/m^2", "gate conductance over ω, lumped"),
        "gm_ratio_lumped": Output(lumped_ratio, "1", "transconductance over its trap-free value, lumped"),
        "depth": Output(probed_depth(f, stack.tunnelling_length, stack.f0), "m", "probed depth"),
        "c_w": Output(terms.c_w, "F/m^2", "trap capacitance per e-fold of frequency", once),
        "g_w": Output(terms.g_w, "F/m^2", "trap conductance over ω", once),
        "gamma1": Output(terms.gamma1, "1", "transconductance dispersion γ1", once),
        "gamma2": Output(terms.gamma2, "1", "dispersion of the trap phase γ2", once),
        "alpha": Output(terms.alpha, "1", "transconductance's trap phase α", once),
    }
    warnings = ["Above f0 no depth is probed, and `depth` is NaN."] if np.any(f > stack.f0) else []
    return sweep.dataset(outputs, warnings=warnings, source="simulated")


def trap_terms(
    *,
    f0: Sweepable,
    nt: Sweepable | Callable[[Array], Any],
    tunnelling_length: Sweepable,
    cox: Sweepable,
    cs: Sweepable,
    area: Sweepable,
    permittivity: Sweepable,
    drain_area: Sweepable | None = None,
    frequency: float | None = None,
    layers: Sequence[Layer] = (),
) -> dict[str, Any]:
    """The trap terms of an RFModel with the density `nt`: the inverse of `rf_trap_density`.

    `nt` is as for `distributed_response`, and τ0 is 1/(2π f0). `cox` and `cs` are in F/m², and
    `permittivity` is the oxide's, relative; any `layers` give its proportions. As in the paper, the
    gate-source and the gate-drain branch each stand for the whole gate `area`, unless the latter has a
    `drain_area`. The terms are the network's at `frequency`, by default the centre of the paper's band,
    10 MHz to 67 GHz.
    """
    profile = _depth_profile(nt)
    arguments = {
        **({} if profile else {"nt": (OXIDE_TRAP_DENSITY, nt)}),
        **stack_arguments(tunnelling_length, cox, cs, permittivity, area, drain_area),
        "f0": (F0, f0),
    }
    sweep = Sweep(**arguments)
    stack = gate_stack(sweep, sweep["f0"], layers)
    centre = band_centre(*_PAPER_BAND, stack.f0)
    if frequency is not None:
        centre = sweep.spread(POSITIVE_FREQUENCY.scalar("frequency", frequency))
    terms = lumped_terms(np.asarray(centre), profile or _uniform(sweep["nt"]), stack)
    # Rounding can leave a vanishing term just below zero, which the model would refuse.
    c_w, g_w, gamma1 = (np.maximum(term, 0) for term in terms[:3])
    changes = {
        "cgs_w": c_w * sweep["area"],
        "ggs_w": g_w * sweep["area"],
        "cgd_w": c_w * sweep["drain_area"],
        "ggd_w": g_w * sweep["drain_area"],
        "gamma1": gamma1,
        "gamma2": terms.gamma2,
        "alpha": terms.alpha,
    }
    return as_fields(sweep, changes, unlabelled=["drain_area"])


def as_fields(sweep: Sweep, arrays: Mapping[str, Any], unlabelled: Collection[str] = ()) -> dict[str, Any]:
    """Arrays over a sweep as numbers, or as DataArrays with its labels but for those in `unlabelled`."""
    if not sweep.shape:
        return {name: float(values) for name, values in arrays.items()}
    labels = {name: label for name, label in sweep.coords.items() if label.ndim and name not in unlabelled}
    template = xr.DataArray(np.empty(sweep.shape), labels, tuple(sweep.sizes))
    return {
        name: template.copy(deep=False, data=np.broadcast_to(values, sweep.shape))
        for name, values in arrays.items()
    }


def stack_arguments(
    tunnelling_length: Sweepable,
    cox: Sweepable | None,
    cs: Sweepable,
    permittivity: Sweepable | None,
    area: Sweepable,
    drain_area: Sweepable | None,
    layers: Sequence[Layer] = (),
) -> dict[str, Any]:
    """The Sweep arguments that describe a transistor's gate."""
    area = AREA.check("area", area)
    oxide = _oxide(layers, cox=cox, permittivity=permittivity)
    return {
        "tunnelling_length": (TUNNELLING_LENGTH, tunnelling_length),
        "cox": (COX, oxide["cox"]),
        "cs": (CS, cs),
        "permittivity": (PERMITTIVITY, oxide["permittivity"]),
        "area": (AREA, area),
        "drain_area": (AREA, area if drain_area is None else drain_area),
    }


def gate_stack(sweep: Sweep, f0: Array, layers: Sequence[Layer] = ()) -> GateStack:
    """The stack of a Sweep over `stack_arguments`."""
    epsilon = EPS_0 * sweep["permittivity"]
    tox = epsilon / sweep["cox"]
    return GateStack(tox, epsilon, sweep["cs"], sweep["tunnelling_length"], f0, _layout(layers))


def _oxide(layers: Sequence[Layer], **given: Any) -> dict[str, Any]:
    """Each of `given`, or where that is None the layers' own value."""
    own = {}
    if layers := as_layers(layers or ()):
        tox, permittivity = totals(layers)
        own = {"tox": tox, "permittivity": permittivity, "cox": permittivity * EPS_0 / tox}
    elif any(value is None for value in given.values()):
        raise InputError(f"The oxide needs {' and '.join(given)}, or layers.")
    return {name: own[name] if value is None else value for name, value in given.items()}


def _layout(layers: Sequence[Layer]) -> Layout:
    return shares(as_layers(layers)) if layers else ONE_OXIDE


def _uniform(density: Array) -> Profile:
    return lambda _: density


def _depth_profile(nt: Any) -> Profile | None:
    """The checked profile that `nt` describes, or None for a uniform density."""
    if callable(nt):
        return lambda depth: _PROFILE.numbers("nt(depth)", nt(depth))
    if not isinstance(nt, xr.DataArray) or "depth" not in nt.dims:
        return None
    if nt.ndim > 1 or "depth" not in nt.coords:
        raise InputError("A profile nt must vary over `depth` alone, and have it as a coordinate, in m.")
    depths, densities = _DEPTH.numbers("depth", nt["depth"]), _PROFILE.numbers("nt", nt)
    OXIDE_TRAP_DENSITY.scalar("nt", densities.max())
    order = np.argsort(depths, kind="stable")
    return lambda depth: np.interp(depth, depths[order], densities[order])
