"""The quantities that readers know, and the names under which files give them."""

import re
from functools import lru_cache
from typing import NamedTuple

from noisewidgets.io.grammar.notation import tidy
from noisewidgets.io.grammar.units import parse_unit, split_factor


class Role(NamedTuple):
    """`names` matches a name in lower case, stripped of all but letters and digits."""

    names: str
    base: str
    long_name: str


def _terminal(quantity: str, letters: str, words: str) -> str:
    word = {"v": "voltage|bias", "i": "current"}[quantity]
    symbol = f"{quantity}({letters}|{words})(stress|meas|force|set|setpoint)?"
    names = f"{symbol}|({words})(source)?({quantity}|{word})"
    return f"(abs|mag)?({names})(abs)?"


ROLES = {
    "time": Role(
        "t|times?|(elapsed|relative|rel|sample|meas|abs)time|time(stamp|rel|elapsed|axis)s?|trel|tunix|unixtime"
        "|elapsed|datetime|zeit|temps|tiempo|tempo|tijd|tid|時間|时间",
        "s",
        "time",
    ),
    "index": Role(
        "index|idx|n|no|nr|k|samples?|sample(no|number|index)|points?|row|sequence|iteration|unnamed0", "", ""
    ),
    "frequency": Role(
        "f|fab|fgb|freqs?|frequenc(y|ies)|frequenz|fr[eé]quence|frecuencia|stimulus", "Hz", "frequency"
    ),
    "vgs": Role(_terminal("v", "gs?|gb|tg", "gate"), "V", "gate-source voltage"),
    "vds": Role(_terminal("v", "ds?", "drain"), "V", "drain-source voltage"),
    "vbs": Role(_terminal("v", "bs?|sub", "bulk|body|substrate"), "V", "bulk-source voltage"),
    "vs": Role(_terminal("v", "s", "source"), "V", "source voltage"),
    "bias": Role("v|voltage|v?bias(voltage)?|dcbias|vdc|dcv(ab|gb)?", "V", "bias voltage"),
    "temperature": Role(
        "(t|(chuck|sample|stage|chamber|set)?temp(erature?)?)(set|setpoint|actual)?|tchuck"
        "|(chuck|chamber|oven)(set|setpoint|actual)",
        "K",
        "temperature",
    ),
    "id": Role(_terminal("i", "ds?", "drain"), "A", "drain current"),
    "ig": Role(_terminal("i", "gs?", "gate"), "A", "gate current"),
    "ib": Role(_terminal("i", "bs?|sub", "bulk|body|substrate"), "A", "bulk current"),
    "is": Role(_terminal("i", "s", "source"), "A", "source current"),
    "gm": Role("gm|transconductance", "S", "transconductance"),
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
    "enbw": Role("enbw|nbw|(equivalent ?)?noise ?(bandwidth|bw)", "Hz", "noise bandwidth"),
    "rbw": Role("rbw|res(olution)? ?(bandwidth|bw)", "Hz", "resolution bandwidth"),
    "psd": Role(
        ".*(psd|asd|density|spectrum|noise).*|s(v|i|id|ids|vg|vd|vv|ii|x)?|amplitude|magnitude|power", "", ""
    ),
}
# The channel that measured a quantity, and the like, do not change what it is.
_PADDING = re.compile(
    r"^(ch|channel|smu)\d+(?=\D)|(?<=.)((ch|smu)\d+|data|measured)$|(?<=^i[dgsb])[mx]\w*\d$"
)
# Z' and Z'' are the real and imaginary parts. ZView writes them Z'(a) and Z''(b).
PRIMED = re.compile(r"""([zy]) ?(?:(['′’]{2}|["”])|['′’])(?:\([ab]\))?""", re.IGNORECASE)


def key_of(name: str) -> str:
    """The name in lower case, with nothing but its letters and digits."""
    name = tidy(name).lower().lstrip("- ")
    if match := PRIMED.match(name):
        name = match[1] + ("im" if match[2] else "re") + name[match.end() :]
    return re.sub(r"[\W_]+", "", name)


def is_magnitude(name: str) -> bool:
    return bool(re.search(r"(?i)^(\||abs|mag)|abs$", name))


@lru_cache(maxsize=4096)
def roles_of(name: str) -> tuple[str, ...]:
    key = _PADDING.sub("", key_of(name))
    return tuple(role for role, known in ROLES.items() if len(key) < 80 and re.fullmatch(known.names, key))


def has_role(name: str, unit: str, role: str) -> bool:
    """Whether the name stands for `role`, and the unit does not say otherwise, as that of "T (K)" does."""
    roles = roles_of(name)
    if role not in roles:
        return False
    base, unit = ROLES[role].base, split_factor(unit)[0]
    if not unit or not base or parse_unit(unit, base):
        return bool(unit) or role != "temperature" or key_of(name) != "t" or name == "T"
    return parse_unit(unit) is None and not any(
        parse_unit(unit, ROLES[other].base) for other in roles if other != "psd"
    )
