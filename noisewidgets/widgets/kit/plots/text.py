"""Numbers, units and subscripts as a reader expects them."""

import html
import math
import re
from collections.abc import Sequence
from itertools import groupby
from typing import Any

SUBSCRIPT = re.compile(r"_\{([^{}]*)\}")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_PREFIXES = dict(zip(range(-18, 15, 3), [*"afpnµm", "", *"kMGT"], strict=True))
_TAKE_PREFIXES = {"V", "A", "s", "Hz", "S", "F", "H", "W", "T", "Ω", "m", "eV", "F/cm²", "V/√Hz"}


def superscript(number: int) -> str:
    return str(number).translate(_RAISED)


def pretty_units(units: str) -> str:
    """ "V^2/Hz" as "V²/Hz"."""
    raised = re.sub(r"\^(-?\d+)", lambda power: superscript(int(power[1])), units)
    return {"1": "", "ohm": "Ω"}.get(raised, raised)


def prefixed(size: float, units: str) -> tuple[float, str]:
    """The factor to divide by, and the unit's name, that bring a number of this size between 1 and 1000."""
    units = pretty_units(units)
    if not 0 < size < math.inf:
        return 1.0, units
    power = 3 * math.floor(math.log10(size * 1.0005) / 3)
    if units in _TAKE_PREFIXES and power in _PREFIXES:
        return 10.0**power, _PREFIXES[power] + units
    if 1e-2 <= size < 1e4:
        return 1.0, units
    power = math.floor(math.log10(size * 1.0005))
    return 10.0**power, f"×10{superscript(power)} {units}".strip()


def number(value: Any, units: str = "", error: Any = 0.0, figures: int = 3) -> str:
    """So many `figures`, with a prefix; with an `error`, as many digits as it supports."""
    value, error = float(value), float(error)
    if math.isnan(value):
        return "unknown"
    if math.isinf(value):
        return "∞"
    factor, name = prefixed(max(abs(value), error) if math.isfinite(error) else abs(value), units)
    digits = f"{float(f'{value / factor:.{figures}g}'):g}"
    if not math.isfinite(error):
        name = f"{name} (undetermined)".strip()
    elif error > 1e-6 * factor:  # a smaller one, from data without noise, would print as zeros
        places = min(max(1 - math.floor(math.log10(error / factor)), 0), 6)
        digits = f"{value / factor:.{places}f} ± {error / factor:.{places}f}"
        digits = f"({digits})" if name.startswith("×") else digits
    return f"{digits}{'' if name.startswith('×') else ' '}{name}".strip().replace("-", "−")


def to_html(text: str) -> str:
    """Escape `text`, which may be a user's, and set its subscripts."""
    # A widget's description passes through a sanitiser that drops <sub>.
    return SUBSCRIPT.sub(r'<span class="nw-sub">\1</span>', html.escape(text).replace(" ± ", "&nbsp;±&nbsp;"))


def typeset(sentence: str) -> str:
    """A model's plain sentence with its symbols, such as V_DS and τ_c, marked as subscripted."""
    return re.sub(r"(?<![\w/])([τCDEGINSVgt])_([A-Za-z]{1,2})(?!\w)", r"\1_{\2}", sentence.replace("`", ""))


def to_plain(text: str) -> str:
    return SUBSCRIPT.sub(r"_\1", text)


def table_html(rows: Sequence[Sequence[str]]) -> str:
    """A table whose first row is its head. An empty row starts another table."""
    tables = [list(block) for is_filled, block in groupby(rows, bool) if is_filled]
    return "".join(
        f"<table>{_row_html(head, 'th')}{''.join(_row_html(row, 'td') for row in body)}</table>"
        for head, *body in tables
    )


def _row_html(cells: Sequence[str], tag: str) -> str:
    return f"<tr>{''.join(f'<{tag}>{to_html(cell)}</{tag}>' for cell in cells)}</tr>"
