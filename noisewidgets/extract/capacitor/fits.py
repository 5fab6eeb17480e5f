"""The fits of a whole sweep: from SI into the reduced units of `circuit`, through the search, and back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from noisewidgets.conversion import in_units
from noisewidgets.errors import InputError
from noisewidgets.extract.capacitor.admittance import Admittance
from noisewidgets.extract.capacitor.circuit import Circuit, Term
from noisewidgets.extract.capacitor.problem import Problem
from noisewidgets.extract.capacitor.selection import Choice, choose
from noisewidgets.extract.fitting import Bounds, check_constraints
from noisewidgets.models.capacitor import DIT, SIGMA
from noisewidgets.physics import interface, tunnelling
from noisewidgets.physics.constants import Array, Q
from noisewidgets.progress import Progress
from noisewidgets.quantities import OXIDE_TRAP_DENSITY, Quantity

PARAMETERS = {
    "dit": (Term.DIT, replace(DIT, zero=False)),
    "tau": (Term.TAU, Quantity("time constant", "s", 1e-15, 1e9)),
    "sigma": (Term.VARIANCE, SIGMA),
    "cd": (Term.CD, Quantity("depletion capacitance", "F/m^2", 1e-7, 1e3)),
    "border_density": (Term.BORDER, replace(OXIDE_TRAP_DENSITY, long_name="border trap density")),
    "loss_tangent": (Term.TANGENT, Quantity("loss tangent of the oxide", "1", 0, 0.5)),
    "leakage": (Term.LEAKAGE, Quantity("leakage conductance", "S", 0, 1e3)),
}
BEYOND_BAND = 6.0  # e-folds: how far outside the measured band the search follows a peak
STEEPEST_BACKGROUND = 0.25
BIASES_AT_ONCE = 70
# The peak hides the shape of the background under it, so three errors of the peak reach that background.
HIDDEN_SHARE = 1 / 3


@dataclass(frozen=True)
class Setup:
    """What the user knows. `resistance_err` is 0 for a resistance that was given.

    `resistance_seen` is what accumulation shows, if that is clearly another value, and otherwise NaN.
    """

    cox: float
    area: float
    resistance: float
    resistance_err: float
    resistance_seen: float
    tunnelling_length: float
    fixed: Mapping[str, float]
    bounds: Bounds


class Fits(NamedTuple):
    """The biases `rows` of a sweep, at its `columns`, in reduced units. Other shapes follow those two."""

    rows: Array
    columns: Array
    omega: Array
    measured: Array
    choice: Choice
    units: Array  # the SI value of 1 in each term, or of 0 in one that is a logarithm

    def value(self, term: Term) -> Array:
        """In SI."""
        reduced = self.choice.values[:, term]
        return np.asarray(self.units[term] * _FORMS.get(term, _LINEAR).outward(reduced))

    def error(self, term: Term) -> Array:
        """In SI. That of σ is from the longer side of the 95 % interval of σ²."""
        reduced = np.sqrt(np.abs(self.choice.covariance[:, term, term]))
        if term == Term.VARIANCE:
            sides = self.choice.values[:, term] + 1.96 * np.outer([-1, 0, 1], reduced)
            return np.asarray(np.diff(np.sqrt(sides.clip(0)), axis=0).max(axis=0) / 1.96)
        if term == Term.TANGENT:
            return np.asarray(reduced * np.pi / 2)
        return np.asarray(reduced * (self.value(term) if term in _FORMS else self.units[term]))

    @property
    def peak(self) -> Array:
        """The reduced ω at which the states' loss peaks."""
        products = [interface.loss_peak(round(sigma, 4))[0] for sigma in self.value(Term.VARIANCE).tolist()]
        return np.asarray(products * np.exp(-self.choice.values[:, Term.TAU]))

    @property
    def middle(self) -> float:
        """The ω in rad/s that is 1 in reduced units."""
        return float(1 / self.units[Term.TAU])

    def at_peak(self, values: Array) -> Array:
        """Of shape (biases, frequencies): the value at the frequency nearest to each peak."""
        nearest = np.argmin(np.abs(np.log(self.omega / self.peak[:, None])), axis=1)
        return np.asarray(values[np.arange(len(values)), nearest])


class _Form(NamedTuple):
    inward: Callable[[Array], Array]
    outward: Callable[[Array], Array]


_LINEAR = _Form(np.positive, np.positive)
_FORMS = dict.fromkeys((Term.DIT, Term.TAU, Term.CD), _Form(np.log, np.exp)) | {
    Term.VARIANCE: _Form(np.square, np.sqrt),
    Term.TANGENT: _Form(
        lambda tangent: 2 / np.pi * np.arctan(tangent), lambda term: np.tan(np.pi / 2 * term)
    ),
}


def checked_constraints(
    fixed: Mapping[str, float] | None, bounds: Bounds | None
) -> tuple[dict[str, float], Bounds]:
    """`fixed`, and `bounds` within what each parameter allows."""
    bounds = {
        name: in_units(name, span, PARAMETERS[name][1].units) if name in PARAMETERS else span
        for name, span in (bounds or {}).items()
    }
    check_constraints(PARAMETERS, fixed, bounds)
    limits = {}
    for name, (low, high) in bounds.items():
        allowed = PARAMETERS[name][1]
        limits[name] = max(low, 0 if allowed.zero else allowed.low), min(high, allowed.high)
        if limits[name][0] >= limits[name][1]:
            raise InputError(
                f"bounds[{name!r}] must overlap {allowed.low:g} to {allowed.high:g} {allowed.units}."
            )
    return {name: PARAMETERS[name][1].scalar(name, value) for name, value in (fixed or {}).items()}, limits


@np.errstate(all="ignore")  # NaN marks a missing point, and a trial step may overflow
def fit_sweep(sweep: Admittance, rows: Array, setup: Setup, progress: Progress | None) -> Fits:
    """Fit the biases `rows`, of which there is at least one."""
    columns = sweep.columns[np.isfinite(sweep.terminal[rows][:, sweep.columns]).any(axis=0)]
    middle, oxide = np.sqrt(sweep.omega[columns[[0, -1]]].prod()), setup.cox * setup.area
    omega, measured = sweep.omega[columns] / middle, sweep.terminal[rows][:, columns] / oxide
    units = np.ones(len(Term))
    units[[Term.DIT, Term.TAU, Term.CD]] = setup.cox / Q, 1 / middle, setup.cox
    units[Term.BORDER] = tunnelling.density_from_loss(setup.cox, setup.tunnelling_length)
    units[[Term.LEAKAGE, Term.RESISTANCE]] = middle * oxide, 1 / (middle * oxide)
    resistance = np.array([setup.resistance, setup.resistance_err]) / units[Term.RESISTANCE]
    circuit, limits = Circuit(omega), _limits(omega, units, setup)

    choices = []
    groups = np.array_split(measured, -(-len(rows) // BIASES_AT_ONCE))
    for done, group in enumerate(groups, 1):
        choices.append(choose(Problem(circuit, group, limits, *resistance)))
        if progress:
            progress(done / len(groups))
    choice = Choice(*map(np.concatenate, zip(*choices, strict=True)))
    return _with_hidden_background(Fits(rows, columns, omega, measured, choice, units), circuit)


def _limits(omega: Array, units: Array, setup: Setup) -> tuple[Array, Array]:
    limits = np.tile([0.0, np.inf], (len(Term), 1))
    limits[Term.DIT], limits[Term.CD] = np.log([1e-9, 1e5]), np.log([1e-5, 1e4])
    limits[Term.TAU] = -np.log(omega[-1]) - BEYOND_BAND, BEYOND_BAND - np.log(omega[0])
    limits[Term.VARIANCE, 1], limits[Term.TANGENT, 1] = SIGMA.high**2, 0.3
    limits[Term.SLOPE] = -STEEPEST_BACKGROUND, STEEPEST_BACKGROUND
    for name, span in {**setup.bounds, **{name: (at, at) for name, at in setup.fixed.items()}}.items():
        term = PARAMETERS[name][0]
        limits[term] = _FORMS.get(term, _LINEAR).inward(np.array(span) / units[term])
    if "border_density" in setup.fixed:
        limits[Term.SLOPE] = 0
    return limits[:, 0], limits[:, 1]


def _with_hidden_background(fits: Fits, circuit: Circuit) -> Fits:
    """Add to the errors what the data cannot show of a background: under the peak, and above the band."""
    values, free, covariance = fits.choice.values, fits.choice.free, fits.choice.covariance.copy()
    response = circuit.respond(values, fits.choice.tunnelling)
    background = -response.border.imag + np.pi / 2 * values[:, [Term.TANGENT]] * np.abs(response.surface) ** 2
    hidden = HIDDEN_SHARE * fits.at_peak(background / (np.abs(response.states.imag) + 1e-30))
    covariance[:, Term.DIT, Term.DIT] += hidden**2 * free[:, Term.DIT]
    # Traps that are faster than the band store charge like C_D: about this much for every decade or two.
    faster = 2 * values[:, Term.BORDER] * ~fits.choice.tunnelling * np.exp(-values[:, Term.CD])
    covariance[:, Term.CD, Term.CD] += faster**2 * free[:, Term.CD]
    return fits._replace(choice=fits.choice._replace(covariance=covariance))
