"""The gate, oxide and semiconductor with no current in the channel, from accumulation to strong inversion.

The array functions take a Device whose swept fields are aligned (`Sweep.align`) and terminal voltages with
their own signs. A State is mirrored, so that a pMOS reads as an nMOS. The thesis's charge sheet has neither
accumulation nor depletion, so here a charge-sheet device is solved classically, from its own flat band.
"""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from noisewidgets.models.device.bodies import for_each_table, solved_table
from noisewidgets.models.device.characteristic import Characteristic, State
from noisewidgets.models.device.materials import Semiconductor
from noisewidgets.models.device.mosfet import Device
from noisewidgets.models.parameters import check_type
from noisewidgets.models.sweep import Output, Sweep
from noisewidgets.physics import silicon
from noisewidgets.physics.constants import EPS_0, Real, thermal_voltage
from noisewidgets.quantities import MV, TEMPERATURE, VGS, Quantity, Sweepable

VBS = Quantity("body or back-gate voltage", "V", -100, 100, MV)
_BREAKDOWN = 3.9 * EPS_0 * 2e9  # C/m², which is 20 MV/cm in SiO2


def electrostatics(
    device: Device, *, vgs: Sweepable, vbs: Sweepable = 0.0, temperature: Sweepable = 300.0
) -> xr.Dataset:
    """The surface potential, charges and capacitances of a device against its gate voltage, at V_DS = 0.

    Parameters
    ----------
    vgs : V
    vbs : V
        The body's voltage against the source; under a film, the back gate's.
    temperature : K

    Returns
    -------
    Dataset with `surface_potential` and `gate_charge`, both with their real signs; `inversion_density`; the
    gate's capacitance per area `cgg`, and `cgg_hf` at a frequency that the channel's carriers cannot follow;
    and `fermi_level`. A charge-sheet device is solved classically, from its own flat-band voltage.

    Examples
    --------
    >>> device = nw.Device(width=1e-6, length=1e-6, tox=2.5e-9, doping=5e23, vfb=0)
    >>> state = nw.electrostatics(device, vgs=[0.5, 2.0])
    >>> state.surface_potential.values.round(2)
    array([0.33, 1.19])
    """
    check_type("device", device, Device)
    sweep = Sweep(device, vgs=(VGS, vgs), vbs=(VBS, vbs), temperature=(TEMPERATURE, temperature))
    device, kelvin = sweep.align(device), sweep["temperature"]
    state = at_rest(device, sweep["vgs"], kelvin, sweep["vbs"])
    low, high = (1 / (1 / device.cox + 1 / own) for own in (state.capacitance, state.frozen_capacitance))
    outputs = {
        "surface_potential": Output(device.sign * state.potential, "V", "surface potential"),
        "gate_charge": Output(device.sign * state.gate_charge, "C/m^2", "charge on the gate"),
        "inversion_density": Output(np.exp(state.log_inversion), "m^-2", "carriers in the channel"),
        "cgg": Output(low, "F/m^2", "quasi-static gate capacitance"),
        "cgg_hf": Output(high, "F/m^2", "high-frequency gate capacitance"),
        "fermi_level": Output(state.fermi, "eV", "Fermi level into the channel's band, at the surface"),
    }
    return sweep.dataset(outputs, warnings=limits(device, state, kelvin), source="simulated")


def back_bias(vbs: Sweepable) -> dict[str, tuple[Quantity, Sweepable]]:
    """The keyword for a Sweep. A back bias of 0 adds no coordinate to the result."""
    return {} if isinstance(vbs, int | float) and vbs == 0 else {"vbs": (VBS, vbs)}


def over_tables(
    device: Device, temperature: Real, vbs: Real, compute: Callable[..., Sequence[Real]], *arguments: Real
) -> list[Real]:
    """Broadcast ``compute(characteristic, *arguments)`` over whatever is swept."""
    return for_each_table(_kind(device), _conditions(device, temperature, vbs), compute, *arguments)


def table_of(device: Device, temperature: float, vbs: float = 0.0) -> Characteristic:
    """The solved table of a device in which nothing is swept."""
    return solved_table(*_kind(device), *map(float, _conditions(device, temperature, vbs)))


def _kind(device: Device) -> tuple[Semiconductor, str, str]:
    return device.material, device.polarity, "quantum" if device.model == "quantum" else "classical"


def _conditions(device: Device, temperature: Real, vbs: Real) -> tuple[Real, ...]:
    return temperature, device.mean_doping, device.film, device.box, device.cox, device.sign * vbs + 0.0


def above_flat_band(device: Device, vgs: Real, temperature: Real) -> Real:
    return device.sign * (vgs - device.flat_band(temperature))


def at_rest(device: Device, vgs: Real, temperature: Real, vbs: Real = 0.0) -> State:
    """The state at a gate voltage."""
    voltage = above_flat_band(device, vgs, temperature)
    return State(*over_tables(device, temperature, vbs, lambda table, at: table.state(at), voltage))


def gate_voltage(device: Device, potential: Real, temperature: Real, vbs: Real = 0.0) -> Real:
    """The V_GS, with its own sign, that gives a mirrored surface `potential`."""
    (voltage,) = over_tables(device, temperature, vbs, lambda table, at: [table.voltage(at)], potential)
    return device.flat_band(temperature) + device.sign * voltage


def limits(device: Device, state: State, temperature: Real) -> list[str]:
    """What the model leaves out that matters in these states."""
    is_quantum, material = device.model == "quantum", device.material
    own, other = (
        silicon.log_band_density(m, temperature) for m in material.masses(device.polarity, temperature)
    )
    log_intrinsic = (own + other - material.gap(temperature) / thermal_voltage(temperature)) / 2
    flags = {
        "The oxide's field is past what any dielectric withstands.": np.abs(state.gate_charge) > _BREAKDOWN,
        "The semiconductor is nearly intrinsic at this temperature, so the channel does not turn off.": (
            (device.film == 0) & (10 * np.exp(log_intrinsic) > device.mean_doping)
        ),
        'The carriers are degenerate, which Boltzmann statistics leave out: use model="quantum".': (
            not is_quantum and np.any(state.fermi > 0)
        ),
        "This far into a light band, the non-parabolicity and upper valleys that are left out add charge.": (
            is_quantum and material.channel_valleys(device.polarity)[0].planar_mass < 0.1
        )
        & (state.fermi > 0.5),
    }
    return cold_limits(temperature) + [sentence for sentence, raised in flags.items() if np.any(raised)]


def cold_limits(temperature: Real) -> list[str]:
    sentence = (
        "Below about 77 K the model leaves out band tails, which limit the subthreshold swing and add noise, "
        "the ionisation of frozen dopants, and self-heating."
    )
    return [sentence] * bool(np.any(np.less(temperature, 77)))
