"""The settings that the lines of a header state, such as a sample rate, a bandwidth or an axis's unit."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from noisewidgets.io.grammar.statements import NEXT_WORD, find_statements, header_text
from noisewidgets.models.timebase import tidy_rate

# The vaguer names count only with no word before them, as in "Baud rate".
_ALONE = "(?<![a-z][ _])"
_RATE = f"(?:sampl(?:e|ing)|acquisition|scan) ?(?:rate|freq(?:uency)?)|f_?s|srate|{_ALONE}rate"
_STEP = (
    "(?:sampl(?:e|ing)|time) ?(?:interval|period|step|increment)|x ?increment|[tx] ?inc|t ?interval"
    f"|dt|(?:delta ?|Δ)[tx]|{_ALONE}(?:increment|interval)"
)
_START = f"{_ALONE}start|t0|x0|x ?origin|x ?zero|t ?start"


class Setting(NamedTuple):
    """`value` is NaN if the header's statement is unclear, and then `warnings` say why."""

    value: float
    warnings: tuple[str, ...] = ()


def find_setting(notes: Iterable[str], names: str, base: str) -> Setting | None:
    """What the lines of a header state for a setting, in SI. A clear statement is preferred."""
    found = [
        each for note in notes for each in find_statements(header_text(note), names, base, in_header=True)
    ]
    clear = [each for each in found if math.isfinite(each.value)]
    if not clear:
        return Setting(math.nan, (f"the header's {found[0].warning}",)) if found else None
    value, has_unit, _, written = clear[0]
    warnings = [] if has_unit else [f"The header's {written[0]!r} has no unit: {base} was assumed."]
    if other := next((each for each in clear if not math.isclose(each.value, value, rel_tol=1e-3)), None):
        warnings.append(
            f"The header gives both {written[0]!r} and {other.written[0]!r}: the first was taken."
        )
    elif not written["unit"] and has_unit and (word := NEXT_WORD.match(written.string, written.end())):
        warnings.append(f"The {word[1]!r} after the header's {written[0]!r} was not understood.")
    return Setting(value, tuple(warnings))


def stated_rate(notes: Sequence[str]) -> Setting:
    """The sample rate that a header gives, or that follows from its time step. NaN if it has neither."""
    rate = find_setting(notes, _RATE, "Hz") or Setting(math.nan)
    step = find_setting(notes, _STEP, "s") or Setting(math.nan)
    from_step = tidy_rate(1 / step.value) if 1e-30 < step.value < 1e30 else math.nan
    if not 1e-30 < rate.value < 1e30:
        unclear = tuple(
            warning for each in (rate, step) if math.isnan(each.value) for warning in each.warnings
        )
        return Setting(from_step, step.warnings if from_step > 0 else unclear)
    if abs(from_step / rate.value - 1) > 0.01:
        conflict = (
            f"The header's time step means {from_step:g} Hz, but its rate, {rate.value:g} Hz, was taken."
        )
        return Setting(rate.value, (*rate.warnings, conflict))
    return rate


def stated_start(notes: Iterable[str]) -> float:
    """The time of the first sample, in s."""
    return (find_setting(notes, _START, "s") or Setting(0.0)).value


def stated_unit(notes: Iterable[str], axes: str) -> str:
    """The unit in a line such as "Vertical Units, V" or "x-Unit; Hz", for an axis that `axes` matches."""
    pattern = rf"(?i)(?:{axes})(?:[ _-]?axis)?[ _-]?units?[\s=:,;]+(?:CH\d:)?((?:[x*]?1\S+ )?[^\s,;]+)"
    return next((match[1] for note in notes if (match := re.match(pattern, note))), "")
