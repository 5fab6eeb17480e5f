"""The lumped small-signal model of Hellenbrand et al. (2020), doi:10.1016/j.sse.2020.107840, Appendix."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from noisewidgets.physics.constants import Array, Real
from noisewidgets.physics.twoport import Matrix, add_series

TRAP_TERMS = ("cgs_w", "cgd_w", "ggs_w", "ggd_w", "gamma1", "gamma2", "alpha")
LEADS = ("lg", "ld", "ls")
PADS = ("cpg", "cpd")
_TINY = 1e-40  # stands in for a zero in (3), which then opens or shorts the branch


class Branches(NamedTuple):
    """The admittances that traps disperse: the intrinsic and parasitic gate branches, and g_m."""

    gs_i: Array
    gs_p: Array
    gd_i: Array
    gd_p: Array
    gm: Array


def channel_resistances(gm_i: Real, cgs_i: Real, cgd_i: Real, gch: Real = 0.0) -> tuple[Real, Real]:
    """The non-quasi-static resistances R_i and R_j in Ω, by (3). `gch` extends that below saturation."""
    ri = 1 / (1.4 * np.maximum(gm_i, _TINY) + gch)
    return ri, ri * np.maximum(cgs_i, _TINY) / np.maximum(cgd_i, _TINY)


def trap_dispersion(frequency: Real, f0: Real) -> tuple[Array, Array]:
    """1 where traps respond, and ln(ω/ω0) there. Both are 0 from ω0 up, and at DC."""
    responds = np.asarray((frequency > 0) & (frequency < f0))
    return responds.astype(float), np.log(np.where(responds, frequency / f0, 1.0))


def lumped_branches(frequency: Real, p: Mapping[str, Real]) -> Branches:
    """Equations (2), (4) and (5), less the leakage. `p` holds the fields of an RFModel."""
    omega = 2 * np.pi * frequency
    jw = 1j * omega
    responds, log = trap_dispersion(frequency, p["f0"])
    loss, storage = omega * responds, jw * log
    # The intrinsic and the parasitic branch each take the whole trap admittance.
    traps_gs = p["ggs_w"] * loss - p["cgs_w"] * storage
    traps_gd = p["ggd_w"] * loss - p["cgd_w"] * storage
    dispersion = 1 + p["gamma1"] * log + 1j * p["alpha"] * (responds + p["gamma2"] * log)
    return Branches(
        gs_i=traps_gs + jw * p["cgs_i"],
        gs_p=traps_gs + jw * p["cgs_p"],
        gd_i=traps_gd + jw * p["cgd_i"],
        gd_p=traps_gd + jw * p["cgd_p"],
        gm=p["gm_i"] * dispersion + (p["cgd_w"] * storage - jw * p["cm"]),
    )


def intrinsic_y(frequency: Real, p: Mapping[str, Real], branches: Branches | None = None) -> Matrix:
    """The y-matrix of the paper's Appendix: the transistor inside its access resistances."""
    gs_i, gs_p, gd_i, gd_p, gm = branches or lumped_branches(frequency, p)
    jw = 2j * np.pi * frequency
    ri, rj = channel_resistances(p["gm_i"], p["cgs_i"], p["cgd_i"], p["gch"])
    divider = 1 / (1 + gs_i * ri)
    ionisation = 1 / (1 + jw * p["tau_i"])
    gi1, gi2 = p["g10"] * ionisation, p["g20"] * ionisation
    feedback = gd_p + p["ggd_leak"] + gd_i / (1 + gd_i * rj)
    return Matrix(
        gs_p + p["ggs_leak"] + gs_i * divider + feedback,
        -feedback,
        (gm - gi2) * divider - feedback - gi1,
        p["gds"] + jw * p["csd"] + gi1 + feedback,
    )


def embedded(frequency: Real, p: Mapping[str, Real], y: Matrix) -> Matrix:
    """`y` seen through the access resistances, then the leads, then the pads: Y = (Z + R + jωL)⁻¹ + jωC."""
    jw = 2j * np.pi * frequency
    # Most models have neither leads nor pads, and are quicker without the zeros.
    leads: list[Any] = [
        p[f"r{at}"] + jw * p[f"l{at}"] if np.any(p[f"l{at}"]) else p[f"r{at}"] for at in "gsd"
    ]
    y = add_series(y, *leads)
    if np.any(p["cpg"]) or np.any(p["cpd"]):
        return y._replace(m11=y.m11 + jw * p["cpg"], m22=y.m22 + jw * p["cpd"])
    return y


def terminal_y(frequency: Real, p: Mapping[str, Real], branches: Branches | None = None) -> Matrix:
    """The y-matrix at the terminals. `p` holds the fields of an RFModel."""
    return embedded(frequency, p, intrinsic_y(frequency, p, branches))
