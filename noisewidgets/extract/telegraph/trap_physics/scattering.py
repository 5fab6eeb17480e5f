"""A trap's kind and its Coulomb scattering k1 and k2, from its amplitude (Nour 2015, (4-28) and (4-29))."""

from typing import NamedTuple

import numpy as np

from noisewidgets.extract.arrhenius import SIGNIFICANT, fit_linear
from noisewidgets.extract.student import student_factor
from noisewidgets.extract.telegraph.trap_physics.findings import Findings, Request
from noisewidgets.extract.telegraph.trap_physics.kinetics_fit import KineticsFit
from noisewidgets.extract.telegraph.trap_physics.kinetics_model import Kinetics, Values
from noisewidgets.extract.verdict import Gravity
from noisewidgets.models.device import channel
from noisewidgets.physics import kinetics
from noisewidgets.physics.constants import Array

LEAST_TREND = 0.03  # a smaller change of the step over the number share is within what the model leaves out
MOST_UNEVEN = 20.0  # assumed: the most by which a crowded current multiplies a step


class Scattering(NamedTuple):
    """Shares are relative steps. `differs` says if the steps are not those of number fluctuation alone."""

    coefficients: Array
    errors: Array
    charging: float  # +1 if capture charges the trap, and -1 if it neutralises it
    differs: bool
    log_carriers: Array
    alpha: Array
    number_share: Array
    mobility_share: Array
    per_alpha: Array


def tell_scattering(request: Request, fit: KineticsFit, found: Findings) -> None:
    readings, sign = found.readings, request.device.sign
    step = np.where(readings.filled_high, 1, -1) * np.exp(readings.logs[:, 2])
    is_used = (fit.problem.used == np.isfinite(readings.logs[:, :2])).all(axis=1) & fit.problem.used.any(
        axis=1
    )
    relative, errors = np.where(is_used, step / request.signal, np.nan), readings.errors[:, 2]
    charging = {"auto": None, "acceptor": sign, "donor": -sign}[request.kind]
    if charging:
        found.values["kind"] = request.kind
    if np.isnan(relative).all():
        return
    fixed = np.array([request.fixed.get(name, np.nan) for name in ("k1", "k2")])
    line = _fit_line(fit.model, fit.values, relative, errors, charging, fixed)
    found.curves.update(
        log_carriers=line.log_carriers,
        alpha=line.alpha,
        number_share=line.number_share,
        mobility_share=line.mobility_share,
        amplitude_fit=np.abs((line.number_share + line.charging * line.mobility_share) * request.signal),
    )
    if np.isinf(line.errors).any():
        found.doubt(Gravity.NOTE, "k1 and k2 need its amplitude at three or more gate voltages.")
        return
    if not charging and line.differs:
        if found.values["exchange"] == "unknown" or not _shows_scattering(fit, line, relative, errors):
            found.doubt(
                Gravity.NOTE,
                f"Its step is {np.nanmedian(np.abs(relative) / line.number_share):.3g} times that of losing "
                "one carrier. Its depth or an uneven channel can do that as well as scattering, so its kind, "
                "k1 and k2 are unknown. If you know its kind, pass it.",
            )
            return
        found.values["kind"] = "acceptor" if line.charging == sign else "donor"
    from_times = fit.propagate(
        lambda trap: _fit_line(fit.model, trap, relative, errors, charging, fixed).coefficients
    )[1]
    for name, value, error in zip(
        ("k1", "k2"), line.coefficients, np.hypot(line.errors, from_times), strict=True
    ):
        found.tell(name, value, error)
    found.doubt(
        Gravity.CAUTION,
        "Capture lowers the channel's resistance, which decides its `kind`. If the amplifier inverts, "
        "pass the other kind.",
        not charging and np.nanmedian(relative) < 0,
    )
    found.doubt(
        Gravity.CAUTION,
        "Its step is over a third of the signal, so k1 and k2 mean little: check the gain.",
        np.nanmedian(np.abs(relative)) > 1 / 3,
    )


def _shows_scattering(fit: KineticsFit, line: Scattering, relative: Array, errors: Array) -> bool:
    """Whether the steps show the sign of the scattering, and not merely a factor on the number share.

    A trap's depth, and where the current flows, scale its step by an unknown factor. That cannot turn the
    step round, nor make it change with the number of carriers.
    """
    seen = np.isfinite(relative)
    ratio, carriers = (relative / line.number_share)[seen], (line.per_alpha / line.number_share)[seen]
    if not 0 <= np.median(ratio) <= MOST_UNEVEN:
        return True
    carriers = carriers / carriers.max()
    design = np.stack([carriers**power for power in range(3 if line.charging > 0 else 2)], axis=-1)
    trend = fit_linear(design / np.abs(ratio)[:, None], np.sign(ratio), errors[seen])
    constant = fit_linear(1 / np.abs(ratio)[:, None], np.sign(ratio), errors[seen])
    spare = seen.sum() - design.shape[1]
    scatter = max(trend.residuals @ trend.residuals / max(spare, 1), 1.0 * errors[seen].all(), 1e-12)
    gain = (constant.residuals @ constant.residuals - trend.residuals @ trend.residuals) / scatter
    sure = SIGNIFICANT * (1.0 if errors[seen].all() else student_factor(spare, SIGNIFICANT))
    if gain < 1.3 * sure**2 or np.ptp(design @ trend.values) < LEAST_TREND * np.abs(ratio).mean():
        return False
    if line.charging > 0:
        return True
    # A small step must fall with the carriers, and from the whole number share less at most the trap's lever.
    lever = 1 - float(fit.model.stack.voltage_share(fit.values["depth"]))
    return bool(trend.values[1] < 0 and max(lever, 0.8) - 0.1 < trend.values[0] < 1.05)


def _fit_line(
    model: Kinetics, trap: Values, relative: Array, errors: Array, charging: float | None, fixed: Array
) -> Scattering:
    """Fit the relative rises of the resistance on capture, NaN where unknown.

    `errors` are relative to them, and `fixed` holds k1 and k2, or NaN for one that is free.
    """
    device, (vgs, vds, temperature, _, vbs) = model.device, model.bias
    rates, seen = model.rates(trap), np.isfinite(relative)
    number = np.asarray(rates.step * rates.local.inversion_slope) + 1e-30
    per_alpha = np.asarray(
        channel.trap_mobility(device, vgs, vds, temperature, rates.local, vbs) / device.area
    )
    log_carriers = np.asarray(rates.local.log_inversion + np.log(device.area))
    size = np.abs(relative)
    if charging:
        # The kind overrules the sign: only a trap that becomes neutral can lower the resistance.
        relative = size if charging > 0 else np.where(size > number, -size, relative)
    excess = fit_linear(np.ones((seen.sum(), 1)), ((relative - number) / size)[seen], errors[seen])
    differs = bool(abs(excess.values[0]) > max(SIGNIFICANT * excess.errors[0], 1e-5))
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
        if positive.sum() < 3 or np.array_equal(positive, rising) or not differs:
            break
        rising = positive
    fitted = np.maximum(kinetics.scattering_coefficient(coefficients[0], coefficients[1], log_carriers), 0)
    return Scattering(
        coefficients, spreads, charging, differs, log_carriers, alpha, number, fitted * per_alpha, per_alpha
    )
