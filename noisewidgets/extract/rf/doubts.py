"""What a user should know about the fit at one bias, in words that can stand on a screen."""

from collections.abc import Iterator

import numpy as np

from noisewidgets.extract.fitting import Bounds
from noisewidgets.extract.rf.errors import with_totals
from noisewidgets.extract.rf.heating import heating_terms
from noisewidgets.extract.rf.problem import OUTER, Values
from noisewidgets.extract.rf.rivals import Rival
from noisewidgets.extract.rf.search import NO_CHANNEL, BestFit
from noisewidgets.extract.rf.start import ACCESS
from noisewidgets.extract.rf.trust import Judgement
from noisewidgets.extract.verdict import Doubt, Gravity
from noisewidgets.models.parameters import quantities_of
from noisewidgets.models.rf import RFModel

_HOPELESS_NOISE = 0.1  # in S
_WORTH_TELLING = 1e-4  # in S: a smaller miss shows only in simulated data
_EXPLAINED = 0.5  # the share of a misfit that an effect has to explain to be named as its cause
_VAGUE, _UNKNOWN = 0.5, 1.0  # relative errors
_NEGLIGIBLE = 1e-4  # of an element's typical size
_GAIN = 0.1  # in S21 - S12, above which a transistor is on
_CHECK = "Check the calibration and the de-embedding, or fit a narrower band."
_TELL_MORE = "Give the access resistances and any pads, or fit a wider band."


def doubts_about(
    best: BestFit, errors: Values, bounds: Bounds, judgement: Judgement, rivals: list[Rival]
) -> Iterator[Doubt]:
    """Lesser doubts are told only about a fit that stands: beside a grave one they would distract."""
    grave = list(_grave_doubts(best, errors, judgement, rivals))
    yield from (Doubt(Gravity.DISTRUST, text) for text in grave)
    yield from (Doubt(Gravity.CAUTION, text) for text in _limits_reached(best, bounds))
    if not grave:
        yield from (Doubt(Gravity.CAUTION, text) for text in _cautions(best, errors, judgement, rivals))
        yield from (Doubt(Gravity.NOTE, text) for text in _notes(best))
    if best.noise.outliers.any():
        yield Doubt(Gravity.NOTE, "Points that lie far from their neighbours were left out{where}.")


def _cause(rivals: list[Rival], otherwise: str = _CHECK) -> str:
    return rivals[0].cause if rivals and rivals[0].share > _EXPLAINED else otherwise


def _grave_doubts(best: BestFit, errors: Values, judgement: Judgement, rivals: list[Rival]) -> Iterator[str]:
    if judgement.noise > _HOPELESS_NOISE:
        yield "The S-parameters scatter too much to test the model{where}. Measure with more averaging."
    elif not judgement.describes:
        yield f"The model misses the data{{where}}: the residuals are not noise. {_cause(rivals)}"
    elif judgement.beyond_noise and _is_vague(best, errors):
        advice = _cause(rivals, _TELL_MORE)
        yield f"The residuals are small but not noise{{where}}, which leaves the elements open. {advice}"
    elif _is_vague(best, errors, _UNKNOWN):
        yield f"The data cannot tell the elements apart{{where}}. {_TELL_MORE}"


def _has_channel(best: BestFit) -> bool:
    return best.solution.values["cgs_i"] != NO_CHANNEL["cgs_i"]


def _is_vague(best: BestFit, errors: Values, limit: float = _VAGUE) -> bool:
    """Whether the gate capacitance, or the transconductance of a transistor that is on, is hardly known."""
    values, s = with_totals(best.solution.values), best.problem.s
    names = ["cgs" if _has_channel(best) else "cgs_p"] + ["gm_i"] * bool(np.abs(s[2] - s[1]).mean() > _GAIN)
    return any(errors[name] > limit * values[name] for name in names)


def _limits_reached(best: BestFit, bounds: Bounds) -> Iterator[str]:
    values = best.solution.values
    for name in (name for name in bounds if name in best.solution.free):
        if np.isclose(values[name], bounds[name], rtol=1e-3, atol=1e-9 * best.problem.sizes[name]).any():
            element = quantities_of(RFModel)[name].long_name
            yield f"The {element} ended at its bound{{where}}, so the errors are not reliable."
    if best.problem.frequency[-1] >= values["f0"]:
        yield "The data reach the traps' cut-off frequency f0, where the model jumps. Fix f0 higher."


def _cautions(best: BestFit, errors: Values, judgement: Judgement, rivals: list[Rival]) -> Iterator[str]:
    if judgement.beyond_noise and best.noise.sigma.mean() > _WORTH_TELLING:
        yield (
            "The residuals are small but not noise{where}, and the errors are widened to cover that. "
            f"{_cause(rivals)}"
        )
    if not _has_channel(best):
        yield "The data show no channel{where}, so all of the gate capacitance is given as parasitic."
    if _is_vague(best, errors):
        yield f"The data cannot tell the elements apart{{where}}. {_TELL_MORE}"
    elif set(ACCESS) & set(best.solution.free):
        yield (
            "The access resistances were fitted, so they, g_m and g_ds lean on the model of the channel. "
            "Give them if they are known, or add a measurement at V_DS = 0."
        )


def _notes(best: BestFit) -> Iterator[str]:
    if heating_terms(best.solution.free):
        yield (
            "Self-heating, or a like slow change of the output conductance, was fitted as well{where}. "
            "The fitted curve includes it, and the elements are those without it."
        )
    values, sizes = best.solution.values, best.problem.sizes
    if any(values[name] > _NEGLIGIBLE * sizes[name] for name in OUTER if name in best.solution.free):
        yield "The data hold lead inductance or pad capacitance{where}, which was fitted as well."
