"""What a chain is made of, and the states and transitions that follow from that alone."""

from enum import Enum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from noisewidgets.physics.constants import Array


class Exclusion(NamedTuple):
    """A dependent pair: two traps, and the one combination of their states (1 is high) that cannot occur."""

    first: int
    first_state: int
    second: int
    second_state: int


class Kind(Enum):
    """The ways in which a trap can be more than an independent switch, and what a Trait's `values` hold."""

    NOISE = "the logarithm of the noise while the trap is high, over that while it is low"
    STEP = "the change of its step while the other trap is high"
    RATES = "its rates of leaving the low and the high level while the other trap is high"
    KICK = "the odds that it leaves its low and its high level as the other trap rises; then as that falls"
    REST = "its rates into and out of a hidden state, at the level `other`"


KINETIC = (Kind.RATES, Kind.KICK, Kind.REST)
LINKING = (Kind.STEP, Kind.RATES, Kind.KICK)


class Trait(NamedTuple):
    """One departure of `trap` from an independent switch. `other` is a second trap if the kind links two."""

    kind: Kind
    trap: int
    other: int = 0
    values: tuple[float, ...] = ()

    @property
    def traps(self) -> tuple[int, ...]:
        return (self.trap, self.other) if self.kind in LINKING else (self.trap,)

    @property
    def key(self) -> "Trait":
        return self._replace(values=())


class Layout(NamedTuple):
    """Rates come in rows of two: a row for each trap, then those of the kinetic traits, in their order."""

    bits: Array
    """(state, bit): 1 where a trap is high; after the traps, 1 where a hidden state is occupied."""
    flips: Array
    """(row, side, from, to): 1 on the transitions that a rate drives. All 0 in the rows of a kick."""
    row_bits: Array
    """The bit that each row's rates flip."""
    kicks: list[tuple[Array, Array, Array, Array]]
    """For each kick: from, to without it, to with it, and the place of its odds among the flattened rates."""


@lru_cache(maxsize=512)
def layout_of(n_traps: int, exclusions: tuple[Exclusion, ...], kinetic: tuple[Trait, ...]) -> Layout:
    rests = [trait for trait in kinetic if trait.kind is Kind.REST]
    n_bits = n_traps + len(rests)
    locks = [Exclusion(n_traps + n, 1, rest.trap, 1 - rest.other) for n, rest in enumerate(rests)]
    bits = (np.arange(2**n_bits)[:, None] >> np.arange(n_bits)) & 1
    for a, a_state, b, b_state in (*exclusions, *locks):
        bits = bits[(bits[:, a] != a_state) | (bits[:, b] != b_state)]
    codes = bits @ (1 << np.arange(n_bits))
    changed = codes[:, None] ^ codes

    def flips_of(bit: int) -> Array:
        return np.stack([(changed == 1 << bit) & (bits[:, bit, None] == side) for side in (0, 1)])

    rows, row_bits, kicks = [flips_of(trap) for trap in range(n_traps)], list(range(n_traps)), []
    for trait in kinetic:
        if trait.kind is Kind.REST:
            row_bits.append(n_traps + rests.index(trait))
            rows.append(flips_of(row_bits[-1]))
        elif trait.kind is Kind.RATES:
            row_bits.append(trait.trap)
            rows.append(rows[trait.trap] & (bits[:, trait.other, None] == 1))
            rows[trait.trap] = rows[trait.trap] & ~rows[-1]
        else:
            alone, both = changed == 1 << trait.other, changed == (1 << trait.other | 1 << trait.trap)
            sources = np.flatnonzero(alone.any(axis=1) & both.any(axis=1))
            places = 2 * (len(rows) + bits[sources, trait.other]) + bits[sources, trait.trap]
            kicks.append((sources, alone[sources].argmax(axis=1), both[sources].argmax(axis=1), places))
            rows += [np.zeros_like(rows[0])] * 2
            row_bits += [trait.trap] * 2
    flips = np.reshape(rows, (len(rows), 2, len(bits), len(bits))).astype(float)
    return Layout(bits.astype(np.int8), flips, np.array(row_bits, dtype=int), kicks)
