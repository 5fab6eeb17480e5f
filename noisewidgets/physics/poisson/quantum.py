"""The curve of a body whose electrons fill subbands.

A layer of N electrons at the mean depth z lies on a *background*: the same body without electrons, at the
surface potential ψ_b. Then ψ = ψ_b + qNz/ε, and the gate holds Q_b(ψ_b) + qN. The Fermi level is

    E_F - E_c = kT ln(exp(N/N_0) - 1) + W_0(F_b) + ΔW(N)

where N_0 is the states within kT in one subband and F_b the background's field. The first term holds all that
is sharp in the cold. W_0 and ΔW are smooth, so a dozen self-consistent solutions for each fix them.
"""

import numpy as np

from noisewidgets.physics.channel import inverse_softplus, log_softplus, softplus
from noisewidgets.physics.constants import Array, Q
from noisewidgets.physics.poisson.body import LARGEST_CHARGE, Body, Curve
from noisewidgets.physics.poisson.bulk import bulk_background
from noisewidgets.physics.poisson.film import film_background, onsets
from noisewidgets.physics.poisson.subbands import (
    KINETIC,
    Wells,
    depletion_width,
    is_fully_depleted,
    lowest_subband_states,
)
from noisewidgets.physics.splines import Spline

_FIELDS, _DENSITIES, _INVERSION_NODES = 12, 11, 150
_FEW = 1e8  # electrons per m² that do not move the potential
_SPARSE = 5e14  # the density about which their effect starts to depart from a straight line


class _Background:
    """The body without electrons, and the subbands that it offers to the first few."""

    def __init__(self, body: Body) -> None:
        self.body, self.unit = body, lowest_subband_states(body)
        self.nodes, charge, capacitance = film_background(body) if body.film else bulk_background(body)
        field, scale = self._confining_field(charge)
        fields = scale * np.sinh(np.linspace(*np.arcsinh(field[[0, -1]] / scale), _FIELDS))
        wells = Wells(body, fields, np.full(_FIELDS, _FEW))
        empty = wells.fill(self.energy(fields, wells.depth))
        lift = empty.fermi - body.kt * inverse_softplus(_FEW / self.unit)
        self.subbands = Spline(fields, [lift, np.log(empty.centroid), empty.log_force])
        # Over the potential: the charge, ln of the capacitance, the field, W_0, ln z and ln of the force.
        columns = [charge, np.log(capacitance), field, *self.subbands(field)]
        self.at = Spline(self.nodes, columns)
        self.drive = np.maximum.accumulate(self.nodes - body.conduction_edge - columns[3])
        self._field = field

    def _confining_field(self, charge: Array) -> tuple[Array, float]:
        """The field that the electrons feel, held once holes screen it, and the least that matters."""
        body, field = self.body, charge / self.body.permittivity
        if is_fully_depleted(body):
            floor = np.interp(onsets(body)[0], self.nodes, field) - 2 * body.kt / body.film
            soft = body.kt / (4 * body.film)
            scale = body.kt / body.film + 10 * KINETIC / (body.valleys[0].normal_mass * body.film**3)
            return floor + soft * softplus((field - floor) / soft), scale
        debye = np.sqrt(Q * body.doping * body.kt / body.permittivity)
        return (np.maximum(field, 0) ** 4 + debye**4) ** 0.25, debye

    def energy(self, field: Array, depth: Array) -> Array:
        """The band edge (state, point) above its value at the surface."""
        field, bow = field[:, None], Q * self.body.doping / self.body.permittivity
        if is_fully_depleted(self.body):
            return np.asarray(field * depth - bow * depth**2 / 2)
        # Far below threshold the well is kept deep enough to hold its few electrons.
        width = np.maximum(field / bow, 0.7 * depletion_width(self.body))
        depth = np.minimum(depth, width)
        return np.asarray(field * depth * (1 - depth / (2 * width)))

    def field(self, drive: Array) -> Array:
        """Roughly, F_b where ψ_b - E_c - W_0 equals `drive`."""
        return np.interp(drive, self.drive, self._field)

    def potential(self, drive: Array) -> Array:
        """The ψ_b at which ψ_b - E_c - W_0 equals `drive`."""
        potential = np.interp(drive, self.drive, self.nodes)
        slope = 1 - self.at.slope(potential)[3]
        for _ in range(2):
            potential += (drive - potential + self.body.conduction_edge + self.at(potential)[3]) / slope
        return potential


def quantum_curve(body: Body) -> Curve:
    background = _Background(body)
    unit, per_charge = background.unit, Q / body.permittivity
    most = min(LARGEST_CHARGE / Q, 3 * unit / body.kt)
    crowding = _crowding(background, most)

    # The nodes are those of the background while the electrons are few, and then follow their number.
    start = float(inverse_softplus(1e3 * _FEW / unit))
    ends = np.arcsinh(np.array([start, inverse_softplus(most / unit)]) / 4)
    inverted = 4 * np.sinh(np.linspace(*ends, _INVERSION_NODES))
    weak = background.drive / body.kt
    filling = np.append(weak[(weak < 1.5 * inverted[0] - inverted[1] / 2) & _rises(weak)], inverted)
    log_inversion = np.log(unit) + log_softplus(filling)
    density = np.exp(log_inversion)
    lift, log_narrowing, log_pressing = crowding(np.cbrt(density + _SPARSE))

    drive = body.kt * filling + lift
    below = background.potential(drive)
    charge, log_frozen, _, _, log_centroid, log_force = background.at(below)
    centroid = np.exp(log_centroid + log_narrowing)
    potential, charge = below + per_charge * density * centroid, charge + Q * density
    kept = _rises(potential)
    channel = Spline(potential[kept], [log_inversion[kept], below[kept]]).slope(potential)
    frozen = np.exp(log_frozen)
    capacitance = np.maximum(Q * density * channel[0] + frozen * channel[1], frozen)
    log_density = log_inversion + log_force + log_pressing - np.log(body.kt)
    columns = potential, charge, capacitance, frozen, log_inversion, log_density, centroid
    return Curve(*(column[kept] for column in columns))


def _rises(values: Array) -> Array:
    return np.append(True, values[1:] > np.maximum.accumulate(values)[:-1] + 1e-12)


def _crowding(background: _Background, most: float) -> Spline:
    """What N electrons change, against (N + _SPARSE)^(1/3): ΔW - qNz/ε, ln z, and ln of their force."""
    body = background.body
    density = np.geomspace(_SPARSE, most + _SPARSE, _DENSITIES + 1) - _SPARSE
    density[0] = 0.0
    sheets = density[1:]
    filling = body.kt * inverse_softplus(sheets / background.unit)
    field = background.field(np.minimum(filling, 0.05))
    wells = Wells(body, field, sheets)
    for _ in range(40):
        filled = wells.fill(background.energy(field, wells.depth))
        lift, log_centroid, log_force = background.subbands(field)
        drive = filled.fermi - lift - Q * sheets * filled.centroid / body.permittivity
        if wells.relax() < 2e-5:
            break
        field = background.field(drive)
    changes = [drive - filling, np.log(filled.centroid) - log_centroid, filled.log_force - log_force]
    return Spline(np.cbrt(density + _SPARSE), np.pad(changes, ((0, 0), (1, 0))))
