"""The curve of a body whose electrons fill subbands.

A layer of N electrons at the mean depth z lies on a *background*: the same body without electrons, at the
surface potential ψ_b. Then ψ = ψ_b + qNz/ε, and the gate holds Q_b(ψ_b) + qN. The Fermi level is

    E_F - E_c = kT λ + W_0 + ΔW(N),    λ = ln(exp(N/N_0) - 1)

where N_0 is the states within kT in one subband. The *filling* λ holds all that is sharp in the cold. W_0 is
what confinement costs the first few electrons, which depends on the background's field; ΔW is what their
crowding adds. Both are smooth, so a dozen solutions of Schrödinger's equation for each fix them.
"""

import numpy as np

from noisewidgets.errors import InputError
from noisewidgets.physics.channel import inverse_softplus, log_sigmoid, log_softplus, softplus
from noisewidgets.physics.constants import Array, Q
from noisewidgets.physics.poisson.body import KINETIC, LARGEST_CHARGE, Body, Curve
from noisewidgets.physics.poisson.bulk import bulk_background
from noisewidgets.physics.poisson.film import film_background, least_field
from noisewidgets.physics.poisson.subbands import Wells, lowest_subband_states
from noisewidgets.physics.splines import Spline

_FIELDS, _DENSITIES, _INVERSION_NODES = 12, 10, 150
_TOLERANCE = 2e-4  # V
_FEW = 1e8  # electrons per m² that do not move the potential
_SPARSE = 5e14  # the density about which their effect starts to depart from a straight line


class _Background:
    """The body without electrons, and the subbands that it offers to the first few."""

    def __init__(self, body: Body) -> None:
        self.body, self.unit = body, lowest_subband_states(body)
        self.nodes, charge, capacitance = film_background(body) if body.film else bulk_background(body)
        field, scale = self._confining_field(charge)
        weakest, strongest = np.arcsinh(field[[0, -1]] / scale)
        fields = scale * np.sinh(np.linspace(weakest, strongest, _FIELDS))
        wells = Wells(body, fields, np.full(_FIELDS, _FEW))
        empty = wells.fill(self.energy(fields, wells.depth))
        lift = empty.fermi - body.kt * inverse_softplus(_FEW / self.unit)
        first = Spline(fields, [lift, np.log(empty.centroid), empty.log_force])(field)
        self.at = Spline(self.nodes, [charge, np.log(capacitance)])
        filling = (self.nodes - body.conduction_edge - first[0]) / body.kt
        rising = _rises(filling)
        self.fillings, self._field = filling[rising], field
        self._first = Spline(self.fillings, first[:, rising])

    def _confining_field(self, charge: Array) -> tuple[Array, float]:
        """The field that the electrons feel, held once holes screen it, and the least that matters."""
        body, field = self.body, charge / self.body.permittivity
        if body.is_fully_depleted:
            floor = least_field(body) - 2 * body.kt / body.film
            soft = body.kt / (4 * body.film)
            scale = body.kt / body.film + 10 * KINETIC / (body.valleys[0].normal_mass * body.film**3)
            return np.asarray(floor + soft * softplus((field - floor) / soft)), scale
        debye = float(np.sqrt(Q * np.exp(body.log_holes(0.0)) * body.kt / body.permittivity))
        return (np.maximum(field, 0) ** 4 + debye**4) ** 0.25, debye

    def energy(self, field: Array, depth: Array) -> Array:
        """The band edge (state, point) above its value at the surface."""
        body, field = self.body, field[:, None]
        if body.is_fully_depleted:
            return np.asarray(field * depth - Q * body.doping / body.permittivity * depth**2 / 2)
        # Far below threshold the well is kept deep enough to hold its few electrons.
        holes = np.exp(body.log_holes(0.0))
        least = 0.7 * body.depletion_width * np.sqrt(body.doping / holes)
        width = np.maximum(field * body.permittivity / (Q * holes), least)
        depth = np.minimum(depth, width)
        return np.asarray(field * depth * (1 - depth / (2 * width)))

    def field(self, potential: Array) -> Array:
        return np.interp(potential, self.nodes, self._field)

    def uncrowded(self, filling: Array) -> Array:
        """E_F - E_c, ln z and ln of the force on the wall, if the electrons did not repel one another."""
        values = self._first(log_sigmoid(filling))
        values[0] += self.body.kt * filling
        return values


def quantum_curve(body: Body) -> Curve:
    background = _Background(body)
    unit = background.unit
    most = min(LARGEST_CHARGE / Q, 3 * unit / body.kt)

    # The nodes are those of the background while the electrons are few, and then follow their number.
    first, last = np.arcsinh(np.array([-max(16, 0.1 / body.kt), inverse_softplus(most / unit)]) / 4)
    inverted = 4 * np.sinh(np.linspace(first, last, _INVERSION_NODES))
    filling = np.append(
        background.fillings[background.fillings < 1.5 * inverted[0] - inverted[1] / 2], inverted
    )
    log_inversion = np.log(unit) + log_softplus(filling)
    density = np.exp(log_inversion)
    crowding = _crowding(background, most)(np.cbrt(density + _SPARSE))
    fermi, log_centroid, log_force = background.uncrowded(filling) + crowding

    potential, centroid = body.conduction_edge + fermi, np.exp(log_centroid)
    across_layer = Q * density * centroid / body.permittivity
    charge, log_frozen = background.at(potential - across_layer)
    charge, frozen = charge + Q * density, np.exp(log_frozen)
    rise, widening = Spline(filling, [potential, across_layer]).slope(filling)
    gain = Q * unit * np.exp(log_sigmoid(filling))
    capacitance = frozen + np.maximum(gain - frozen * widening, 0) / np.maximum(rise, 0.1 * body.kt)
    log_density = log_inversion + log_force - np.log(body.kt)
    columns = potential, charge, capacitance, frozen, log_inversion, log_density, centroid
    kept = _rises(potential) & _rises(charge)
    # Where ψ steps back, the curve is bridged, and is wrong by about that step.
    allowed = 10 * _TOLERANCE + (0 if body.film else body.kt / 2 + 0.05 * np.maximum(fermi, 0))
    if np.any(np.maximum.accumulate(potential) - potential > allowed) or kept.mean() < 0.85:
        raise _unsolved(body)
    return Curve(*(column[kept] for column in columns))


def _unsolved(body: Body) -> InputError:
    if body.film:
        cause = "its film is too thick for this back bias or temperature"
    elif body.mid_gap < 3 * body.kt:
        cause = "it is nearly intrinsic at this temperature"
    else:
        cause = "it is doped so heavily that its well holds no subband"
    return InputError(f'The subbands of this device cannot be solved for: {cause}. Use model="classical".')


def _rises(values: Array) -> Array:
    return np.append(True, values[1:] > np.maximum.accumulate(values)[:-1] + 1e-12)


def _crowding(background: _Background, most: float) -> Spline:
    """What N electrons add to `_Background.uncrowded`, against (N + _SPARSE)^(1/3)."""
    body = background.body
    at_threshold = body.conduction_edge + background.uncrowded(np.zeros(1))[0]
    field = float(background.field(at_threshold)[0])
    density = _sheet_densities(body, field, most)
    sheets = density[1:]
    uncrowded = background.uncrowded(np.asarray(inverse_softplus(sheets / background.unit)))
    fields = background.field(np.minimum(body.conduction_edge + uncrowded[0], at_threshold + 0.05))
    wells = Wells(body, fields, sheets)
    for attempt in range(80):
        filled = wells.fill(background.energy(fields, wells.depth))
        filled, is_settled = wells.relax(filled, careful=attempt > 3)
        below = body.conduction_edge + filled.fermi - Q * sheets * filled.centroid / body.permittivity
        change = background.field(below) - fields
        if is_settled and np.all(np.abs(change * filled.centroid) < _TOLERANCE * max(attempt / 8, 1)):
            break
        fields = fields + change / (1 + attempt // 6)
    else:
        raise _unsolved(body)
    changes = np.array([filled.fermi, np.log(filled.centroid), filled.log_force]) - uncrowded
    return Spline(np.cbrt(density + _SPARSE), np.column_stack([np.zeros(3), changes]))


def _sheet_densities(body: Body, field: float, most: float) -> Array:
    """From 0 to `most`. If a back gate draws the first electrons, closest where the front takes over."""
    density = np.geomspace(_SPARSE, most + _SPARSE, 200) - _SPARSE
    density[0] = 0.0
    behind = -(field - Q * body.doping * body.film / (2 * body.permittivity)) * body.permittivity / Q
    rank, count = np.log(density + _SPARSE), _DENSITIES
    if body.is_fully_depleted and behind > _SPARSE:
        rank, count = rank + 0.8 * np.arcsinh((density - behind) / (0.2 * behind + _SPARSE)), 2 * count
    return np.interp(np.linspace(rank[0], rank[-1], count + 1), rank, density)
