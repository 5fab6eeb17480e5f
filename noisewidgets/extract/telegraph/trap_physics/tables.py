"""The thesis's own tables: the depth at each temperature, and the energies at each gate voltage.

Each entry is a straight line through its own points (Nour 2015, (4-8), (4-20) and (4-21)). The whole fit only
lends the trap's position, so a trend in a table shows what that fit lacks.
"""

from collections.abc import Iterator

import numpy as np

from noisewidgets.extract.arrhenius import LinearFit, fit_linear
from noisewidgets.extract.student import student_factor
from noisewidgets.extract.telegraph.trap_physics.findings import Findings
from noisewidgets.extract.telegraph.trap_physics.kinetics_fit import KineticsFit
from noisewidgets.physics.constants import Array, Real

TABLES = {"temperature": ("depth", "energy"), "vgs": ("barrier", "sigma0", "delta_h", "delta_s")}


def add_tables(fit: KineticsFit, found: Findings) -> None:
    """Add each entry to `found.curves` as "name_by_coordinate", repeated at all points of its group."""
    model, rates = fit.model, fit.model.rates(fit.values)
    bias, local, stack = model.bias, rates.local, model.stack
    logs = np.where(fit.problem.used, fit.problem.logs, np.nan).T
    errors = fit.problem.noise.T * fit.problem.known_noise
    kt = np.broadcast_to(local.bulk.kt, bias.vgs.shape)

    def enter(name: str, group: Array, value: Real, error: Real) -> None:
        for suffix, number, unknown in (("", value, np.nan), ("_err", error, np.inf)):
            found.curves.setdefault(name + suffix, np.full(len(group), unknown))[group] = number

    # E_T - E_c(surface) = (offset - energy) - share · V_ox
    above_edge = kt * (logs[0] - logs[1]) + (local.gate_fermi if model.at_gate else local.fermi)
    for group in _groups(np.log(bias.temperature), 5e-3):
        if line := _line(group, -np.asarray(local.oxide_voltage), above_edge, kt * np.hypot(*errors), 1e-3):
            (intercept, share), (intercept_error, share_error) = line.values, line.errors
            layer = np.clip(np.searchsorted(stack.drops, share) - 1, 0, len(stack.offsets) - 1)
            stretch = stack.tox * np.diff(stack.faces)[layer] / np.diff(stack.drops)[layer]
            depth = stack.tox * stack.faces[layer] + (share - stack.drops[layer]) * stretch
            enter("depth_by_temperature", group, depth, share_error * stretch)
            enter("energy_by_temperature", group, stack.offsets[layer] - intercept, intercept_error)

    log_section = -logs[0] - np.log(local.bulk.velocity) - rates.log_supply
    binding = logs[1] - logs[0] + local.bulk.log_band_density - rates.log_supply
    span = 5e-3 / kt.mean()
    for group in _groups(bias.vgs, 1e-3):
        if line := _line(group, -1 / kt, log_section, errors[0], span):
            sigma0 = np.exp(min(line.values[0], 700))
            enter("barrier_by_vgs", group, line.values[1], line.errors[1])
            enter("sigma0_by_vgs", group, sigma0, sigma0 * min(line.errors[0], 1e3))
        if line := _line(group, 1 / kt, binding, np.hypot(*errors), span):
            enter("delta_h_by_vgs", group, line.values[1], line.errors[1])
            enter("delta_s_by_vgs", group, -line.values[0], line.errors[0])


def _groups(values: Array, jitter: float) -> Iterator[Array]:
    """Masks of the points whose values are the same but for jitter."""
    ordered = np.sort(values)
    labels = np.searchsorted(ordered[1:][np.diff(ordered) > jitter], values, side="right")
    return (labels == label for label in np.unique(labels))


def _line(group: Array, x: Array, y: Array, errors: Array, least_span: float) -> LinearFit | None:
    """The intercept and the slope, if the group's points span enough."""
    used = group & np.isfinite(y)
    if used.sum() < 2 or np.ptp(x[used]) <= least_span:
        return None
    line = fit_linear(np.column_stack([np.ones(used.sum()), x[used]]), y[used], errors[used])
    return line if errors[used].all() else line._replace(errors=line.errors * student_factor(used.sum() - 2))
