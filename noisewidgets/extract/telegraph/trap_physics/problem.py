"""The least-squares problem of one trap's times, and what its sweep can tell."""

from typing import NamedTuple

import numpy as np

from noisewidgets.extract.fitting import Bounds, Fit, fit_least_squares
from noisewidgets.extract.telegraph.trap_physics.kinetics_model import (
    DEPARTURES,
    PARAMETERS,
    Kinetics,
    Values,
)
from noisewidgets.extract.telegraph.trap_physics.sweep_points import Bias
from noisewidgets.physics.constants import Array, thermal_voltage

WIDEST_BARRIER_ERROR = 0.5  # eV: any more says nothing of an oxide trap
POSITION_SPREAD = 12**-0.5  # that of a trap which may lie anywhere along the channel
TYPICAL_NOISE = 0.05  # in ln τ
TYPICAL_PHONON = 0.03  # eV
USUAL = {**dict.fromkeys(DEPARTURES, 0.0), "phonon": TYPICAL_PHONON}  # held unless the data ask for them


class Reach(NamedTuple):
    """What a sweep varies."""

    gate: bool
    drain: bool
    temperature: bool

    @classmethod
    def of(cls, bias: Bias) -> "Reach":
        # Smaller changes than these are the jitter of a supply or a thermometer.
        spans = (
            max(np.ptp(bias.vgs), np.ptp(bias.vbs)) > 1e-3,
            np.ptp(bias.directed_vds) > 1e-3,
            np.ptp(np.log(bias.temperature)) > 5e-3,
        )
        return cls(*map(bool, spans))

    def stand_ins(self, fixed: Values) -> tuple[set[str], set[str]]:
        """The parameters to hold because the sweep cannot tell them, and all that then mean nothing."""
        held, assumed = set(), set()
        if not self.temperature:
            held, assumed = {"entropy", "phonon"}, {"entropy", "phonon"}
            if not {"barrier", "sigma0"} & set(fixed):
                held, assumed = held | {"barrier"}, assumed | {"barrier", "sigma0"}
        if not (self.gate or self.drain or {"depth", "energy"} & set(fixed)):
            held, assumed = held | {"depth"}, assumed | {"depth", "energy", "entropy"}
        return held, assumed - set(fixed)


class Problem:
    """`logs` are ln τ_c and ln τ_e of the shape (point, 2), with NaN where unknown."""

    def __init__(self, model: Kinetics, logs: Array, errors: Array, bounds: Bounds) -> None:
        device = model.device
        self.logs, self.used = logs, np.isfinite(logs)
        self.known_noise = bool(np.all(errors[self.used] > 0))
        self.noise = np.where(self.used & self.known_noise, errors, TYPICAL_NOISE)
        self._bounds = {"position": (0, 1), "barrier": (0, np.inf), "phonon": (0.002, 0.3), **bounds}
        kt = float(np.mean(thermal_voltage(model.bias.temperature)))
        # A typical trap, and the changes that move its times about e-fold.
        table = {
            "depth": (float(model.stack.depth(0.8 if model.at_gate else 0.2)), device.tox * kt),
            "position": (0.5, 0.1),
            "energy": (device.barrier_height, kt),
            "entropy": (0.0, 1.0),
            "barrier": (max(12 * kt, 0.1), kt),
            "sigma0": (1e-20, 1e-20),
            "barrier_slope": (0.0, kt),
            "carrier_exponent": (0.0, 0.3),
            "phonon": (TYPICAL_PHONON, 0.01),
        }
        self.typical, self.scale = ({name: row[place] for name, row in table.items()} for place in (0, 1))

    def misses(self, model: Kinetics, trap: Values) -> Array:
        return (model.log_times(trap) - self.logs) / self.noise

    def guess(self, model: Kinetics, held: Values, starts: list[dict[str, float]]) -> dict[str, float]:
        """The best of one linear step from each start. At one place, ln τ is nearly linear in all else."""
        names = [name for name in PARAMETERS if name not in (*held, "position", "phonon")]
        names = [name for name in names if name != "barrier" or model.form == "barrier"]
        return min(
            (self._step(model, {**start, **held}, names) for start in starts), key=lambda step: step[0]
        )[1]

    def along_channel(self, held: Values) -> list[dict[str, float]]:
        """Typical traps at places along the channel."""
        low, high = np.clip(self._bounds["position"], 0, 1)
        places = [held["position"]] if "position" in held else np.linspace(low, high, 7).tolist()
        return [{**self.typical, "position": place} for place in places]

    def _step(
        self, model: Kinetics, trap: dict[str, float], names: list[str]
    ) -> tuple[float, dict[str, float]]:
        def moved(name: str, steps: float) -> float:
            if name == "sigma0":
                return trap[name] * float(np.exp(np.clip(steps, -150, 150)))
            return trap[name] + steps * self.scale[name]

        misses = self.misses(model, trap)[self.used]
        slopes = [self.misses(model, {**trap, name: moved(name, 1)})[self.used] - misses for name in names]
        design = np.reshape(slopes, (len(names), len(misses))).T
        # The small ridge leaves what the data do not see at its typical value.
        steps = np.linalg.solve(design.T @ design + 1e-4 * np.eye(len(names)), -design.T @ misses)
        cost = np.sum((misses + design @ steps) ** 2) + ((trap["position"] - 0.5) / POSITION_SPREAD) ** 2
        return float(cost), trap | {name: moved(name, step) for name, step in zip(names, steps, strict=True)}

    def solve(
        self, model: Kinetics, start: Values, held: Values, *, loss: str = "linear", widening: float = 1.0
    ) -> Fit:
        """The fit, as if the noise were `widening` times as large."""

        def residuals(trap: Values) -> Array:
            # The last one says only that the trap is somewhere in the channel. Where the data say no more,
            # it carries that ignorance into the other errors.
            prior = (trap["position"] - 0.5) / POSITION_SPREAD
            return np.append(self.misses(model, trap)[self.used] / widening, prior)

        # At the very ends the channel's potential is clipped, so a search that starts there sees no slope.
        inside = float(np.clip(start["position"], 0.03, 0.97))
        return fit_least_squares(
            residuals,
            {**start, "position": inside},
            fixed=held,
            bounds={"depth": (0, model.device.tox), **self._bounds},
            log=["sigma0"],
            scale={**self.scale, "sigma0": start["sigma0"]},
            loss=loss,
            known_noise=True,
        )

    def chi2(self, fit: Fit) -> float:
        return float(np.sum(fit.residuals[:-1] ** 2))

    def spare(self, fit: Fit) -> int:
        """The degrees of freedom."""
        return int(self.used.sum()) - len(fit.free) + (fit.errors["position"] > 0.9 * POSITION_SPREAD)

    def held(self, reach: Reach, fixed: Values) -> dict[str, float]:
        return {**{name: self.typical[name] for name in reach.stand_ins(fixed)[0]}, **fixed}

    def useful_reach(self, model: Kinetics, fixed: Values) -> tuple[Reach, Fit]:
        """What the sweep varies, less what it varies too little or only in step with something else.

        The fit with a fixed barrier comes with it.
        """
        reach = Reach.of(model.bias.at(np.asarray(self.used.any(axis=1))))
        while True:
            held = {**USUAL, **self.held(reach, fixed)}
            fit = self.solve(model, self.guess(model, held, self.along_channel(held)), held)
            share_error = fit.errors["depth"] * _share_per_depth(model, fit.values["depth"])
            if reach.temperature and fit.errors["barrier"] > WIDEST_BARRIER_ERROR:
                reach = reach._replace(temperature=False)
            elif (reach.gate or reach.drain) and share_error > 0.5:
                reach = reach._replace(gate=False, drain=False)
            else:
                return reach, fit


def _share_per_depth(model: Kinetics, depth: float) -> float:
    stack = model.stack
    return float((np.diff(stack.drops) / np.diff(stack.faces))[stack.layer(depth)] / stack.tox)
