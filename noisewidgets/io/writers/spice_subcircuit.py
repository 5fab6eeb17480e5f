"""Write the small-signal model as a SPICE subcircuit."""

import os
import re
import warnings
from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError, check_choice
from noisewidgets.io.atomic import atomic_path
from noisewidgets.models.parameters import check_type, swept_fields
from noisewidgets.models.rf import RFModel, two_port_dataset
from noisewidgets.physics.constants import Array
from noisewidgets.physics.relaxations import causal_transconductance, passive_capacitance
from noisewidgets.physics.small_signal import Branches, channel_resistances, lumped_branches, terminal_y
from noisewidgets.quantities import POSITIVE_FREQUENCY
from noisewidgets.units import GHz, MHz

# Inner nodes: g, d and s lie behind the access resistances, xs and xd between a gate branch and R_i or R_j.
_BRANCH_NODES = {"gs_i": "g xs", "gs_p": "g s", "gd_i": "g xd", "gd_p": "g d"}
_RATE_UNIT = (
    1e-12  # s: a node that holds a derivative holds it per picosecond, to keep the matrix well scaled
)
_NOTABLE = 0.02
_POINTS = 200


def write_spice_subcircuit(
    model: RFModel,
    path: str | os.PathLike[str],
    *,
    name: str = "mosfet",
    form: str = "rc",
    band: tuple[float, float] = (10 * MHz, 67 * GHz),
) -> xr.Dataset:
    """Write ``.subckt name drain gate source``: the linear model at its one bias.

    Parameters
    ----------
    form : "rc" or "exact"
        "rc" builds the traps from resistors and capacitors, fitted over `band`, and uses only R, C, L, V and
        G elements: it is for any SPICE, in AC and transient runs. A real network ties its loss to its
        capacitance, ``g_w = π/2 c_w``. The lumped model need not, and where it does not no circuit can follow
        it: a UserWarning then gives the deviation.
        "exact" writes the lumped equations themselves with ngspice's `hertz` variable, for AC runs alone.

    Returns
    -------
    Dataset
        The subcircuit's own `y` and `s` over `band`. ``attrs["deviation"]`` is the largest relative
        difference of a y-parameter from that of `small_signal`.

    Examples
    --------
    >>> circuit = nw.write_spice_subcircuit(nw.RFModel(rg=5, lg=45e-12, cpg=15e-15), "mosfet.sub")
    >>> circuit.attrs["deviation"] < 1e-6
    True
    """
    check_type("model", model, RFModel)
    check_choice("form", form, ("rc", "exact"))
    if swept := list(swept_fields(model)):
        raise InputError(f"A subcircuit holds one model, but {swept[0]} is swept: give it one value.")
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z]\w{0,63}", name, re.ASCII):
        raise InputError(f"name={name!r:.80} must be a letter followed by letters, digits or underscores.")
    limits = POSITIVE_FREQUENCY.numbers("band", band)
    if limits.shape != (2,) or not limits[0] < limits[1]:
        raise InputError(f"band={band!r:.60} must be (low, high), in Hz.")
    p, frequency = vars(model), np.geomspace(limits[0], limits[1], _POINTS)

    lumped = lumped_branches(frequency, p)
    lines, branches = _rc_traps(frequency, lumped) if form == "rc" else (list(_exact_traps(p)), lumped)
    y, wanted = (terminal_y(frequency, p, each).stacked() for each in (branches, lumped))
    deviation = float(np.max(np.abs(y - wanted) / np.maximum(np.abs(wanted), 1e-15)))
    accuracy = (
        f"y-parameters within {deviation:.1%} of the lumped model's from {limits[0]:g} to {limits[1]:g} Hz"
    )
    netlist = [
        "* Small-signal MOSFET with gate-oxide traps (Hellenbrand et al. 2020), written by noisewidgets",
        f"* Traps as RC networks: {accuracy}" if form == "rc" else "* For AC analysis in ngspice only",
        f".subckt {name} drain gate source",
        *_fixed_elements(p),
        *lines,
        f".ends {name}",
    ]
    with atomic_path(path) as temporary:
        temporary.write_text("\n".join(netlist) + "\n", encoding="ascii")

    notes = []
    if deviation > _NOTABLE:
        notes.append(
            f"No RC network can follow these trap terms: the subcircuit only has {accuracy}. "
            'Narrow the band, or use form="exact" for AC runs in ngspice.'
        )
        warnings.warn(notes[0], stacklevel=2)
    return two_port_dataset(frequency, y=y, warnings=notes, source="simulated", deviation=deviation)


def _fixed_elements(p: Mapping[str, float]) -> Iterator[str]:
    yield "* Pads, leads, access and channel resistances, leakage and the output"
    for element, terminal in (("cpg", "gate"), ("cpd", "drain")):
        if p[element]:
            yield f"{element.capitalize()} {terminal} source {p[element]:.12g}"
    for terminal in ("gate", "source", "drain"):
        inner, outer = terminal[0], terminal
        if inductance := p[f"l{inner}"]:
            outer = f"lead_{inner}"
            yield f"L{inner} {terminal} {outer} {inductance:.12g}"
        resistance, nodes = p[f"r{inner}"], f"{outer} {inner}"
        yield f"R{inner.upper()} {nodes} {resistance:.12g}" if resistance > 1e-9 else f"Vr{inner} {nodes} 0"
    ri, rj = np.clip(np.array(channel_resistances(p["gm_i"], p["cgs_i"], p["cgd_i"], p["gch"])), 1e-6, 1e18)
    yield f"Ri xs s {ri:.12g}"
    yield f"Rj xd d {rj:.12g}"
    for element, nodes in (("ggs_leak", "g s"), ("ggd_leak", "g d"), ("gds", "d s")):
        if p[element] > 1e-30:
            yield f"R{element} {nodes} {1 / p[element]:.12g}"
    if p["csd"]:
        yield f"Csd d s {p['csd']:.12g}"
    for element, control, sign in (("g10", "d g", 1), ("g20", "g xs", -1)):
        if p[element]:
            yield f"* Impact ionisation, {element}"
            yield from _lagging_source(element, control, sign * p[element], p["tau_i"])


def _lagging_source(label: str, control: str, gain: float, time: float) -> Iterator[str]:
    """A drain current of gain/(1 + jω time) times the voltage between the `control` nodes."""
    yield f"Gin_{label} s {label} {control} 1"
    yield f"R{label} {label} s 1"
    yield f"C{label} {label} s {time:.12g}"
    yield f"G{label} d s {label} s {gain:.12g}"


def _derivative(node: str, control: str) -> Iterator[str]:
    """Put jω _RATE_UNIT times the voltage between the `control` nodes on `node`, against s."""
    yield f"G{node} s {node} {control} 1"
    yield f"L{node} {node} s {_RATE_UNIT:g}"


def _rc_traps(frequency: Array, lumped: Branches) -> tuple[list[str], Branches]:
    """The netlist of the dispersive branches, and their admittances as built."""
    jw = 2j * np.pi * frequency
    lines, built = [], {}
    for branch, nodes in _BRANCH_NODES.items():
        network = passive_capacitance(frequency, getattr(lumped, branch) / jw)
        built[branch] = jw * network.at(frequency)
        gate, far = nodes.split()
        lines += [f"* Gate branch {branch}", f"C{branch} {nodes} {network.instant:.12g}"]
        for index, (capacitance, time) in enumerate(zip(network.weights, network.times, strict=True)):
            trap = f"{branch}{index}"
            lines += [
                f"R{trap} {gate} {trap} {time / capacitance:.12g}",
                f"C{trap} {trap} {far} {capacitance:.12g}",
            ]
    gm, mutual = causal_transconductance(frequency, lumped.gm)
    lines += ["* Transconductance", f"Gm d s g xs {gm.instant:.12g}", *_derivative("rate", "g xs")]
    lines.append(f"Gcm d s rate s {-mutual / _RATE_UNIT:.12g}")
    for index, (gain, time) in enumerate(zip(gm.weights, gm.times, strict=True)):
        lines += _lagging_source(f"gm{index}", "g xs", gain, time)
    return lines, Branches(**built, gm=gm.at(frequency) - jw * mutual)


def _exact_traps(p: Mapping[str, float]) -> Iterator[str]:
    omega = f"({2 * np.pi:.12g}*max(hertz,1))"
    responds, log = f"u({p['f0']:.12g}-hertz)", f"ln(min(max(hertz,1)/{p['f0']:.12g},1))"

    def source(label: str, nodes: str, control: str, conductance: str, capacitance: str) -> Iterator[str]:
        yield from _derivative(f"rate_{label}", control)
        voltage, rate = f"v({control.replace(' ', ',')})", f"v(rate_{label},s)*{1 / _RATE_UNIT:g}"
        yield f"B{label} {nodes} i={voltage}*({conductance})+{rate}*({capacitance})"

    for branch, nodes in _BRANCH_NODES.items():
        loss, slope = p[f"g{branch[:2]}_w"], p[f"c{branch[:2]}_w"]
        yield f"* Gate branch {branch}"
        yield f"C{branch} {nodes} {p[f'c{branch}']:.12g}"
        yield from source(branch, nodes, nodes, f"{loss:.12g}*{omega}*{responds}", f"-{slope:.12g}*{log}")
    phase = f"({p['gm_i'] * p['alpha']:.12g})*({responds}+({p['gamma2']:.12g})*{log})/{omega}"
    yield "* Transconductance"
    yield from source(
        "m",
        "d s",
        "g xs",
        f"{p['gm_i']:.12g}*(1+{p['gamma1']:.12g}*{log})",
        f"{phase}+{p['cgd_w']:.12g}*{log}-({p['cm']:.12g})",
    )
