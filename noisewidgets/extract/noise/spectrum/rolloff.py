"""Whether the top of a spectrum is shaped by a filter, and the fit behind that filter."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from noisewidgets.extract.noise.spectrum import model
from noisewidgets.extract.noise.spectrum.likelihood import Problem, Solution
from noisewidgets.extract.noise.spectrum.model import CORNERS, FLOOR, ORDER, PLATEAUS, ROLLOFF, STOP
from noisewidgets.extract.noise.spectrum.search import (
    LORENTZIAN_PRICE,
    PRICES,
    Search,
    cost,
    first_guess,
    markup_of,
    mixture,
)
from noisewidgets.physics.constants import Array

NEAR_TOP = 3.0  # a corner within this factor of the highest frequency is where anti-alias filters are
AMPLIFIER_RANGE = 30.0  # and one within this factor could be an amplifier's
BENEFIT_OF_DOUBT = 12.0  # in deviance, for the reading that other evidence speaks for
STOP_BAND = 0.02  # a power gain below which the bins tell of the filter alone


class Context(NamedTuple):
    """What is known beyond the bins. `top` is the highest frequency that was measured, fitted or not."""

    fewest: int
    most: int
    top: float
    sample_rate: float | None
    jump_share: float  # of the trace: NaN if there is none
    is_exact: bool  # a computed curve, with no scatter
    is_calibrated: bool  # the response was measured


class Reading(NamedTuple):
    """The best set of terms, and others with the cost by which each is worse."""

    best: Solution
    rivals: list[tuple[Solution, float]]
    may_be_trap: bool = False  # the roll-off is one pole, and nothing tells it from a trap
    may_be_filter: bool = False  # the fastest Lorentzian has no floor beneath it, or is near the top


def read(problem: Problem, context: Context, start: Array | None = None) -> Reading:
    """Search for the terms with no roll-off and with one, and choose. `start` is an earlier outcome."""
    cliff = None if problem.fixed.get("rolloff") == 0 else _cliff(problem)
    if cliff is not None:
        knee, foot = cliff
        cut, beyond = replace(problem, lowest_rolloff=knee / 3.5), problem.frequency >= foot
        if beyond.any() and np.count_nonzero(~beyond) >= 6:
            stop = float(np.median(problem.psd[beyond]))
            cut = replace(_part(cut, ~beyond), fixed={**problem.fixed, "stop": stop})
        return _behind_filter(_filtered(_loosened(cut, _filter_at(knee, 4.0)), context, [knee]), context)
    if not problem.may_switch(ROLLOFF) and problem.fixed.get("rolloff") != 0:
        low, high = problem.limits(first_guess(problem))[ROLLOFF]
        corner = problem.fixed.get("rolloff", float(np.clip(problem.frequency[-1] / 2, low, high)))
        return _behind_filter(_filtered(problem, context, [corner]), context)
    plain = _searched(problem, context, first_guess(problem) if start is None or start[ROLLOFF] else start)
    if not problem.may_switch(ROLLOFF):
        return plain
    return _choose(plain, context)


def _choose(plain: Reading, context: Context) -> Reading:
    """`plain`, or a fit with a roll-off if the shape and the other evidence together favour that."""
    best, leaning = plain.best, _leaning(plain.best, context)
    is_replaced = leaning.bonus > 0 and not leaning.keeps_traps
    plain = plain._replace(may_be_filter=leaning.is_guess or is_replaced)
    relative = best.problem.frequency / best.problem.frequency[-1]
    droops, errors = best.addition(np.array([-best.curve * relative**power for power in (2, 8)]))
    if leaning.bonus <= 0 and np.max(droops / errors) < (2 if best.fits else -2):
        return plain
    filtered = _in_place_of_fastest(best, context) if is_replaced else _above_the_traps(best, context)
    markup = min(markup_of(best), markup_of(filtered))
    lead = (cost(best, markup) - cost(filtered, markup)) / markup
    is_called_for = is_replaced and not leaning.is_guess
    if lead + leaning.bonus > 0 or is_called_for:
        found = _behind_filter(filtered, context)
        if lead + leaning.bonus > 0 or found.best.fits:
            is_tie = lead - (LORENTZIAN_PRICE - PRICES[ROLLOFF]) < BENEFIT_OF_DOUBT / 2
            rivals = found.rivals if is_called_for else [*found.rivals, (best, lead + leaning.bonus)]
            return Reading(found.best, rivals, may_be_trap=leaning.is_guess and is_tie)
    return plain._replace(rivals=[*plain.rivals, (filtered, -lead - leaning.bonus)])


def _in_place_of_fastest(plain: Solution, context: Context) -> Solution:
    corner, problem = plain.values[CORNERS].max(), plain.problem
    problem = replace(problem, lowest_rolloff=corner / 3, highest_corner=corner / 2)
    problem = replace(
        problem, rate=context.sample_rate, is_averaged=False, fixed={**problem.fixed, "stop": 0.0}
    )
    return _filtered(problem, context, [corner, 0.8 * problem.frequency[-1]])


def _above_the_traps(plain: Solution, context: Context) -> Solution:
    highest, corners = plain.problem.frequency[-1], plain.values[CORNERS]
    lowest = min(context.top / AMPLIFIER_RANGE, highest / 2)
    if plain.problem.trap_evidence > 0.5 and plain.count:
        # A trap behind one pole has the shape of a filter of two. The strongest Lorentzian is the trap.
        lowest = min(max(lowest, 1.5 * corners[np.argmax(plain.values[PLATEAUS] * corners)]), highest)
    problem = replace(plain.problem, rate=context.sample_rate, is_averaged=False, lowest_rolloff=lowest)
    return _filtered(problem, context, [0.8 * highest, corners.max(initial=3 * lowest)])


class _Leaning(NamedTuple):
    bonus: float  # in deviance, for the roll-off
    is_guess: bool = False
    keeps_traps: bool = False  # the filter lies above the Lorentzians, and is not the fastest of them


def _leaning(plain: Solution, context: Context) -> _Leaning:
    """What speaks for the fastest Lorentzian being a filter, beyond the shape of the spectrum.

    White noise behind one pole is a Lorentzian with no floor. A trace tells the two apart, since a trap
    changes in rare jumps and filtered noise all the time.
    """
    if not plain.count:
        return _Leaning(0.0)
    against = -BENEFIT_OF_DOUBT - LORENTZIAN_PRICE + PRICES[ROLLOFF]
    values, problem = plain.values, plain.problem
    fastest = int(np.argmax(values[CORNERS]))
    plateau, corner = values[PLATEAUS][fastest], values[CORNERS][fastest]
    terms = (
        values[PLATEAUS, None] * model.lorentzians(problem.frequency, values[CORNERS], problem.sampling)[0]
    )
    # A floor that only makes up for the folding of the tail is none.
    folded = model.Sampling(
        problem.frequency[0], problem.rate if np.isnan(context.jump_share) else context.sample_rate
    )
    tail = plateau * model.lorentzians(problem.frequency[-1:], np.array([corner]), folded)[0].item()
    is_floorless = values[FLOOR] + terms[fastest, -1] < 1.03 * tail + 3 * plain.errors[FLOOR]
    # The variance of the changes from one sample to the next is ∫ S sin²(πf/f_s) df.
    changes = np.sin(np.pi / 2 * problem.frequency / context.top) ** 2 * np.gradient(problem.frequency)
    own_share = terms[fastest] @ changes / (plain.curve @ changes)
    if context.is_exact or context.is_calibrated or context.fewest == context.most:
        return _Leaning(against)
    if problem.trap_evidence > 0.5 and plain.has_main_trap and plain.shares.argmax() == fastest:
        # Behind one pole, a floor can pass for the trap's own tail. The trace then has noise between its
        # jumps that the terms do not account for.
        hides_noise = 1 - context.jump_share > 2 * (1 - own_share) + 0.1
        return _Leaning(BENEFIT_OF_DOUBT if hides_noise else against, keeps_traps=True)
    if corner > context.top / NEAR_TOP and not context.jump_share > 0.5:
        return _Leaning(BENEFIT_OF_DOUBT)
    if not is_floorless:
        return _Leaning(against)
    if np.isnan(context.jump_share):
        is_near = corner > context.top / AMPLIFIER_RANGE
        return _Leaning(BENEFIT_OF_DOUBT if is_near else against, is_guess=True)
    return _Leaning(BENEFIT_OF_DOUBT if 1 - context.jump_share > own_share / 2 else against)


def _searched(problem: Problem, context: Context, start: Array) -> Reading:
    """Sampling with no filter folds the terms back, so with a sample rate each form is tried."""
    search = Search(problem, context.fewest, context.most)
    found = [search.run(start)]
    tried = list(search.tried.values())
    may_fold = found[0].count or found[0].values[ROLLOFF] or problem.trap_evidence or not found[0].fits
    if problem.rate and may_fold:
        search = Search(replace(problem, rate=None, is_averaged=False), context.fewest, context.most)
        unfolded = search.problem.solve(found[0].values)
        is_hopeless = found[0].fits and cost(unfolded) > cost(found[0]) + 2 * LORENTZIAN_PRICE
        found += [] if is_hopeless else [search.run(unfolded.values)]
        tried += search.tried.values()
    if problem.rate and found[0].count and found[0].values[FLOOR] < 3 * found[0].errors[FLOOR]:
        # Averaging only takes a constant from a folded Lorentzian, so it shows only where the floor is low.
        found += [replace(problem, is_averaged=True).solve(found[0].values)]
        tried += found[-1:]
    markup = min(map(markup_of, found))
    best = min(found, key=lambda solution: cost(solution, markup))
    others = [each for each in tried if each is not best and each.count >= context.fewest]
    return Reading(best, [(each, (cost(each, markup) - cost(best, markup)) / markup) for each in others])


def _filter_at(corner: float, order: float) -> Array:
    values = model.bare(0.0, 0.0)
    values[[ROLLOFF, ORDER]] = corner, order
    return values


def _filtered(problem: Problem, context: Context, corners: list[float]) -> Solution:
    """The best fit with a roll-off, which starts at one of `corners`."""
    trials = [_filter_at(corner, order) for corner in corners for order in (1.0, 4.0)]
    starts = [problem.solve(mixture(problem, trial, context.most)) for trial in trials]
    return _searched(problem, context, min(starts, key=cost).values).best


def _behind_filter(filtered: Solution, context: Context) -> Reading:
    """Search again, trusting the filter's assumed shape no further than real filters follow it."""
    problem = filtered.problem.unloosened or filtered.problem
    passed = model.low_pass(problem.frequency, filtered.values, problem.rate)[0] > STOP_BAND
    if np.count_nonzero(passed) >= 6 and not passed.all():
        problem = replace(_part(problem, passed), fixed={**problem.fixed, "stop": filtered.values[STOP]})
    corner = filtered.values[ROLLOFF]
    slower = problem.highest_corner if context.fewest == context.most else min(problem.highest_corner, corner)
    problem = replace(
        problem, lowest_rolloff=max(problem.lowest_rolloff, corner / 1.5), highest_corner=slower
    )
    return _searched(_loosened(problem, filtered.values), context, filtered.values)


def _loosened(problem: Problem, values: Array) -> Problem:
    """Add to the scatter an error of shape: 3 % near the roll-off, and more as the gain falls.

    It holds over half a factor e in frequency, so it does not average out over narrow groups.
    """
    gain = model.low_pass(problem.frequency, values, problem.rate)[0]
    error = 0.03 / (1 + (values[ROLLOFF] / 4 / problem.frequency) ** 2) + 0.08 * np.abs(np.log(gain))
    groups = np.maximum(0.5 / np.gradient(np.log(problem.frequency)), 1)
    return replace(problem, weight=1 / (1 / problem.weight + groups * error**2), unloosened=problem)


def _part(problem: Problem, kept: Array) -> Problem:
    columns = {name: getattr(problem, name)[kept] for name in ("frequency", "psd", "background", "weight")}
    return replace(problem, **columns)


def _cliff(problem: Problem) -> tuple[float, float] | None:
    """The knee of a lasting fall steeper than 1/f³, which no traps can make, and its stop band's start."""
    by_weight = np.floor(np.cumsum(problem.weight) / 12)
    by_width = np.floor(np.log(problem.frequency) / 0.05)
    block = np.append(0, np.cumsum((np.diff(by_weight) > 0) & (np.diff(by_width) > 0)))
    weight = np.bincount(block, problem.weight)
    frequency, psd = (
        np.bincount(block, problem.weight * values) / weight for values in (problem.frequency, problem.psd)
    )
    height = np.log(psd) + 3 * np.log(frequency)
    fall = height[:, None] - height - 4 * np.sqrt(1 / weight[:, None] + 1 / weight)
    # The far side of a resonance is steep too, but comes back to the level before it.
    before = np.array([psd[(frequency > each / 10) & (frequency <= each)].min() for each in frequency])
    lasts = np.maximum.accumulate(psd[::-1])[::-1] < before[:, None] / 5
    is_fall = np.triu(lasts & (fall > 0.7), 1) & (frequency > 8 * problem.frequency[0])[:, None]
    if not is_fall.any():
        return None
    # The first of several, since a running mean has a row of ever deeper notches.
    knee = int(np.argmax(np.where(is_fall[:, is_fall.any(axis=0).argmax()], height, -np.inf)))
    rest = psd[knee:] / psd[knee]
    has_ended = rest < STOP_BAND
    return float(frequency[knee]), float(frequency[knee + has_ended.argmax()]) if has_ended.any() else np.inf
