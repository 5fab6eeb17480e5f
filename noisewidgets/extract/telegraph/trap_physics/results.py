"""The Dataset that `fit_trap_physics` returns."""

from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.extract.fitting import with_error
from noisewidgets.extract.telegraph.trap_physics.analysis import ENERGIES
from noisewidgets.extract.telegraph.trap_physics.defects import DEFECTS
from noisewidgets.extract.telegraph.trap_physics.findings import Findings
from noisewidgets.extract.telegraph.trap_physics.kinetics_model import PARAMETERS
from noisewidgets.extract.telegraph.trap_physics.sweep_points import SweepPoints
from noisewidgets.extract.telegraph.trap_physics.tables import TABLES
from noisewidgets.models.device import Device
from noisewidgets.models.parameters import quantities_of
from noisewidgets.models.sweep import described, variable
from noisewidgets.models.telegraph import OUTPUTS as FORWARD
from noisewidgets.models.telegraph import Trap, trap_index
from noisewidgets.physics.constants import Array, thermal_voltage

FITTED = {
    **{
        name: (quantity.units, quantity.long_name)
        for name, quantity in quantities_of(Trap).items()
        if name in (*PARAMETERS, "relaxation", "k1", "k2")
    },
    "other_depth": ("m", "trap depth if it exchanges with the other electrode"),
    "energy_at_reference": ("eV", "trap level from the oxide's band edge at the middle of the sweep"),
    "barrier_slope": ("eV/V", "change of the capture barrier with the gate voltage"),
    "carrier_exponent": ("1", "power of the carrier density by which the cross-section changes"),
    "binding_energy": FORWARD["binding_energy"],
    "delta_h": ("eV", "enthalpy of emission ΔH"),
    "delta_s": ("1", "entropy of emission ΔS/k at a fixed bias"),
    "relaxation_energy": FORWARD["relaxation_energy"],
}
DESCRIBED = {
    "reference_vgs": (np.nan, "V", "gate voltage at the middle of the sweep"),
    "reference_vds": (np.nan, "V", "drain voltage at the middle of the sweep"),
    "reference_temperature": (np.nan, "K", "temperature at the middle of the sweep"),
    "reduced_chi2": (np.nan, "1", "χ² per degree of freedom"),
    "kind": ("unknown", "1", "acceptor or donor, if the amplitude tells"),
    "exchange": ("unknown", "1", "channel or gate, with which the trap trades carriers"),
    "form": ("unknown", "1", "barrier, relaxation or phonon: the form of the rates that the times prefer"),
    "defect": ("", "1", "the known defect that matches best, if any does"),
}
CURVES = {
    **{name: FORWARD[name] for name in ("tau_c", "tau_e", "alpha", "number_share", "mobility_share")},
    **{f"{name}_err": ("s", f"standard error of the {FORWARD[name][1]}") for name in ("tau_c", "tau_e")},
    **{f"{name}_fit": ("s", f"fitted {FORWARD[name][1]}") for name in ("tau_c", "tau_e")},
    **{
        f"{name}_residual": ("1", f"ln of the {FORWARD[name][1]} over its fit") for name in ("tau_c", "tau_e")
    },
    "level": ("eV", "trap level from the Fermi level, kT ln(τ_c/τ_e)"),
    "cross_section": ("m^2", "capture cross-section, 1/(τ_c v_th n)"),
    "cross_section_fit": ("m^2", "fitted capture cross-section"),
    "emission_section": ("m^2", "normalised emission rate, 1/(τ_e v_th N_c)"),
    "emission_section_fit": ("m^2", "fitted normalised emission rate"),
    "log_carriers": ("1", "ln(N_inv W L)"),
    **{f"{name}_at_bias": FITTED[name] for name in ENERGIES},
}
STEPS = {"amplitude": "step", "amplitude_err": "standard error of the step", "amplitude_fit": "fitted step"}


def physics_dataset(
    times: xr.Dataset, points: SweepPoints, device: Device, findings: list[Findings]
) -> xr.Dataset:
    def each(name: str, default: Any) -> Array:
        return np.array([found.values.get(name, default) for found in findings], dtype=type(default))

    def over_sweep(name: str, default: Any, units: str, long_name: str) -> xr.Variable:
        values = np.full((len(points.bias.vgs), len(findings)), default)
        for column, found in zip(values.T, findings, strict=True):
            column[:] = found.curves.get(name, default)
        shape = (*points.sizes.values(), len(findings))
        return variable((*points.sizes, "trap"), values.reshape(shape), units, long_name)

    variables: dict[str, xr.Variable] = {}
    for name, labels in FITTED.items():
        spreads = np.array([found.errors.get(name, np.inf) for found in findings])
        variables |= with_error(name, "trap", each(name, np.nan), spreads, *labels)
    variables |= {
        name: variable("trap", each(name, default), *rest) for name, (default, *rest) in DESCRIBED.items()
    }
    if points.by_level:
        variables["filled_high"] = variable("trap", each("filled_high", True), *FORWARD["filled_high"])
    candidates = list(DEFECTS[device.polarity])
    scores = each("mismatch", np.nan).reshape(len(findings), len(candidates))
    ranks = np.where(np.isnan(scores), np.nan, np.argsort(np.argsort(scores, axis=1), axis=1) + 1)
    variables["mismatch"] = variable(("trap", "candidate"), scores, "1", "distance to the published energies")
    variables["rank"] = variable(("trap", "candidate"), ranks, "1", "rank of the candidate, from 1")
    variables |= {name: over_sweep(name, np.nan, *labels) for name, labels in CURVES.items()}
    units = times["amplitude"].attrs.get("units", "") if "amplitude" in times.variables else ""
    variables |= {name: over_sweep(name, np.nan, units, long_name) for name, long_name in STEPS.items()}
    for coordinate, names in TABLES.items():
        elsewhere = {dim: 0 for dim in points.sizes if dim not in times.variables[coordinate].dims}
        for name in names:
            units, long_name = (
                FITTED[name][0],
                f"{FITTED[name][1]} at each {coordinate.replace('vgs', 'gate voltage')}",
            )
            entry = f"{name}_by_{coordinate}"
            variables[entry] = over_sweep(entry, np.nan, units, long_name).isel(elsewhere)
            errors = over_sweep(f"{entry}_err", np.inf, units, f"standard error of the {long_name}")
            variables[f"{entry}_err"] = errors.isel(elsewhere)
    variables["used"] = over_sweep("used", False, "1", "whether the point's times are all in the fit")

    coords = {
        name: label
        for name, label in times.variables.items()
        if set(label.dims) <= set(points.sizes)
        and (name in times.coords or name in points.bias._fields)
        and name not in (*variables, "trap")
    }
    kelvin = times.variables["temperature"]
    coords["inverse_kt"] = variable(kelvin.dims, 1 / thermal_voltage(kelvin.values), "1/eV", "1/kT")
    coords["trap"] = trap_index(len(findings))
    coords["candidate"] = variable("candidate", np.array(candidates), "1", "known defect")
    source = {"source": times.attrs["source"]} if "source" in times.attrs else {}
    return xr.Dataset(variables, described(coords), source)
