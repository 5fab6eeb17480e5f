"""The sample-by-sample recursions, compiled. Each works on a piece of a trace and carries its state on."""

import math

import numpy as np
from numba import njit

from noisewidgets.physics.constants import Array

TAIL_WIDTH = 3.0
"""The width of the Cauchy density of outliers, in standard deviations of the Gaussian core."""
TAIL_HEIGHT = math.sqrt(2 / math.pi) / TAIL_WIDTH
"""Its peak, over the peak of the core."""

compiled = njit(cache=True, nogil=True, fastmath=True, error_model="numpy")


@compiled
def running_means(values: Array, poles: Array, means: Array, age: int, out: Array) -> None:
    """out[k, t] is the mean of the values before t, forgetting by poles[k] a sample.

    `means` are of `age` samples so far. None remembers more than it has seen, or the noise on the first
    sample would linger in the slow ones.
    """
    for t in range(len(values)):
        least = 1.0 / (age + t + 1)
        for k in range(len(poles)):
            out[k, t] = means[k]
            means[k] += max(1.0 - poles[k], least) * (values[t] - means[k])


@compiled
def filter_means(
    values: Array, lead: float, poles: Array, gains: Array, means: Array, age: int, out: Array
) -> None:
    """out = lead * values + gains @ running means."""
    for t in range(len(values)):
        total, least = lead * values[t], 1.0 / (age + t + 1)
        for k in range(len(poles)):
            total += gains[k] * means[k]
            means[k] += max(1.0 - poles[k], least) * (values[t] - means[k])
        out[t] = total


@compiled
def forward(
    whitened: Array,
    spread: Array,
    levels: Array,
    targets: Array,
    lead: float,
    poles: Array,
    gains: Array,
    successors: Array,
    branches: Array,
    outliers: float,
    beam: float,
    belief: Array,
    means: Array,
    age: int,
    links: Array,
    shares: Array,
    ends: Array,
    step: int,
) -> tuple[int, float]:
    """Filter until the samples or the trellis run out; return the samples used and their log-likelihood.

    Each state carries the running means of the levels on the paths that lead to it, so it has its own
    prediction of the background. `branches[i, r]` holds the probability and the relative precision of the
    step from i to the outcome `successors[i, r]`, the likeliest first. Each outcome has one of the `levels`,
    and ends in one of the `targets`. Branches below `beam` times the best are dropped. The rest go to the
    trellis: `links` (from, to, outcome), `shares` P(branch | to), and `ends`, where each step stops.
    `spread` is each sample's relative noise, or empty; its normalisation is left to the caller.
    """
    n_states, n_poles = means.shape
    core, tail = 1.0 - outliers, outliers * TAIL_HEIGHT
    arriving, mixed = np.zeros(n_states), np.zeros((n_states, n_poles))
    weights, shown = np.zeros(successors.size), np.zeros(n_states)
    log_likelihood, product, leader, used = 0.0, 1.0, 0, 0
    count, alive, n_alive = ends[step], np.zeros(n_states + 1, dtype=np.uint8), n_states
    for i in range(n_states):
        alive[i] = i
    while used < len(whitened) and count + len(weights) <= len(shares) and step + 1 < len(ends):
        first, floor, total = count, 0.0, 0.0
        sharpness = 1.0 / spread[used] if len(spread) else 1.0
        for turn in range(n_alive):
            i = alive[turn]
            rest = whitened[used]
            for k in range(n_poles):
                rest -= gains[k] * means[i, k]
            for rank in range(successors.shape[1]):
                prior = belief[i] * branches[i, rank, 0]
                if prior <= floor:
                    break
                outcome, precision = successors[i, rank], branches[i, rank, 1]
                square = ((rest - lead * levels[outcome]) * precision * sharpness) ** 2
                # Most branches fail this bound on their weight, which needs no exponential.
                if square > 4.0 and prior * tail <= floor and prior <= floor * (1.0 + square / 32.0) ** 16:
                    continue
                density = tail / (1.0 + square / TAIL_WIDTH**2)
                if square < 60.0:
                    density += core * math.exp(-0.5 * square)
                weight = prior * precision * density
                if weight > floor:
                    j = targets[outcome]
                    leader = j if beam * weight > floor else leader
                    floor = max(floor, beam * weight)
                    links[count, 0], links[count, 1], links[count, 2] = i, j, outcome
                    weights[count - first] = weight
                    count += 1
                    total += weight
                    arriving[j] += weight
                    shown[j] += weight * levels[outcome]
                    for k in range(n_poles):
                        mixed[j, k] += weight * means[i, k]
        for branch in range(first, count):
            shares[branch] = weights[branch - first] / arriving[links[branch, 1]]
        least = 1.0 / (age + used + 1)
        for j in range(n_states if n_poles else 0):
            if arriving[j] > 0.0:
                scale = 1.0 / arriving[j]
                level, shown[j] = shown[j] * scale, 0.0
                for k in range(n_poles):
                    mean, mixed[j, k] = mixed[j, k] * scale, 0.0
                    means[j, k] = mean + max(1.0 - poles[k], least) * (level - mean)
        # List the states that are left, the leader first to set the floor. An `if` would be mispredicted.
        n_alive, norm = 1, 1.0 / total
        alive[0] = leader
        for j in range(n_states):
            belief[j], alive[n_alive] = arriving[j] * norm, j
            n_alive += (arriving[j] > 0.0) & (j != leader)
            arriving[j] = 0.0
        product *= total
        if product < 1e-150:
            log_likelihood, product = log_likelihood + math.log(product), 1.0
        used, step = used + 1, step + 1
        ends[step] = count
    return used, log_likelihood + math.log(product)


@compiled
def backward(
    belief: Array,
    links: Array,
    shares: Array,
    ends: Array,
    n_steps: int,
    uniform: Array,
    counts: Array,
    likeliest: Array,
    drawn: Array,
) -> None:
    """Smooth the trellis. Its first len(drawn) steps give their expected `counts` of each transition, each
    sample's likeliest state, and one path of outcomes, drawn with the random numbers `uniform`."""
    n_states = len(belief)
    later, earlier = np.zeros(n_states), np.zeros(n_states)
    state, best, left = 0, 0, uniform[n_steps]
    for j in range(n_states):
        later[j] = belief[j]
        if belief[j] > belief[best]:
            best = j
        if belief[j] > 0.0 and left >= 0.0:
            state, left = j, left - belief[j]
    for step in range(n_steps - 1, -1, -1):
        kept = step < len(drawn)
        source, outcome, left = state, state, uniform[step]
        for branch in range(ends[step], ends[step + 1]):
            i, j = links[branch, 0], links[branch, 1]
            flow = later[j] * shares[branch]
            earlier[i] += flow
            if kept:
                counts[i, j] += flow
            if j == state and left >= 0.0:
                source, outcome, left = i, links[branch, 2], left - shares[branch]
        if kept:
            likeliest[step], drawn[step] = best, outcome
        state, most = source, 0.0
        for i in range(n_states):
            later[i], earlier[i] = earlier[i], 0.0
            if later[i] > most:
                most, best = later[i], i


@compiled
def forward_two(emissions: Array, transition: Array, filtered: Array) -> float:
    """The plain forward pass of two states, from the belief in filtered[0]; returns the log-likelihood.

    The beliefs are rescaled only when they near underflow, since a division would stall every step.
    """
    stay_low, rise, fall, stay_high = transition[0, 0], transition[0, 1], transition[1, 0], transition[1, 1]
    low, high, log_scale = filtered[0, 0], filtered[0, 1], 0.0
    for t in range(emissions.shape[1]):
        low, high = (
            (low * stay_low + high * fall) * emissions[0, t],
            (low * rise + high * stay_high) * emissions[1, t],
        )
        if low + high < 1e-60 or t == emissions.shape[1] - 1:
            log_scale += math.log(low + high)
            low, high = low / (low + high), high / (low + high)
        filtered[t + 1, 0], filtered[t + 1, 1] = low, high
    return log_scale


@compiled
def backward_two(
    filtered: Array, transition: Array, uniform: Array, counts: Array, likeliest: Array, drawn: Array
) -> None:
    """What `backward` gives, from the beliefs of `forward_two`."""
    stay_low, rise, fall, stay_high = transition[0, 0], transition[0, 1], transition[1, 0], transition[1, 1]
    high, is_high = filtered[-1, 1], uniform[-1] < filtered[-1, 1]
    rises = falls = time_high = 0.0
    for t in range(len(filtered) - 2, -1, -1):
        fell, rose = filtered[t, 1] * fall, filtered[t, 0] * rise
        fell, rose = fell / (fell + filtered[t, 0] * stay_low), rose / (rose + filtered[t, 1] * stay_high)
        if t < len(drawn):
            likeliest[t], drawn[t] = high > 0.5, is_high
            rises, falls, time_high = rises + high * rose, falls + (1 - high) * fell, time_high + high
        high = high * (1 - rose - fell) + fell
        is_high = uniform[t] >= rose if is_high else uniform[t] < fell
    counts[0, 1] += rises
    counts[1, 0] += falls
    counts[1, 1] += time_high - rises
    counts[0, 0] += len(drawn) - time_high - falls
