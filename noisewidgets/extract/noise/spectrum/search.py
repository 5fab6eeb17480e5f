"""Which terms a spectrum supports: terms are added while they pay for their parameters, then pruned."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import label
from scipy.optimize import nnls

from noisewidgets.extract.noise.spectrum.model import FLICKER, FLOOR, GAMMA, Problem, Solution, lorentzians
from noisewidgets.physics.constants import Array

# The deviance that a parameter must remove. Noise alone then rarely gains a term.
PRICE = 7.5


def first_guess(problem: Problem) -> Solution:
    low = slice(max(len(problem.psd) // 10, 2))
    level = np.exp(np.mean(np.log(problem.psd * problem.frequency)[low]))
    return problem.solve(np.array([level, 1.0, np.quantile(problem.psd, 0.1) / 2]))


def search(start: Solution, fewest: int, most: int) -> Solution:
    """The best model with `fewest` to `most` Lorentzians."""
    best = _climb(start, fewest, most)
    is_odd = not best.fits or (best.free[GAMMA] and abs(best.values[GAMMA] - 1) > 0.3)
    if not (is_odd and most):
        return best
    # Adding one term at a time can stall where a steep power law has taken the place of several.
    rival = _climb(_all_at_once(start.problem, most), fewest, most)
    return min((best, rival), key=lambda solution: cost(solution, min(_price(best), _price(rival))))


def _all_at_once(problem: Problem, most: int) -> Solution:
    """Start from the non-negative mix of 1/f, a floor and a comb of Lorentzians that fits best."""
    corners, root = _corners(problem), np.sqrt(problem.weight)
    comb = lorentzians(problem.frequency, corners, problem.sample_rate)[0]
    shapes = np.vstack([1 / problem.frequency, np.ones(len(root)), comb]) * root / problem.psd
    norms = np.linalg.norm(shapes, axis=1)
    strengths = nnls(shapes.T / norms, root, maxiter=100 * len(norms))[0]
    sizes, (cluster, count) = strengths / norms, label(strengths[2:] > 0)
    members = [cluster == index + 1 for index in range(count)]
    strongest = sorted(members, key=lambda member: -strengths[2:][member].sum())[:most]
    terms = [(sizes[2:][m].sum(), np.average(corners[m], weights=sizes[2:][m])) for m in strongest]
    level = max(sizes[0], 0.01 * np.min(problem.psd * problem.frequency))
    return problem.solve(np.append([level, 1.0, max(sizes[1], problem.psd.min() / 100)], terms))


def _corners(problem: Problem) -> Array:
    low, high = np.clip(problem.frequency[[0, -1]], *problem.limits(1)[-1])
    return np.geomspace(low, high, 4 + int(6 * np.log10(high / low)))


def _price(solution: Solution) -> float:
    """Where even the richest model misses, terms are judged against its misfit, not the scatter."""
    misfit, spare = solution.coarse_misfit()
    return PRICE * max(misfit / spare, 1)


def _climb(start: Solution, fewest: int, most: int) -> Solution:
    best = start
    while best.count < most:
        grown = _grow(best)
        if best.count >= fewest and cost(grown) >= cost(best):
            # A 1/f term can stand in for a Lorentzian, so the two must also be tried in exchange.
            grown = min((grown, *_toggle_flicker(grown)), key=cost)
            if cost(grown) >= cost(best):
                break
        best = grown
    price = _price(best)
    for _ in range(most + 2):
        rival = min(
            (best, *_toggle_flicker(best), *_shrink(best, fewest, price)), key=lambda s: cost(s, price)
        )
        if rival is best:
            break
        best = rival
    return best


def cost(solution: Solution, price: float = PRICE) -> float:
    """The deviance, plus a price for each parameter. A 1/f term is likelier beforehand, and costs less."""
    return solution.deviance + price * (solution.free.sum() - 0.8 * solution.free[FLICKER])


def _grow(solution: Solution) -> Solution:
    """One more Lorentzian, started at the two corners where the residuals ask for one most."""
    problem = solution.problem
    corners = _corners(problem)
    sizes, errors = solution.addition(lorentzians(problem.frequency, corners, problem.sample_rate)[0])
    score = np.pad(sizes / errors, 1, constant_values=-np.inf)
    peaks = np.flatnonzero((score[1:-1] >= score[:-2]) & (score[1:-1] >= score[2:]))
    level = np.interp(corners, problem.frequency, solution.curve)
    plateaus = np.clip(sizes, 0.01 * level, 2 * level)
    likeliest = peaks[np.argsort(-score[1:-1][peaks])][:2]
    return min(
        (problem.solve(np.append(solution.values, (plateaus[i], corners[i]))) for i in likeliest), key=cost
    )


def _toggle_flicker(solution: Solution) -> Iterator[Solution]:
    problem, values = solution.problem, solution.values.copy()
    if "flicker" in problem.fixed or problem.limits(0)[FLICKER, 0] > 0:
        return
    level = 0.0 if values[FLICKER] else 0.3 * np.min(solution.curve * problem.frequency)
    values[[FLICKER, GAMMA, FLOOR]] = level, 1.0, max(values[FLOOR], problem.psd.min() / 10)
    yield problem.solve(values)


def _shrink(solution: Solution, fewest: int, price: float) -> Iterator[Solution]:
    """Without one Lorentzian, for each that is not beyond doubt."""
    for place in range(3, len(solution.values), 2) if solution.count > fewest else ():
        if solution.values[place] < 3 * np.sqrt(price) * solution.errors[place]:
            yield solution.problem.solve(np.delete(solution.values, (place, place + 1)))
