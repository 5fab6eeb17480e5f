"""The mean 1/f noise of a device with many traps."""

import numpy as np
import xarray as xr

from noisewidgets.models.device import Device, back_bias, channel, cold_limits
from noisewidgets.models.parameters import check_type
from noisewidgets.models.sweep import Output, Sweep
from noisewidgets.physics import flicker
from noisewidgets.physics.constants import Array, Q, Real
from noisewidgets.quantities import (
    OXIDE_TRAP_DENSITY,
    POSITIVE_FREQUENCY,
    TEMPERATURE,
    TUNNELLING_LENGTH,
    VDS,
    VGS,
    Quantity,
    Sweepable,
)
from noisewidgets.units import nm

OMEGA = Quantity("mobility fluctuation coefficient Ω", "1/V", -1e3, 1e3)
GAMMA = Quantity("frequency exponent γ", "1", 0, 3)
HOOGE = Quantity("Hooge parameter", "1", 0, 1)


def flicker_noise(
    device: Device,
    *,
    nt: Sweepable,
    vgs: Sweepable,
    vds: Sweepable,
    frequency: Sweepable,
    omega: Sweepable = 0.0,
    temperature: Sweepable = 300.0,
    tunnelling_length: Sweepable = 0.1 * nm,
    gamma: Sweepable = 1.0,
    hooge: Sweepable = 0.0,
    vbs: Sweepable = 0.0,
) -> xr.Dataset:
    """Carrier-number with correlated mobility fluctuation (Gauthier et al. 2023, doi:10.1063/5.0152734).

    S_Vg = S_Vfb (1 + Ω I_d/g_m)², with S_Vfb = q² kT λ N_t / (W L C_ox² f^γ).

    Parameters
    ----------
    nt : m⁻³eV⁻¹
    omega : 1/V
    tunnelling_length : m
        λ. The default is the paper's value for SiO2.
    hooge
        Hooge's parameter, for `sid_hooge`.
    vbs : V
        The body's or back gate's voltage, in the classical and quantum models.

    Returns
    -------
    Dataset with the traps' noise `svg`, `sid` and `svfb` (..., frequency); the magnitudes `id`, `gm` and
    `id_over_gm`; and for comparison, not added in, `sid_hooge`, `sid_thermal` and `sid_shot`.

    Examples
    --------
    >>> device = nw.Device.preset("fdsoi-28nm")
    >>> noise = nw.flicker_noise(device, nt=2.86e23, vgs=[0.4, 0.8], vds=0.05, frequency=10, omega=4.2)
    >>> f"{noise.svfb.max().item():.1e} V²/Hz"
    '1.3e-09 V²/Hz'
    """
    check_type("device", device, Device)
    back = back_bias(vbs)
    sweep = Sweep(
        device,
        nt=(OXIDE_TRAP_DENSITY, nt),
        omega=(OMEGA, omega),
        tunnelling_length=(TUNNELLING_LENGTH, tunnelling_length),
        gamma=(GAMMA, gamma),
        hooge=(HOOGE, hooge),
        vgs=(VGS, vgs),
        vds=(VDS, vds),
        temperature=(TEMPERATURE, temperature),
        **back,
        frequency=(POSITIVE_FREQUENCY, frequency),
    )
    device = sweep.align(device)
    bias = sweep["vgs"], sweep["vds"], sweep["temperature"], sweep["vbs"] if back else 0.0
    current = channel.drain_current(device, *bias)
    svfb = flicker.flat_band_psd(
        sweep["nt"],
        sweep["tunnelling_length"],
        device.area,
        device.cox,
        bias[2],
        sweep["frequency"],
        sweep["gamma"],
    )
    svg = svfb * flicker.mobility_factor(sweep["omega"], current.id_over_gm) ** 2
    carriers, thermal = _carriers_and_thermal_noise(device, *bias)
    by_hooge = current.id**2 * flicker.hooge_psd(
        sweep["hooge"], np.maximum(carriers, 1e-200), sweep["frequency"]
    )
    steady = ("frequency",)
    outputs = {
        "svg": Output(svg, "V^2/Hz", "gate-referred noise"),
        "sid": Output(svg * current.gm**2, "A^2/Hz", "drain current noise"),
        "svfb": Output(svfb, "V^2/Hz", "flat-band voltage noise"),
        "id": Output(current.id, "A", "drain current", steady),
        "gm": Output(current.gm, "S", "transconductance", steady),
        "id_over_gm": Output(current.id_over_gm, "V", "drain current over transconductance", steady),
        "sid_hooge": Output(by_hooge, "A^2/Hz", "drain current noise by Hooge's law"),
        "sid_thermal": Output(thermal, "A^2/Hz", "thermal noise in strong inversion", steady),
        "sid_shot": Output(flicker.shot_psd(current.id), "A^2/Hz", "shot noise in weak inversion", steady),
    }
    return sweep.dataset(outputs, warnings=cold_limits(bias[2]), source="simulated")


def _carriers_and_thermal_noise(
    device: Device, vgs: Array, vds: Array, temperature: Array, vbs: Real
) -> tuple[Real, Real]:
    source, drain = (
        channel.inversion_charge(device, vgs, drop, temperature, vbs)[0] for drop in (0.0, np.abs(vds))
    )
    mobility = channel.effective_mobility(device, vgs, temperature, vbs)
    conductance = mobility * Q * np.exp(source) * device.width / device.effective_length
    carriers = device.area * (np.exp(source) + np.exp(drain)) / 2
    return carriers, flicker.white_current_psd(conductance, np.exp(drain - source), temperature)
