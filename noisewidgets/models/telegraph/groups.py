"""Traps that are more than independent switches, joined into small Markov chains.

Each trap is empty, filled or, if it has a hidden state, dormant. Traps that are coupled, or that require one
another, form a group, whose states are the combinations of theirs.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from noisewidgets.errors import InputError, check_size
from noisewidgets.physics.constants import Array
from noisewidgets.physics.markov import equilibrium, generator_from, markov_psd

COLUMNS = {
    "tau_active": ("s", "mean length of a burst of switching"),
    "tau_dormant": ("s", "mean rest in the hidden state"),
    "dormant_filled": ("1", "whether the trap rests filled"),
    "coupled_to": ("1", "trap that changes this one's step or times, or -1"),
    "coupled_when_filled": ("1", "whether the coupled values hold while that trap is filled, or empty"),
    "coupled_amplitude": ("V", "step under the other trap's influence"),
    "coupled_tau_c": ("s", "mean time to capture under the other trap's influence"),
    "coupled_tau_e": ("s", "mean time to emission under the other trap's influence"),
}
"""The optional variables of a trap table, with their units and long names. The flags default to true."""
MOST_STATES = 128
EMPTY, FILLED, DORMANT = range(3)
Links = list[tuple[int, int]]


@dataclass(frozen=True)
class Group:
    """The traps at `places` in the table, as one chain. In its first state all are empty and active."""

    places: list[int]
    filled: Array
    """(member, state)."""
    levels: Array
    """(*sweep, member, state): each member's part of the signal."""
    generator: Array
    """(*sweep, state, state), in 1/s."""

    @property
    def event_rate(self) -> Array:
        """The mean number of transitions a second."""
        return np.asarray(-np.einsum("...s,...ss->...", equilibrium(self.generator), self.generator))

    def spectra(self, frequency: Array) -> tuple[Array, Array]:
        """The spectrum of the whole group, (*sweep, frequency), and each member's own."""
        check_size("The spectrum of these coupled traps", 2 * self.generator.size * frequency.size)
        levels = np.concatenate([self.levels.sum(axis=-2, keepdims=True), self.levels], axis=-2)
        psd = markov_psd(self.generator, levels, frequency)
        return psd[..., 0, :], psd[..., 1:, :]


def find_groups(columns: Mapping[str, Array], pairs: Links, couplings: Links) -> list[Group]:
    """The groups that hold a hidden state or a coupling.

    `columns` are the table's, as (*sweep, trap). The links are (parent, child) and (other, coupled trap).
    """
    resting: list[int] = []
    if "tau_active" in columns and "tau_dormant" in columns:
        rests = (columns["tau_active"] > 0) & (columns["tau_dormant"] > 0)
        resting = np.flatnonzero(rests.any(axis=tuple(range(rests.ndim - 1)))).tolist()
    involved = {*resting, *(place for link in couplings for place in link)}
    if not involved:
        return []
    sets = [{place} for place in involved]
    for link in map(set, pairs + couplings):
        joined = link.union(*(each for each in sets if each & link))
        sets = [each for each in sets if not each & link] + [joined]
    members = sorted(sorted(each) for each in sets if each & involved)
    traps = _Traps(columns, resting, pairs, {trap: other for other, trap in couplings})
    return [traps.group(places) for places in members]


@dataclass(frozen=True)
class _Traps:
    columns: Mapping[str, Array]
    resting: list[int]
    pairs: Links
    coupled_to: dict[int, int]

    def group(self, places: list[int]) -> Group:
        choices = [range(3 if place in self.resting else 2) for place in places]
        if np.prod([len(each) for each in choices], dtype=float) > MOST_STATES:
            raise InputError(
                f"{len(places)} traps are coupled into one group, which has more than {MOST_STATES} states. "
                "Couple fewer."
            )
        states = [dict(zip(places, each, strict=True)) for each in product(*choices)]
        states = [state for state in states if self._is_possible(state)]
        shape = self.columns["tau_c"].shape[:-1]
        check_size("This sweep of coupled traps", float(np.prod(shape)) * len(states) ** 2)
        rates = np.zeros((*shape, len(states), len(states)))
        levels = np.zeros((*shape, len(places), len(states)))
        for number, state in enumerate(states):
            for member, place in enumerate(places):
                levels[..., member, number] = self._level(place, state)
                for target, rate in self._exits(place, state).items():
                    if (reached := {**state, place: target}) in states:
                        rates[..., number, states.index(reached)] = np.clip(rate, 1e-40, 1e40)
        filled = np.array([[self._is_filled(place, state) for state in states] for place in places])
        return Group(places, filled, levels, generator_from(rates))

    def _flag(self, name: str, place: int) -> Array:
        return self.columns[name][..., place].astype(bool) if name in self.columns else np.array(True)

    def _resting_level(self, place: int) -> int:
        flags = self._flag("dormant_filled", place)
        if flags.any() != flags.all():
            raise InputError("A trap must rest at the same level all along a sweep: select one point of it.")
        return FILLED if flags.all() else EMPTY

    def _is_filled(self, place: int, state: dict[int, int]) -> bool:
        return (self._resting_level(place) if state[place] == DORMANT else state[place]) == FILLED

    def _is_possible(self, state: dict[int, int]) -> bool:
        return not any(
            child in state and self._is_filled(child, state) and not self._is_filled(parent, state)
            for parent, child in self.pairs
        )

    def _value(self, name: str, place: int, state: dict[int, int]) -> Array:
        """A trap's step or time, given the state of the trap that it is coupled to."""
        own = self.columns[name][..., place]
        if place not in self.coupled_to or f"coupled_{name}" not in self.columns:
            return own
        coupled = self.columns[f"coupled_{name}"][..., place]
        holds = self._flag("coupled_when_filled", place) == self._is_filled(self.coupled_to[place], state)
        return np.where(holds & ~np.isnan(coupled), coupled, own)

    def _level(self, place: int, state: dict[int, int]) -> Array:
        # A trap whose filled level is the low one adds its step while empty, on top of a fixed offset.
        step, is_filled = self._value("amplitude", place, state), self._is_filled(place, state)
        lowered = step * (not is_filled) - self._value("amplitude", place, dict.fromkeys(state, EMPTY))
        return np.where(self._flag("filled_high", place), step * is_filled, lowered)

    def _exits(self, place: int, state: dict[int, int]) -> dict[int, Array]:
        """The rate at which a trap goes to each of its other states."""
        now = state[place]
        if now == DORMANT:
            return {self._resting_level(place): 1 / self._hidden_time("tau_dormant", place, 1.0)}
        exits = {1 - now: 1 / self._value(("tau_c", "tau_e")[now], place, state)}
        if place in self.resting and now == self._resting_level(place):
            # A burst can end only at this level, where the trap spends this share of it.
            here, there = (self._value(("tau_c", "tau_e")[level], place, state) for level in (now, 1 - now))
            share = 1 / (1 + np.minimum(there, 1e40) / np.minimum(here, 1e40))
            exits[DORMANT] = 1 / (share * self._hidden_time("tau_active", place, np.inf))
        return exits

    def _hidden_time(self, name: str, place: int, otherwise: float) -> Array:
        """`otherwise` stands at the points of a sweep where the trap has no hidden state."""
        rests = (self.columns["tau_active"][..., place] > 0) & (self.columns["tau_dormant"][..., place] > 0)
        return np.where(rests, self.columns[name][..., place], otherwise)
