"""The gradual channel with a drift velocity that saturates, v = µE/(1 + µE/v_sat).

The current is the same at every y, so with a sheet charge Q that depends on the channel voltage V,

    I dy = µ (W Q - I/v_sat) dV        I = W µ ∫Q dV / (L + µ V/v_sat)

`critical` is v_sat L/µ, in V. A profile has equal steps of V along its first axis, from the source on.
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid, simpson

from noisewidgets.physics.constants import Array, Real

_KNEE = 10  # how sharply the channel's voltage stops following V_DS


def saturation_voltage(voltage: Array, log_charge: Array, critical: Real) -> Array:
    """Where the current peaks, which is where the carriers at the drain end reach v_sat."""
    log_share = log_charge - log_charge[0]
    integral = running_mean(np.exp(log_share)) * voltage[-1]
    headroom = log_share + np.log((critical + voltage) / np.maximum(integral, 1e-6 * voltage[1]))
    # Each step counts for the part of it that lies before the headroom runs out.
    before, after = np.maximum(headroom[:-1], 0), np.minimum(headroom[1:], 0)
    return np.asarray(voltage[-1] * np.mean(before / np.maximum(before - after, 1e-300), axis=0))


def channel_end_voltage(vds: Real, saturation: Real) -> Real:
    """The part of V_DS that falls along the gradual channel."""
    return vds / (1 + (vds / saturation) ** _KNEE) ** (1 / _KNEE)


def pinched_length(excess: Real, natural_length: Real, critical_field: Real) -> Real:
    """The length over which the rest of V_DS falls, in a field that grows as cosh(y/natural_length)."""
    return natural_length * np.arcsinh(excess / (natural_length * critical_field))


def length_shares(charge: Array, end_voltage: Real, critical: Real) -> Array:
    """dy/dV along a profile, scaled to a mean of 1."""
    steps = np.maximum(charge - mean(charge) * end_voltage / (critical + end_voltage), 0)
    return np.asarray(steps / mean(steps))


def mean(profile: Array) -> Array:
    return np.asarray(simpson(profile, dx=1 / (len(profile) - 1), axis=0))


def running_mean(profile: Array) -> Array:
    """The integral from the source, over a profile whose length is 1."""
    return np.asarray(cumulative_trapezoid(profile, dx=1 / (len(profile) - 1), axis=0, initial=0))
