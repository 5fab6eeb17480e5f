"""What a column's label says: its name, its unit, and the role that the name stands for."""

import re
from functools import lru_cache
from typing import NamedTuple

from noisewidgets.io.tables.unit_text import is_unit, parse_unit, tidy


class Role(NamedTuple):
    """`names` matches a name in lower case, stripped of all but letters and digits."""

    names: str
    base: str
    long_name: str


def _terminal(quantity: str, letters: str, words: str) -> str:
    word = {"v": "voltage|bias", "i": "current"}[quantity]
    names = f"{quantity}({letters}|{words})(stress|meas|force)?|({words})(source)?({quantity}|{word})"
    return f"(abs|mag)?({names})(abs)?"


ROLES = {
    "time": Role(
        "t|times?|(elapsed|relative|rel|sample|meas|abs)time|time(stamp|rel|elapsed|axis)s?|trel|tunix|unixtime"
        "|elapsed|datetime|zeit|temps|tiempo|tempo|tijd|tid|時間|时间",
        "s",
        "time",
    ),
    "index": Role(
        "index|idx|n|no|nr|k|samples?|sample(no|number|index)|points?|row|sequence|unnamed0", "", ""
    ),
    "frequency": Role(
        "f|fab|fgb|freqs?|frequenc(y|ies)|frequenz|fr[eé]quence|frecuencia|stimulus", "Hz", "frequency"
    ),
    "vgs": Role(_terminal("v", "gs?|gb|tg", "gate"), "V", "gate-source voltage"),
    "vds": Role(_terminal("v", "ds?", "drain"), "V", "drain-source voltage"),
    "vbs": Role(_terminal("v", "bs?|sub", "bulk|body|substrate"), "V", "bulk-source voltage"),
    "vs": Role(_terminal("v", "s", "source"), "V", "source voltage"),
    "bias": Role("v|voltage|v?bias(voltage)?|dcbias|vdc|dcv(ab|gb)?", "V", "bias voltage"),
    "temperature": Role("t|temp|temperature?|(chuck|sample|stage)temp(erature)?|tchuck", "K", "temperature"),
    "id": Role(_terminal("i", "ds?", "drain"), "A", "drain current"),
    "ig": Role(_terminal("i", "gs?", "gate"), "A", "gate current"),
    "ib": Role(_terminal("i", "bs?|sub", "bulk|body|substrate"), "A", "bulk current"),
    "is": Role(_terminal("i", "s", "source"), "A", "source current"),
    "capacitance": Role(
        "c(p|m|ox|par|meas|g[gdsbc]{0,3}|pab|pgb)?|cap|(parallel)?capacitance", "F", "capacitance"
    ),
    "conductance": Role(
        "g(p|m|par|meas|pab|pgb)?|cond|(parallel)?conductance|rey|yre(al)?", "S", "conductance"
    ),
    "g_over_omega": Role("g[pm]?(over)?(w|ω|omega)", "F", "conductance over angular frequency"),
    "susceptance": Role("b|susceptance|imy|yim|yimag", "S", "susceptance"),
    "dissipation": Role(
        "d|df|dissipation(factor)?|tand(elta)?|tanδ|loss(tangent)?", "1", "dissipation factor"
    ),
    "quality": Role("q|qualityfactor", "1", "quality factor"),
    "cs": Role("cs|cser|seriescapacitance", "F", "series capacitance"),
    "rs": Role("rs?|esr|(series)?resistance|rez|zre(al)?", "ohm", "series resistance"),
    "rp": Role("rp|parallelresistance", "ohm", "parallel resistance"),
    "reactance": Role("xs?|reactance|imz|zim(ag)?", "ohm", "reactance"),
    "impedance": Role("z|zmag|magz|absz|zmod|impedance(magnitude)?", "ohm", "impedance"),
    "admittance": Role("y|ymag|magy|absy|admittance(magnitude)?", "S", "admittance"),
    "phase": Role("(z|y|impedance)?(theta|phase|angle|phi|φ)(angle|z|y)?|th|zphz", "deg", "phase"),
    "psd": Role(
        ".*(psd|asd|density|spectrum|noise).*|s(v|i|id|ids|vg|vd|vv|ii|x)?|amplitude|magnitude|power", "", ""
    ),
}
_BRACKETED = re.compile(r"(.*?)[\s_]*(?:\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\]|\{([^{}]*)\})")
_BEFORE_UNIT = re.compile(r"\s+in\s+|_in_|\s*[/,]\s*|[\s_.]+", re.IGNORECASE)
_INSIDE = re.compile(r"(.+?)\s*[(\[]([^()\[\]]+)[)\]](.+)")
_MINUS = re.compile(r"- ?(?=[^\W\d_]|\|)")
# Z' and Z'' are the real and imaginary parts. ZView writes them Z'(a) and Z''(b).
_PRIMED = re.compile(r"""([zy]) ?(?:(['′’]{2}|["”])|['′’])(?:\([ab]\))?""", re.IGNORECASE)


def key_of(name: str) -> str:
    name = _MINUS.sub("", tidy(name).lower())
    if match := _PRIMED.match(name):
        name = match[1] + ("im" if match[2] else "re") + name[match.end() :]
    return re.sub(r"[\W_]+", "", name)


def is_negated(label: str) -> bool:
    """Whether the label is like "-Vg" or "-Im Z", whose numbers are minus the quantity."""
    return bool(_MINUS.match(tidy(label)))


def without_minus(label: str) -> str:
    return _MINUS.sub("", tidy(label), count=1) if is_negated(label) else tidy(label)


def is_magnitude(name: str) -> bool:
    return bool(re.search(r"(?i)^(\||abs|mag)|abs$", name))


@lru_cache(maxsize=4096)
def roles_of(name: str) -> tuple[str, ...]:
    key = key_of(name)
    return tuple(role for role, known in ROLES.items() if len(key) < 80 and re.fullmatch(known.names, key))


def has_role(name: str, unit: str, role: str) -> bool:
    """Whether the name stands for `role`, and the unit does not say otherwise, as that of "T (K)" does."""
    roles = roles_of(name)
    if role not in roles:
        return False
    base = ROLES[role].base
    if not unit or not base or parse_unit(unit, base):
        return bool(unit) or role != "temperature" or key_of(name) != "t" or name == "T"
    return parse_unit(unit) is None and not any(
        parse_unit(unit, ROLES[other].base) for other in roles if other != "psd"
    )


@lru_cache(maxsize=4096)
def split_label(label: str) -> tuple[str, str]:
    """The name and the unit in "Id (nA)", "t [ms]", "f / GHz", "time_s" or "Time in ms", with no minus."""
    label = without_minus(label)
    if len(label) > 200 or _PRIMED.fullmatch(label):
        return label, ""
    if _is_only_a_unit(label):
        return "", label
    if match := _BRACKETED.fullmatch(label):
        name, inside = match[1], (match[2] or match[3] or match[4] or "").strip()
        if _is_argument(label, name, inside):
            return label, ""
        if "=" not in inside and not re.fullmatch(r"[\d,\s]+", inside) and not name.endswith(("sqrt", "dB")):
            return name.rstrip(" /"), inside
    if (match := _INSIDE.fullmatch(label)) and is_unit(match[2]):
        return match[1] + match[3], match[2]
    # "V_s" and "C_s" are names, while "t_s" has a unit.
    is_name = set(roles_of(label)) - {"psd"} and key_of(label) != "times"
    return (label, "") if is_name else _split_suffix(label)


def _is_argument(label: str, name: str, inside: str) -> bool:
    """Whether the brackets hold a node or a quantity, as in V(out) and Re(Z), rather than a unit."""
    if name.lower() in ("v", "i") and label[1] == "(":
        return inside.isascii() and not parse_unit(inside, "V" if name.lower() == "v" else "A")
    return name.lower() in ("abs", "re", "im", "mag") and not is_unit(inside)


def _split_suffix(label: str) -> tuple[str, str]:
    for gap in _BEFORE_UNIT.finditer(label):
        stem, suffix = label[: gap.start()], label[gap.end() :].replace("_per_", "/")
        suffix = suffix.rstrip(".") if "." in gap[0] else suffix  # R writes "t (ms)" as "t..ms."
        if stem and not re.search("[ _]", suffix) and _is_suffix_unit(stem, suffix):
            return stem, "degC" if suffix.lower() == "c" else suffix
    for at in range(1, len(label)):
        if label[at - 1].islower() and label[at].isupper() and _fits_role(label[:at], label[at:]):
            return label[:at], label[at:]
    return label, ""


def _is_only_a_unit(label: str) -> bool:
    """True of "Volt" and "V^2/Hz", but not of "V" or "f/Hz"."""
    is_name = (
        roles_of(label)
        or "frequency" in roles_of(label.split("/")[0])
        or re.search(r"[ _\[]|(?<!sqrt)\(", label)
    )
    return len(label) > 1 and is_unit(label) and not is_name


def _fits_role(name: str, unit: str) -> bool:
    return any(parse_unit(unit, ROLES[role].base) for role in roles_of(name) if ROLES[role].base)


def _is_suffix_unit(stem: str, suffix: str) -> bool:
    if _fits_role(stem, suffix) or (suffix.lower() == "c" and "temp" in stem.lower()):
        return True
    return is_unit(suffix) and (len(suffix) > 1 or (suffix in "AVFsK" and len(stem) > 1))
