"""The Coulomb scattering coefficients k1 and k2, from a trap's amplitude (Nour 2015, (4-28) and (4-29))."""

from typing import NamedTuple

import numpy as np

from noisewidgets.extract.arrhenius import SIGNIFICANT, fit_linear
from noisewidgets.extract.student import student_factor
from noisewidgets.extract.telegraph.trap_physics.kinetics_model import Kinetics
from noisewidgets.models.device import channel
from noisewidgets.physics import kinetics
from noisewidgets.physics.constants import Array
from noisewidgets.physics.flicker import charge_sheet_step


class Scattering(NamedTuple):
    """`charging` is +1 if capture charges the trap and -1 if it neutralises it. Shares are relative steps."""

    coefficients: Array
    errors: Array
    charging: float
    significant: bool
    log_carriers: Array
    alpha: Array
    number_share: Array
    mobility_share: Array

    @property
    def fitted(self) -> Array:
        return np.abs(self.number_share + self.charging * self.mobility_share)


def fit_scattering(
    model: Kinetics, position: float, relative: Array, errors: Array, charging: float | None, fixed: Array
) -> Scattering:
    """Fit the relative rises of the resistance on capture, NaN where unknown.

    `errors` are relative to them, and `fixed` holds k1 and k2, or NaN for one that is free.
    """
    device, (vgs, vds, temperature, _) = model.device, model.bias
    local, seen = model.surface(position), np.isfinite(relative)
    number = np.asarray(charge_sheet_step(device.area, device.cox) * local.inversion_slope)
    per_alpha = channel.trap_mobility(device, vgs, vds, temperature, local) / device.area
    log_carriers = np.asarray(local.log_inversion + np.log(device.area))
    size = np.abs(relative)
    if charging:
        # The kind overrules the sign: only a trap that becomes neutral can lower the resistance.
        relative = size if charging > 0 else np.where(size > number, -size, relative)
    excess = fit_linear(np.ones((seen.sum(), 1)), ((relative - number) / size)[seen], errors[seen])
    # Whether the steps differ from those of number fluctuation alone, by more than noise and rounding.
    significant = bool(abs(excess.values[0]) > max(SIGNIFICANT * excess.errors[0], 1e-5))
    charging = charging or (1.0 if excess.values[0] >= 0 else -1.0)
    alpha = charging * (relative - number) / per_alpha

    free = np.isnan(fixed)
    coefficients, spreads = np.where(free, 0.0, fixed), np.zeros(2)
    design = np.stack([np.ones(len(alpha)), log_carriers], axis=-1)
    # Residuals are taken relative to the step, as its errors are.
    weights, rest, rising = per_alpha / size, alpha - design @ coefficients, seen
    for _ in range(5 * free.any()):
        line = fit_linear(
            (design[:, free] * weights[:, None])[rising], (rest * weights)[rising], errors[rising]
        )
        widening = 1.0 if errors[rising].all() else student_factor(rising.sum() - free.sum())
        coefficients[free], spreads[free] = line.values, line.errors * widening
        # Where the line is negative α is zero, and those points say nothing of its slope.
        positive = seen & (design @ coefficients > 0)
        if positive.sum() < 3 or np.array_equal(positive, rising) or not significant:
            break
        rising = positive
    mobility = (
        np.maximum(kinetics.scattering_coefficient(coefficients[0], coefficients[1], log_carriers), 0)
        * per_alpha
    )
    return Scattering(
        coefficients, spreads, charging, significant, log_carriers, alpha, number, np.asarray(mobility)
    )
