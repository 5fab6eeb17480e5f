"""The band bending against depth in the semiconductor, for drawing."""

import dataclasses

import numpy as np

from noisewidgets.models.device.channel import Surface
from noisewidgets.models.device.equilibrium import table_of
from noisewidgets.models.device.mosfet import Device
from noisewidgets.physics.channel import bending_profile
from noisewidgets.physics.constants import Array, Q
from noisewidgets.physics.poisson import Body, Curve, charge_curve, film_profile


def potential_profile(device: Device, local: Surface, temperature: float, vbs: float) -> tuple[Array, Array]:
    """Depths in m, and the fall of the mirrored potential in V from the surface to there.

    In the quantum model the field at the surface and the whole fall are those solved for, and the shape
    within the layer of carriers is approximate.
    """
    if device.model == "charge-sheet":
        bulk = local.bulk
        at_surface = float(local.potential / bulk.kt)
        depth, bending = bending_profile(at_surface, bulk.log_majority, bulk.log_minority, temperature)
        return depth, np.asarray(bulk.kt * (at_surface - bending))
    table = table_of(device, temperature, vbs)
    if device.film:
        return _in_film(table.body, float(local.potential), float(local.oxide_voltage * device.cox))
    return _in_bulk(table.body, table.curve, float(local.potential), float(local.channel_voltage))


def _in_bulk(body: Body, curve: Curve, bending: float, channel_voltage: float) -> tuple[Array, Array]:
    """dz = ε dψ/Q, where Q is the charge that lies below the potential ψ."""
    surface = bending + channel_voltage
    potential = surface * (1 - 0.999 * np.sin(np.linspace(0, np.pi / 2, 80)) ** 2)
    widened = np.clip(potential, 0, max(channel_voltage, 0))
    charge = np.interp(potential - widened, curve.potential, curve.charge)
    charge = np.sqrt(charge**2 + 2 * Q * body.permittivity * body.doping * widened) + 1e-20
    steps = 2 * body.permittivity * np.abs(np.diff(potential)) / (charge[1:] + charge[:-1])
    return np.append(0, np.cumsum(steps)), surface - potential


def _in_film(body: Body, surface: float, charge: float) -> tuple[Array, Array]:
    """The classical film that holds this charge, with what subbands add to the fall near the front."""
    classical = dataclasses.replace(body, valleys=())
    curve = charge_curve(classical)
    front = float(np.interp(charge, curve.charge, curve.potential))
    depth, potential = film_profile(classical, front)
    added = (surface - front) * bool(body.valleys) * -np.expm1(-depth / min(1.5e-9, body.film / 3))
    return depth, front - potential + added
