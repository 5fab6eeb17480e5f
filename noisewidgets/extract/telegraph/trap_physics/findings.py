"""What is asked of the fit, and what it finds out about one trap."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from noisewidgets.extract.fitting import Bounds
from noisewidgets.extract.telegraph.trap_physics.kinetics_fit import KineticsFit
from noisewidgets.extract.telegraph.trap_physics.sweep_points import Bias, Readings
from noisewidgets.extract.verdict import Doubt, Gravity
from noisewidgets.models.device import Device
from noisewidgets.physics.constants import Array


@dataclass(frozen=True)
class Request:
    """The arguments of `fit_trap_physics`, checked.

    `signal` is the level at each point that the amplitudes are steps in: negative for a current, which falls
    as the resistance rises, and NaN if unknown. `high_is_resistive` is None if the signal's kind is unknown.
    """

    device: Device
    bias: Bias
    signal: Array
    high_is_resistive: bool | None
    by_level: bool
    filled: str
    kind: str
    exchange: str
    forms: tuple[str, ...]
    fixed: Mapping[str, float]
    bounds: Bounds
    device_errors: Mapping[str, float]


@dataclass
class Findings:
    """Single `values` with their `errors`, and `curves` over the points. What is absent could not be told.

    `readings` are in the order τ_c, τ_e. `other` is the fit for the other electrode, if that is as good.
    """

    readings: Readings
    fit: KineticsFit | None = None
    other: KineticsFit | None = None
    values: dict[str, Any] = field(default_factory=dict)
    errors: dict[str, float] = field(default_factory=dict)
    curves: dict[str, Array] = field(default_factory=dict)
    doubts: list[Doubt] = field(default_factory=list)

    @property
    def is_clean(self) -> bool:
        """Whether one trap describes every time."""
        return self.fit is not None and self.fit.is_within_noise and not self.fit.n_wild

    @property
    def is_trusted(self) -> bool:
        return all(doubt.gravity < Gravity.DISTRUST for doubt in self.doubts)

    def doubt(self, gravity: Gravity, text: str, holds: object = True) -> None:
        if holds:
            self.doubts.append(Doubt(gravity, text))

    def tell(self, name: str, value: Any, error: Any) -> None:
        self.values[name], self.errors[name] = float(value), np.inf if np.isnan(error) else float(error)

    def widen(self, other: "Findings", share: float) -> None:
        """Add to each error, in quadrature, this share of the distance to what `other` found."""
        for name in set(self.errors) & set(other.errors):
            distance = abs(other.values[name] - self.values[name])
            if self.errors[name] > 0 and np.isfinite(distance):
                self.errors[name] = float(np.hypot(self.errors[name], share * distance))

    def fitted_logs(self, n_points: int) -> Array:
        """The fit (point, quantity), in the order of the readings that it was made from."""
        times = ["tau_c_fit", "tau_e_fit"][:: 1 if self.values.get("filled_high", True) else -1]
        curves = [self.curves.get(name, np.full(n_points, np.nan)) for name in (*times, "amplitude_fit")]
        return np.log(np.maximum(np.stack(curves, axis=-1), 1e-300))
