"""The traps as one Markov chain: its states, levels and transition matrix, and rates from counted steps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import expm

from noisewidgets.extract.telegraph.hmm.aperture import Outcomes, outcomes_of
from noisewidgets.extract.telegraph.hmm.layout import (
    KINETIC,
    LINKING,
    Exclusion,
    Kind,
    Layout,
    Trait,
    layout_of,
)
from noisewidgets.extract.telegraph.hmm.rates import (
    PRIOR,
    generator_of,
    likeliest_rates,
    switch_rates,
    switch_variances,
)
from noisewidgets.physics.constants import Array
from noisewidgets.physics.markov import equilibrium

MOST_TRAPS = 6


@dataclass(frozen=True)
class Chain:
    """`rates[k]` holds trap k's rates of leaving its low and its high state, per sample.

    Traps that are `alike` are fitted with one amplitude and one pair of rates. `traits` are the ways in which
    traps depart from independent switches, and `aperture` is the share of each interval that is averaged.
    """

    amplitudes: Array
    rates: Array
    exclusions: tuple[Exclusion, ...] = ()
    alike: bool = False
    traits: tuple[Trait, ...] = ()
    aperture: float = 0.0

    @classmethod
    def empty(cls) -> "Chain":
        return cls(np.empty(0), np.empty((0, 2)))

    def __len__(self) -> int:
        return len(self.amplitudes)

    def traits_of(self, *kinds: Kind) -> list[Trait]:
        return [trait for trait in self.traits if trait.kind in kinds]

    @cached_property
    def layout(self) -> Layout:
        return layout_of(len(self), self.exclusions, tuple(trait.key for trait in self.traits_of(*KINETIC)))

    @property
    def states(self) -> Array:
        """(state, trap): 1 where the trap is high."""
        return self.layout.bits[:, : len(self)]

    @cached_property
    def all_rates(self) -> Array:
        """(row, side): the traps' rates, then the values of the kinetic traits."""
        return np.vstack(
            [self.rates, *(np.reshape(trait.values, (-1, 2)) for trait in self.traits_of(*KINETIC))]
        )

    def rows_of(self, wanted: Trait) -> slice:
        """Where a kinetic trait's values stand in `all_rates`."""
        kinetic = self.traits_of(*KINETIC)
        before = kinetic[: [trait.key for trait in kinetic].index(wanted.key)]
        first = len(self) + sum(len(trait.values) for trait in before) // 2
        return slice(first, first + len(wanted.values) // 2)

    @cached_property
    def transition(self) -> Array:
        return np.maximum(expm(generator_of(self.layout, self.all_rates)), 0.0)

    @cached_property
    def stationary(self) -> Array:
        if self.traits_of(*KINETIC):
            return equilibrium(generator_of(self.layout, self.all_rates))
        # Detailed balance is quicker, and a dependent pair obeys it too.
        weights = np.exp(self.states @ np.log(self.rates[:, 0] / self.rates[:, 1]))
        return weights / weights.sum()

    @cached_property
    def outcomes(self) -> Outcomes:
        return outcomes_of(self.states, self.transition, self.rates, self.aperture)

    def terms(self, shares: Array) -> Array:
        """(term, outcome): the factor on each of the `sizes`, given the traps' `shares` (outcome, trap)."""
        high = shares.T.astype(float)
        products = [high[trait.trap] * high[trait.other] for trait in self.traits_of(Kind.STEP)]
        return high.sum(axis=0, keepdims=True) if self.alike else np.vstack([high, *products])

    @property
    def sizes(self) -> Array:
        """The free amplitudes, then the changes that couplings make to them."""
        changes = [trait.values[0] for trait in self.traits_of(Kind.STEP)]
        return self.amplitudes[:1] if self.alike else np.append(self.amplitudes, changes)

    def with_sizes(self, sizes: Array) -> "Chain":
        if self.alike:
            return replace(self, amplitudes=np.full(len(self), sizes[0]))
        changes = zip(self.traits_of(Kind.STEP), sizes[len(self) :, None], strict=True)
        return replace(self, amplitudes=sizes[: len(self)]).with_values(dict(changes))

    @cached_property
    def levels(self) -> Array:
        """Of the states."""
        return self.sizes @ self.terms(self.states)

    @cached_property
    def outcome_levels(self) -> Array:
        return self.sizes @ self.terms(self.outcomes.shares) if self.aperture else self.levels

    @cached_property
    def loudness(self) -> Array:
        """Each state's noise, over that of the quietest."""
        logs = np.zeros(len(self.states))
        for trait in self.traits_of(Kind.NOISE):
            logs += trait.values[0] * self.states[:, trait.trap]
        return np.exp(logs - logs.min())

    def outcome_variances(self, sigma: float) -> Array:
        """The variance of each outcome's sample, over `sigma`², that of the quietest state."""
        if not self.aperture:
            return self.loudness**2
        return (
            self.loudness[self.outcomes.ends] ** 2 + self.outcomes.variances @ (self.amplitudes / sigma) ** 2
        )

    def index(self, states: Array) -> Array:
        """The state of the chain for each row of trap states; the nearest, for an excluded one."""
        every = layout_of(len(self), (), ()).bits
        nearest = (every[:, None] != self.states[None]).sum(axis=2).argmin(axis=1).astype(np.uint8)
        return nearest[states @ (1 << np.arange(len(self)))]

    def with_trap(self, amplitude: float, rates: Array) -> "Chain":
        amplitudes, rates = np.append(self.amplitudes, amplitude), np.vstack([self.rates, rates])
        return replace(self, amplitudes=amplitudes, rates=rates, alike=False)

    def with_trait(self, trait: Trait) -> "Chain":
        return replace(self, traits=(*self.traits, trait))

    def without_trait(self, dropped: Trait) -> "Chain":
        return replace(self, traits=tuple(trait for trait in self.traits if trait.key != dropped.key))

    def with_values(self, values: dict[Trait, Array]) -> "Chain":
        if not values:
            return self
        new = {trait: trait._replace(values=tuple(np.ravel(each).tolist())) for trait, each in values.items()}
        return replace(self, traits=tuple(new.get(trait, trait) for trait in self.traits))

    def only(self, traps: Sequence[int]) -> "Chain":
        """These traps, in rising order, with the ties and traits that they have among themselves."""
        place = {trap: number for number, trap in enumerate(traps)}
        exclusions = tuple(
            pair._replace(first=place[pair.first], second=place[pair.second])
            for pair in self.exclusions
            if {pair.first, pair.second} <= place.keys()
        )
        traits = tuple(
            trait._replace(
                trap=place[trait.trap], other=place[trait.other] if trait.kind in LINKING else trait.other
            )
            for trait in self.traits
            if set(trait.traps) <= place.keys()
        )
        kept = list(traps)
        return Chain(
            self.amplitudes[kept], self.rates[kept], exclusions, False, traits, self.aperture * bool(kept)
        )

    def without(self, trap: int) -> "Chain":
        return self.only([other for other in range(len(self)) if other != trap])

    def transitions(self, counts: Array) -> Array:
        """How many of the counted steps are transitions of each trap."""
        high = self.states.astype(float)
        return np.asarray(((1 - high) * (counts @ high) + high * (counts @ (1 - high))).sum(axis=0))

    @property
    def exposed(self) -> Array:
        """(row, side, state): 1 where that rate is at work."""
        return np.asarray(self.layout.flips.sum(axis=3))

    def departures(self, counts: Array) -> Array:
        """(row, side): how many of the counted steps each rate accounts for."""
        bits = self.layout.bits[:, self.layout.row_bits].astype(float)
        changes = np.stack([counts @ bits, counts @ (1 - bits)])
        return np.asarray(np.einsum("rsi,sir->rs", self.exposed, changes))

    def pooled(self, values: Array) -> Array:
        """For each trap, the sum over the traps that share its parameters."""
        return np.broadcast_to(values.sum(axis=0), values.shape) if self.alike else values

    def with_rates_from(self, counts: Array) -> "Chain":
        rates, _ = self.estimated_rates(counts)
        values = {trait: rates[self.rows_of(trait)] for trait in self.traits_of(*KINETIC)}
        return replace(self, rates=rates[: len(self)]).with_values(values)

    def estimated_rates(self, counts: Array) -> tuple[Array, Array]:
        """What the `counts` give for `all_rates`, and the variances of the logarithms for a known path."""
        departures, exposure = (
            self.pooled(self.departures(counts)),
            self.pooled(self.exposed @ counts.sum(axis=1)),
        )
        rates = switch_rates(np.maximum(departures, PRIOR) / np.maximum(exposure, 1.0))
        variances = switch_variances(rates, departures)
        for traps in self._processes():
            part, kinetic = (
                self.only(traps),
                [each for each in self.traits_of(*KINETIC) if each.trap in traps],
            )
            rows = np.r_[traps, *(self.rows_of(trait) for trait in kinetic)]
            hidden = [
                self.layout.row_bits[self.rows_of(each).start] for each in kinetic if each.kind is Kind.REST
            ]
            member = (self.layout.bits[:, None, traps + hidden] == part.layout.bits).all(axis=2).astype(float)
            start = np.where(part.exposed.any(axis=2), rates[rows], part.all_rates)
            rates[rows], variances[rows] = likeliest_rates(part.layout, member.T @ counts @ member, start)
        return rates, variances

    def _processes(self) -> Iterator[list[int]]:
        """The sets of traps that switch independently of the rest, but are not plain switches."""
        sets: list[set[int]] = []
        for link in [set(pair[::2]) for pair in self.exclusions] + [
            set(t.traps) for t in self.traits_of(*KINETIC)
        ]:
            joined = link.union(*(each for each in sets if each & link))
            sets = [each for each in sets if not each & link] + [joined]
        return map(sorted, sets)

    def controllers(self) -> dict[int, int] | None:
        """The trap that each coupled trap follows; None if one would have to follow two.

        A change of step is the same seen from either trap. It is told of the quicker one, if that is free.
        """
        follows: dict[int, int] = {}
        for trait in self.traits_of(Kind.RATES, Kind.KICK):
            if follows.setdefault(trait.trap, trait.other) != trait.other:
                return None
        for trait in self.traits_of(Kind.STEP):
            pair = sorted(trait.traps, key=lambda trap: (1 / self.rates[trap]).sum())
            ways = [(trap, other) for trap, other in (pair, pair[::-1]) if follows.get(trap, other) == other]
            if not ways:
                return None
            follows.update([max(ways, key=lambda way: way[0] in follows)])
        return follows
