"""From the fitted chain, whose signs and order are arbitrary, to the table of traps that users get."""

from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.extract.fitting import with_error
from noisewidgets.extract.telegraph.hmm.analysis import Analysis
from noisewidgets.extract.telegraph.hmm.layout import Exclusion, Kind
from noisewidgets.extract.verdict import Verdict
from noisewidgets.models.sweep import variable
from noisewidgets.models.telegraph import COMPLEX_COLUMNS, INDEPENDENT
from noisewidgets.physics.constants import Array

_TIMES = {
    "tau_high": "mean time at the high level",
    "tau_low": "mean time at the low level",
    "tau_c": "mean time to capture",
    "tau_e": "mean time to emission",
}
_WHILE_HIGH = " while the other trap is high"


class TrapTable:
    """`inverted` marks the chain's traps whose state 1 is the signal's low level; `order` lists them by step.

    `scale` turns the chain's levels into the signal's units, and `interval` its samples into seconds.
    """

    def __init__(self, analysis: Analysis, scale: float, interval: float, n_rows: int | None) -> None:
        self._fit, self._errors, self._scale, self._interval = analysis.fit, analysis.errors, scale, interval
        self._chain = chain = analysis.fit.chain
        self._follows = chain.controllers() or {}
        # A coupled step depends on which level of the other trap is its low one, so this takes a few rounds.
        self.inverted = np.zeros(len(chain), dtype=bool)
        for trap in [*np.argsort(-np.abs(chain.amplitudes))] * 3:
            self.inverted[trap] ^= self._step(trap)[0] < 0
        self.order = np.argsort([-self._step(trap)[0] for trap in range(len(chain))], kind="stable")
        self._label = np.argsort(self.order)
        self.n_rows = len(chain) if n_rows is None else n_rows

    def rows(self, values: Any, missing: Any = np.nan, shape: tuple[int, ...] = ()) -> Array:
        """A value of `shape` for each of the chain's traps, in the order reported and padded to `n_rows`."""
        rows = np.full((self.n_rows, *shape), missing)
        rows[: len(self.order)] = np.reshape(values, (len(self.order), *shape))[self.order]
        return rows

    def variables(self, units: str, filled_high: bool, verdict: Verdict) -> dict[str, xr.Variable]:
        traps = range(len(self._chain))
        parent, fills_high = self._parents(filled_high, verdict)
        coupled_to = self.rows(
            [self._label[self._follows[k]] if k in self._follows else -1 for k in traps], -1
        )
        dormant_high = self.rows([self._rests_high(trap) for trap in traps], False)
        active, dormant = self.rows([self._hidden_times(trap) for trap in traps], shape=(2, 2)).transpose(
            1, 2, 0
        )
        columns: dict[str, xr.Variable] = {}
        for prefix, words, coupled in (("", "", False), ("coupled_", _WHILE_HIGH, True)):
            blank = np.where(coupled & (coupled_to < 0), np.nan, 1.0)
            step = self.rows([self._step(trap, coupled) for trap in traps], shape=(2,)).T * blank
            low, high = (
                self.rows([self._times(k, coupled) for k in traps], shape=(2, 2)).transpose(1, 2, 0) * blank
            )
            times = high, low, np.where(fills_high, low, high), np.where(fills_high, high, low)
            columns |= with_error(f"{prefix}amplitude", "trap", step[0], step[1], units, f"step{words}")
            for (name, meaning), (value, error) in zip(_TIMES.items(), times, strict=True):
                columns |= with_error(prefix + name, "trap", value, error, "s", meaning + words)
        flags = {
            "coupled_to": coupled_to,
            "coupled_when_filled": (coupled_to < 0) | fills_high[coupled_to],
            "dormant_filled": (dormant_high == fills_high) & np.isfinite(dormant[0]),
        }
        transitions = self.rows(np.rint(self._fit.transitions), 0)
        self._describe(verdict)
        return {
            **{name: column for name, column in columns.items() if not name.startswith("coupled_")},
            "n_transitions": variable("trap", transitions, "1", "expected number of transitions"),
            "filled_high": variable("trap", fills_high, "1", "whether the filled trap raises the signal"),
            "parent": variable("trap", parent, "1", "trap that must be filled first, or -1"),
            **with_error("tau_active", "trap", active[0], active[1], *COMPLEX_COLUMNS["tau_active"]),
            **with_error("tau_dormant", "trap", dormant[0], dormant[1], *COMPLEX_COLUMNS["tau_dormant"]),
            "dormant_high": variable("trap", dormant_high, "1", "whether the trap rests at its high level"),
            **{name: variable("trap", values, *COMPLEX_COLUMNS[name]) for name, values in flags.items()},
            **{name: column for name, column in columns.items() if name.startswith("coupled_")},
        }

    def _step(self, trap: int, coupled: bool = False) -> tuple[float, float]:
        """A step and its error. The other traps are low, but if `coupled` the one it follows is high."""
        weights = np.zeros(len(self._chain.sizes))
        weights[0 if self._chain.alike else trap] = 1
        for place, trait in enumerate(self._chain.traits_of(Kind.STEP), start=len(self._chain)):
            if trap in trait.traps:
                other = trait.trap + trait.other - trap
                weights[place] = self.inverted[other] ^ (coupled and self._follows.get(trap) == other)
        weights *= -self._scale if self.inverted[trap] else self._scale
        return float(weights @ self._chain.sizes), float(np.sqrt(weights @ self._errors.sizes @ weights))

    def _times(self, trap: int, coupled: bool = False) -> Array:
        """(low or high, value or error), while the trap that it follows is low or, if `coupled`, high."""
        row = trap
        for trait in self._chain.traits_of(Kind.RATES):
            if trait.trap == trap and self.inverted[trait.other] != coupled:
                row = self._chain.rows_of(trait).start
        return self._times_in(row)[:: -1 if self.inverted[trap] else 1]

    def _times_in(self, row: int) -> Array:
        times = self._interval / self._chain.all_rates[row]
        return np.column_stack([times, times * self._errors.rates[row]])

    def _rests_high(self, trap: int) -> bool:
        rests = self._chain.traits_of(Kind.REST)
        return any(rest.trap == trap and rest.other != self.inverted[trap] for rest in rests)

    def _hidden_times(self, trap: int) -> Array:
        """(active or dormant, value or error). A burst can end only at the trap's resting level."""
        for rest in self._chain.traits_of(Kind.REST):
            if rest.trap == trap:
                times, own = self._times_in(self._chain.rows_of(rest).start), self._times(trap)
                share = own[int(self._rests_high(trap)), 0] / own[:, 0].sum()
                times[0, 1] = np.hypot(
                    times[0, 1], times[0, 0] * (1 - share) * np.hypot(*own[:, 1] / own[:, 0])
                )
                times[0] /= share
                return times
        return np.full((2, 2), np.nan)

    def _parents(self, filled_high: bool, verdict: Verdict) -> tuple[Array, Array]:
        """Read each excluded combination as "parent empty, child filled"."""
        parent, fills_high = np.full(self.n_rows, INDEPENDENT), np.full(self.n_rows, filled_high)
        for a, a_state, b, b_state in self._chain.exclusions:
            label, inverted = self._label, self.inverted.astype(int)
            pair = Exclusion(label[a], a_state ^ inverted[a], label[b], b_state ^ inverted[b])
            ends = sorted([pair[:2], pair[2:]])
            (first, first_state), (child, child_state) = ends if ends[0][1] != filled_high else ends[::-1]
            parent[child], fills_high[first], fills_high[child] = first, not first_state, child_state
            verdict.note(
                f"Traps {first} and {child} are a dependent pair with steps of opposite sign, so one "
                f"fills high and one low. Trap {first} is taken as the parent; the reverse fits as well.",
                bool(first_state == child_state),
            )
        return parent, fills_high

    def _describe(self, verdict: Verdict) -> None:
        """Say which traps are no plain switches, since their times then mean something else."""
        for rest in self._chain.traits_of(Kind.REST):
            is_high = self._rests_high(rest.trap)
            (active, _), (dormant, _) = self._hidden_times(rest.trap)
            times = self._times(rest.trap)[:, 0]
            overall = times[int(is_high)] + dormant * times.sum() / active
            verdict.note(
                f"Trap {self._label[rest.trap]} switches in bursts, and its times are those within one. "
                f"With the rests between, its mean time {'high' if is_high else 'low'} is {overall:.3g} s."
            )
        for trap, other in self._follows.items():
            verdict.note(
                f"Trap {self._label[trap]} is coupled to trap {self._label[other]}. Its step and times are "
                "those while that one is low; the coupled values hold while it is high."
            )
