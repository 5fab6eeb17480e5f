"""What may be claimed from the fits of several laws: which one each value comes from, and the doubts."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from noisewidgets.extract.noise.cnf.laws import ACCESS, CMF, CNF, HOOGE, REJECTION, MeanFit
from noisewidgets.extract.verdict import Verdict

FAR_WORSE = 3.0  # a ratio of misfits, which a few biases may not prove but chance seldom gives
NO_VALUE = (np.nan, np.inf)


@dataclass(frozen=True)
class Claims:
    """`fits` are those of one kind of mean. `is_steered` says that the user fixed or bounded the line."""

    fits: Mapping[str, MeanFit]
    preferred: str
    allowed: list[str]
    is_steered: bool

    @property
    def winner(self) -> str:
        return CMF if self.is_steered else self.preferred

    @property
    def shown(self) -> str:
        """The law behind the flat-band value and Ω: the CNF/CMF line, unless a rival ruled it out."""
        return (
            self.winner if self.winner in (CNF, ACCESS) and self.allowed and CMF not in self.allowed else CMF
        )

    def level(self, model: str) -> tuple[float, float]:
        """The flat-band value by `model`, with an error that reaches the other laws that the data allow."""
        if model == HOOGE:
            return NO_VALUE
        value, errors = self.fits[model].fit.values["level"], [self._error(model, "level")]
        for name in {ACCESS, CMF} & set(self.allowed) if not self.is_steered else ():
            rival = self.fits[name]
            # If the rival is true, its larger misfit is chance, and no reason to widen its error again.
            own = self._error(name, "level") * min(self.fits[model].misfit / max(rival.misfit, 1e-12), 1)
            reach = np.hypot(own, (rival.fit.values["level"] - value) / 2.5)
            errors += [reach] * bool(np.isfinite(reach))
        return value, float(max(errors))

    @property
    def omega(self) -> tuple[float, float]:
        if self.shown != CMF:
            return NO_VALUE
        value, error = self.fits[CMF].fit.values["omega"], self._error(CMF, "omega")
        # If access resistance explains the rise as well, Ω may be 0.
        return value, max(error, abs(value) / 2.5) if self._may_be_access else error

    @property
    def _may_be_access(self) -> bool:
        return {ACCESS, CMF} <= set(self.allowed) and CNF not in self.allowed and not self.is_steered

    @cached_property
    def _end_effects(self) -> dict[str, list[tuple[float, dict[str, float]]]]:
        return {name: list(fit.end_effects()) for name, fit in self.fits.items() if name != HOOGE}

    def _error(self, model: str, name: str) -> float:
        """With the shift that a further term would cause, where the data hint at one."""
        shifts = [abs(moved.get(name, 0)) for strength, moved in self._end_effects[model] if strength > 1.5]
        error = self.fits[model].errors[name] * self.fits[model].run_factor
        return float(np.hypot(error, max(shifts, default=0)))

    def tell(self, verdict: Verdict, level_name: str) -> None:
        """Add the doubts. `level_name` is what the user calls the flat-band value."""
        shown, titles = self.fits[self.shown], {"level": level_name, "omega": "Ω"}
        for name in titles.keys() & set(shown.fit.at_bound):
            verdict.distrust(f"{titles[name]} stopped at its bound.")
        for name, (value, error) in {"level": self.level(self.shown), "omega": self.omega}.items():
            verdict.distrust(
                f"The data cannot tell {titles[name]}: measure more devices, or a wider range of bias.",
                np.isfinite(value) and (np.isinf(error) or (name == "level" and error > value)),
            )
        verdict.distrust("There are too few biases to test the fit: measure three or more.", shown.spare < 1)
        if not {self.shown, CNF if self.shown == CMF and not self.is_steered else None} & set(self.allowed):
            verdict.distrust(
                f"The CNF/CMF line does not describe the data, so {level_name} and Ω mean little."
            )
        elif (
            HOOGE in self.allowed and shown.spare >= 1 and self.fits[HOOGE].misfit <= FAR_WORSE * shown.misfit
        ):
            verdict.distrust(
                "Hooge's law describes the data as well, so the noise may not come from traps. "
                "Measure from below threshold to far above it."
            )
        elif self.shown == ACCESS:
            verdict.caution(
                f"The noise rises as that of the access resistance does. {level_name} is from that model, "
                "and Ω cannot be told."
            )
        verdict.caution(
            "Access resistance explains the rise of the noise as well, so Ω may be smaller, or 0.",
            self._may_be_access,
        )
        if self.shown not in self.allowed:
            return
        ends = {"lowest": "the instrument's floor", "highest": "the access resistance"}
        for (end, suspect), (strength, moved) in zip(
            ends.items(), self._end_effects[self.shown], strict=False
        ):
            matters = any(
                abs(moved.get(name, 0)) > 0.05 * abs(shown.fit.values.get(name, 0)) for name in titles
            )
            verdict.distrust(
                f"The {end} biases leave the fitted curve, as if another source entered, such as {suspect}. "
                "Leave them out, and see whether the values hold.",
                strength > REJECTION and matters,
            )
