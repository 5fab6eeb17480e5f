"""Which terms a spectrum supports: terms are added while they pay for their parameters, then pruned."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.ndimage import label
from scipy.optimize import nnls

from noisewidgets.extract.noise.spectrum import model
from noisewidgets.extract.noise.spectrum.likelihood import MAIN_SHARE, Problem, Solution
from noisewidgets.extract.noise.spectrum.model import (
    CORNERS,
    DRIFT,
    FLICKER,
    FLOOR,
    GAMMA,
    HIGHPASS,
    NAMES,
    PLATEAUS,
    ROLLOFF,
    STOP,
)
from noisewidgets.physics.constants import Array

# The deviance that each term must remove. Noise alone then rarely gains one.
LORENTZIAN_PRICE = 15.0
TRAP_CREDIT = 20.0
PRICES = {FLICKER: 7.0, DRIFT: 10.0, HIGHPASS: 10.0, ROLLOFF: 10.0, STOP: 8.0}
_WORTH_A_TRY = 1.5  # standard errors by which the residuals must ask for a term


def cost(solution: Solution, markup: float = 1.0) -> float:
    """The deviance, plus the price of the terms, times `markup`."""
    values, free = solution.values, solution.free
    price = LORENTZIAN_PRICE * solution.count + sum(PRICES[place] for place in PRICES if free[place])
    # Real 1/f noise has an exponent near 1. A much steeper power law is likelier a Lorentzian's tail.
    if free[GAMMA]:
        price += 5 * np.log1p(((values[GAMMA] - 1) / 0.5) ** 2)
    # Drift belongs to the lowest bins. What rules the whole spectrum is reported as a power law.
    if free[DRIFT] and not values[FLICKER] and not solution.count:
        price += 20 * (values[DRIFT] * 30 ** -values[model.DRIFT_EXPONENT] > values[FLOOR])
    # A Lorentzian below the high-pass would only be a faster one in disguise.
    price += 50 * (free[HIGHPASS] and np.any(values[CORNERS] < values[HIGHPASS]))
    # A trap that shows in the trace need not prove itself again in the spectrum. The credit grows gently with
    # its share, so that no further term pays by nudging that share upwards.
    if solution.problem.trap_evidence and solution.count:
        price -= TRAP_CREDIT * solution.problem.trap_evidence * min(solution.shares.max() / MAIN_SHARE, 1)
    return float(solution.deviance + markup * price)


def markup_of(solution: Solution) -> float:
    """Where even the richest model misses, terms are judged against its misfit, not the scatter."""
    return max(solution.coarse_misfit, 1)


def first_guess(problem: Problem) -> Array:
    low = slice(max(len(problem.psd) // 10, 2))
    level = np.exp(np.mean(np.log(problem.psd * problem.frequency)[low]))
    return model.bare(level, np.quantile(problem.psd, 0.1) / 2)


def mixture(problem: Problem, filters: Array, most: int) -> Array:
    """The non-negative mix of 1/f, a floor and a comb of Lorentzians that fits best behind `filters`."""
    corners, root = _corners(problem), np.sqrt(problem.weight)
    gain = model.gain_of(problem.frequency, filters, problem.rate)
    comb = model.lorentzians(problem.frequency, corners[: len(corners) * bool(most)], problem.sampling)[0]
    shapes = np.vstack([1 / problem.frequency, np.ones(len(root)), comb]) * gain * root / problem.psd
    norms = np.linalg.norm(shapes, axis=1)
    wanted = root * (1 - (problem.background + filters[STOP]) / problem.psd)
    strengths = nnls(shapes.T / norms, wanted, maxiter=100 * len(norms))[0]
    sizes, (cluster, count) = strengths / norms, label(np.append(strengths[2:] > 0, False))
    members = [cluster[:-1] == index + 1 for index in range(count)]
    strongest = sorted(members, key=lambda member: -strengths[2:][member].sum())[:most]
    terms = [(sizes[2:][m].sum(), np.average(corners[m], weights=sizes[2:][m])) for m in strongest]
    unfiltered = problem.psd / gain
    values = np.append(filters[: len(NAMES)], terms)
    level = max(sizes[0], 0.01 * np.min(unfiltered * problem.frequency))
    values[[FLICKER, GAMMA, FLOOR, DRIFT]] = level, 1.0, max(sizes[1], unfiltered.min() / 100), 0.0
    return values


class Search:
    """The search for `fewest` to `most` Lorentzians and the optional terms, other than the roll-off.

    `tried` keeps the best fit of each set of terms, since the runners-up show how sure the choice is.
    """

    def __init__(self, problem: Problem, fewest: int, most: int) -> None:
        self.problem, self.fewest, self.most = problem, fewest, most
        self.tried: dict[bytes, Solution] = {}

    def run(self, start: Array) -> Solution:
        best = self._climb(self._solve(start))
        lacks_trap = self.problem.trap_evidence > 0 and not best.has_main_trap
        if best.fits and not lacks_trap and not (best.free[GAMMA] and abs(best.values[GAMMA] - 1) > 0.3):
            return best
        # Adding one term at a time can stall where a steep power law has taken the place of several.
        starts = [_with(best.values, {HIGHPASS: 0.0})] if lacks_trap else [best.values]
        if not best.fits and not best.values[HIGHPASS] and self.problem.may_switch(HIGHPASS):
            peak = self.problem.frequency[np.argmax(self.problem.psd)]
            starts += [_with(best.values, {HIGHPASS: peak})] * bool(peak > 2 * self.problem.frequency[0])
        found = [best, *(self._climb(self._solve(mixture(self.problem, v, self.most))) for v in starts)]
        return self._cheapest(found, min(map(markup_of, found)))

    def _solve(self, start: Array) -> Solution:
        solution = self.problem.solve(start)
        known = self.tried.setdefault(solution.free.tobytes(), solution)
        if self.fewest <= solution.count and cost(solution) < cost(known):
            self.tried[solution.free.tobytes()] = solution
        return solution

    @staticmethod
    def _cheapest(solutions: Iterable[Solution], markup: float = 1.0) -> Solution:
        return min(solutions, key=lambda solution: cost(solution, markup))

    def _climb(self, best: Solution) -> Solution:
        while best.count < self.most:
            grown = self._cheapest(map(self._solve, self._grown(best)))
            markup = markup_of(grown) if best.count >= 2 else 1.0
            if best.count >= self.fewest and cost(grown, markup) >= cost(best, markup):
                # A 1/f term can stand in for a Lorentzian, so the two must also be tried in exchange.
                grown = self._cheapest([grown, *map(self._solve, self._flicker_switched(grown))])
                if cost(grown, markup) >= cost(best, markup):
                    break
            best = grown
        markup = markup_of(best)
        for _ in range(self.most + 4):
            starts = (*self._flicker_switched(best), *self._ends_switched(best), *self._shrunk(best, markup))
            rival = self._cheapest([best, *map(self._solve, starts)], markup)
            if rival is best:
                break
            best = rival
        return best

    def _grown(self, solution: Solution) -> Iterator[Array]:
        """One more Lorentzian, at the corner where the residuals ask for one most, and at the next best."""
        frequency, corners = self.problem.frequency, _corners(self.problem)
        sizes, errors = solution.addition(model.lorentzians(frequency, corners, self.problem.sampling)[0])
        score = np.pad(sizes / errors, 1, constant_values=-np.inf)
        peaks = np.flatnonzero((score[1:-1] >= score[:-2]) & (score[1:-1] >= score[2:]))
        level = np.interp(corners, frequency, solution.curve / solution.gain)
        for rank, place in enumerate(peaks[np.argsort(-score[1:-1][peaks])][:2]):
            if rank == 0 or score[place + 1] > _WORTH_A_TRY:
                plateau = np.clip(sizes[place], 0.01 * level[place], 2 * level[place])
                yield np.append(solution.values, (plateau, corners[place]))

    def _flicker_switched(self, solution: Solution) -> Iterator[Array]:
        if self.problem.may_switch(FLICKER):
            unfiltered = solution.curve / solution.gain
            level = 0.0 if solution.values[FLICKER] else 0.3 * np.min(unfiltered * self.problem.frequency)
            floor = max(solution.values[FLOOR], unfiltered.min() / 10)
            switched = _with(solution.values, {FLICKER: level, GAMMA: 1.0, FLOOR: floor})
            yield switched
            # Drift and slow Lorentzians can stand in for 1/f noise together.
            if level and solution.count > max(self.fewest, 0 if switched[DRIFT] else 1):
                yield _without(_with(switched, {DRIFT: 0.0}), int(np.argmin(switched[CORNERS])))

    def _ends_switched(self, solution: Solution) -> Iterator[Array]:
        """With or without what shapes the ends of the band: drift, a high-pass, noise behind the filter."""
        values, frequency, curve = solution.values, self.problem.frequency, solution.curve
        lowest = frequency[0]
        for place in (DRIFT, HIGHPASS, STOP):
            if solution.free[place] and self.problem.may_switch(place):
                yield _with(values, {place: 0.0})
        if values[ROLLOFF] and not values[STOP] and self.problem.may_switch(STOP) and not solution.fits:
            yield _with(values, {STOP: self.problem.psd[-3:].mean() / 2})
        # Drift behind a high-pass has the shape of a Lorentzian, so the two are never fitted together.
        if values[DRIFT] or values[HIGHPASS]:
            return
        steep = [(lowest / frequency) ** exponent for exponent in (2, 6)]
        sizes, errors = solution.addition(np.array([*steep, -curve / (1 + (frequency / lowest) ** 2)]))
        asked = sizes / errors > _WORTH_A_TRY
        bases = [(values, asked[:2].any(), asked[2])]
        if solution.count > self.fewest:
            slowest = int(np.argmin(values[CORNERS]))
            corner = values[CORNERS][slowest]
            bases.append((_without(values, slowest), corner < 5 * lowest, corner < 100 * lowest))
        for base, may_drift, may_be_cut in bases:
            if may_drift and self.problem.may_switch(DRIFT):
                usual = min(np.median(self.problem.psd[:10] * frequency[:10]), values[FLICKER])
                yield _with(base, {DRIFT: self.problem.psd[0], FLICKER: usual, GAMMA: 1.0})
            if may_be_cut and self.problem.may_switch(HIGHPASS):
                cut = lowest if base is values else corner
                level = base[FLICKER] if base is values else np.interp(cut, frequency, curve) * 2 * cut
                yield _with(base, {HIGHPASS: cut, FLICKER: level} | ({} if base is values else {GAMMA: 1.0}))

    def _shrunk(self, solution: Solution, markup: float) -> Iterator[Array]:
        """Without one Lorentzian, for each that is not beyond doubt."""
        doubtful = solution.values[PLATEAUS] < 8 * np.sqrt(markup) * solution.errors[PLATEAUS]
        for index in np.flatnonzero(doubtful) if solution.count > self.fewest else ():
            yield _without(solution.values, int(index))


def _corners(problem: Problem) -> Array:
    low, high = np.clip(problem.frequency[[0, -1]], *problem.limits(np.ones(len(NAMES) + 2))[-1])
    return np.geomspace(low, high, 4 + int(6 * np.log10(high / low)))


def _with(values: Array, changes: dict[int, float]) -> Array:
    changed = values.copy()
    changed[list(changes)] = list(changes.values())
    return changed


def _without(values: Array, lorentzian: int) -> Array:
    return np.delete(values, len(NAMES) + 2 * lorentzian + np.arange(2))
