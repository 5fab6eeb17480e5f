"""Start values by direct extraction, and the sizes and bounds of the search."""

from collections.abc import Mapping

import numpy as np

from noisewidgets.extract.rf.problem import Values
from noisewidgets.models.parameters import quantities_of
from noisewidgets.models.rf import RFModel
from noisewidgets.physics.constants import Array
from noisewidgets.physics.twoport import Matrix, add_series, s_to_y

ACCESS = ("rg", "rs", "rd")
_SEARCH_POINTS = 40


def thinned(frequency: Array) -> Array:
    """The indices of a few points to search on, spread over the band both by ratio and by difference."""
    if frequency.size <= 2 * _SEARCH_POINTS:
        return np.arange(frequency.size)
    wanted = [spacing(frequency[0], frequency[-1], _SEARCH_POINTS) for spacing in (np.geomspace, np.linspace)]
    return np.unique(np.searchsorted(frequency, np.ravel(wanted)))


def direct_extraction(frequency: Array, s: Array, z0: float, known: Mapping[str, float]) -> Values:
    """Read the elements off the four branches of the π circuit, inside the `known` outer elements.

    Each gate capacitance goes whole into the parasitic element, and the trap terms start small.
    """
    values = dict(vars(RFModel())) | dict(known)
    omega = 2 * np.pi * frequency
    y, jw = s_to_y(Matrix(*s), z0), 1j * omega
    y = y._replace(m11=y.m11 - jw * values["cpg"], m22=y.m22 - jw * values["cpd"])
    y = add_series(y, *(-values[f"r{at}"] - jw * values[f"l{at}"] for at in "gsd"))
    # A point tells most about a capacitance where the port is near its reference impedance.
    trust = np.abs((1 + s[0]) * (1 + s[3])) ** 2
    trust = trust * np.where(omega <= np.median(omega), 1.0, (np.median(omega) / omega) ** 2)

    def slope(branch: Array, basis: Array) -> float:
        weights = trust * np.abs(basis) ** 2 + 1e-300
        return float(np.quantile((branch / basis).real, 0.5, weights=weights, method="inverted_cdf"))

    gate_source, gate_drain, output, transfer = y.m11 + y.m12, -y.m12, y.m22 + y.m12, y.m21 - y.m12
    least = 1e-4 / (z0 * omega[-1])
    cgs, cgd, csd = (max(slope(branch, 1j * omega), least) for branch in (gate_source, gate_drain, output))
    gm_i, gds = (max(slope(branch, np.ones_like(omega)), 1e-5 / z0) for branch in (transfer, output))
    found = {"gm_i": gm_i, "gds": gds, "csd": csd, "cgs_p": cgs, "cgd_p": cgd, "cgs_i": 0.0, "cgd_i": 0.0}
    found |= {"cgs_w": 1e-3 * cgs, "ggs_w": 1e-3 * cgs, "cgd_w": 1e-3 * cgd, "ggd_w": 1e-3 * cgd}
    found |= {"ggs_leak": 1e-5 / z0, "ggd_leak": 1e-5 / z0, "gamma1": 1e-3, "alpha": 1e-3}
    found["cm"] = slope(transfer, -1j * omega)
    return values | found | dict(known)


def with_split(values: Values, source_share: float, drain_share: float, held: Mapping[str, float]) -> Values:
    """Share each gate capacitance anew between its two elements, as far as `held` allows."""
    shared: Values = {}
    for gate, share in (("cgs", source_share), ("cgd", drain_share)):
        total = values[f"{gate}_i"] + values[f"{gate}_p"]
        wanted = max(total - held[f"{gate}_p"], 0.01 * total) if f"{gate}_p" in held else share * total
        intrinsic = held.get(f"{gate}_i", wanted)
        shared |= {f"{gate}_i": intrinsic, f"{gate}_p": max(total - intrinsic, 0.01 * total)}
    # R_i C_gs,i delays g_m just as C_m does, so keep their joint delay.
    return values | shared | {"cm": values["cm"] - (shared["cgs_i"] - values["cgs_i"]) / 1.4} | dict(held)


def typical_sizes(values: Mapping[str, float], frequency: Array, z0: float) -> Values:
    """A change in each element that is large for this device."""
    omega = 2 * np.pi * frequency
    capacitance = max(values["cgs_i"] + values["cgs_p"], 1e-2 / (z0 * omega[-1]))
    conductance = max(values["gm_i"], values["gds"], 1e-2 / z0)
    by_unit = {
        "ohm": min(1 / conductance, z0),
        "H": min(1 / conductance, z0) / omega[-1],
        "S": conductance,
        "F": capacitance,
        "S s": capacitance,
        "1": 1.0,
    }
    sizes = {name: by_unit.get(kind.units, 1.0) for name, kind in quantities_of(RFModel).items()}
    return sizes | {"tau_i": float(1 / np.sqrt(omega[0] * omega[-1]))}


def ionisation_times(frequency: Array) -> tuple[float, float]:
    """The time constants whose step shows in the band, and is not mistaken for a delay at the top of it."""
    return 1.5 / (2 * np.pi * frequency[-1]), 4 / (2 * np.pi * frequency[0])


def default_bounds(frequency: Array) -> dict[str, tuple[float, float]]:
    bounds = {name: (kind.low, kind.high) for name, kind in quantities_of(RFModel).items()}
    fastest, slowest = ionisation_times(frequency)
    return bounds | {"tau_i": (fastest, min(slowest, bounds["tau_i"][1]))}
