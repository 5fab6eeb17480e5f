"""What a column's heading says: its name, its unit, and what was done to its numbers."""

import math
import re
from functools import lru_cache
from typing import NamedTuple

from noisewidgets.io.grammar.notation import POWER_OF_TEN, exponent_of, tidy
from noisewidgets.io.grammar.roles import PRIMED, ROLES, key_of, roles_of
from noisewidgets.io.grammar.units import FACTOR, is_unit, joined_unit, parse_unit

_BRACKETED = re.compile(r"(.*?)[\s_]*(?:\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\]|[{<]([^{}<>]*)[}>])")
_BEFORE_UNIT = re.compile(
    r",?\s+in\s+(?:units of )?|_in_|\s*[/,:|]\s*|\s?-\s?|[\s_.]+|(?=[%‰])", re.IGNORECASE
)
_INSIDE = re.compile(r"(.+?)\s*[(\[]([^()\[\]]+)[)\]](.+)")
# Spelt so, a word is a unit wherever it stands, unless a number, a power or a quotient goes with it.
_PREFIXED = re.compile(
    r"(?:^|(?<![\d\W_])|(?<=[)\]]))(?:^|[^\w/]|_)+([pnum][AV]|[num]s)(?:[^\w/^*]+|_(?!per)|$)"
)
_MINUS = re.compile(r"- ?(?=[^\W\d_]|\|)")
_LOG = re.compile(r"(log_?10|log|lg|ln)[ _]*(?:\((.+?)\)(?![^(]*\)))?(.*)", re.IGNORECASE)
_SCALE = re.compile(
    rf"(?P<sign>[*/]|(?<![a-z])x|x(?={POWER_OF_TEN}))? ?(?:(?<=[x*/])|(?<![a-z\d.=@^+-])(?<![=@] ))"
    rf"(?P<power>{FACTOR}|^100+(?= ?[*x]))(?P<times> ?(?:\*|x(?![a-z])))?",
    re.IGNORECASE,
)
# Left in a name, any of these may mean that the numbers are not in the heading's unit.
_ARITHMETIC = re.compile(
    r"(?i)\*.|[%^]|[/+] ?\d|[/ ](x )?f$|[( ](?-i:[pnumk])(\)|$)|(two|double).?sided"
    rf"|(?<![a-z])(x ?\d|\d ?x(?![a-z])|{POWER_OF_TEN}|sqrt|norm|scaled|thousand|million"
    r"|(log|ln|ppm|milli|micro|nano|kilo)(?![a-z]))"
)
_NOT_LOGARITHMS = {"time", "temperature", "index"}


class Heading(NamedTuple):
    """`unit` includes any scale: that of "Id*1e6 (A)" is "1e-6 A".

    The numbers are minus the quantity if `negated`, and its logarithms if there is a `log_base`. `doubt` says
    why the unit can be read two ways, and `caveat` what was assumed or not understood.
    """

    name: str
    unit: str = ""
    negated: bool = False
    log_base: float = 0.0
    doubt: str = ""
    caveat: str = ""


def without_minus(label: str) -> str:
    label = tidy(label)
    return label[match.end() :] if (match := _MINUS.match(label)) else label


@lru_cache(maxsize=4096)
def read_heading(label: str) -> Heading:
    """Understand "Id (nA)", "f / GHz", "time_s", "Time in ms", "-Vg", "D (x1e-3)" or "log10 f (Hz)"."""
    text = without_minus(label)
    if len(text) > 200:
        return Heading(text)
    heading = _logarithm(text) or _scaled(text) or _plain(text)
    is_relative = re.search("(?i)db|^1/Hz|sqrt|rt ?Hz", heading.unit)  # the unit says what was done
    if heading.name and heading.unit and not is_relative and _ARITHMETIC.search(heading.name):
        caveat = f"Only the unit of {label!r} was understood: the numbers were taken to be in {heading.unit}."
        heading = heading._replace(caveat=caveat)
    return heading._replace(negated=text != tidy(label))


def roles_in(label: str) -> set[str]:
    """The quantities that a whole heading may name."""
    return set(roles_of(read_heading(label).name))


def _logarithm(text: str) -> Heading | None:
    match = _LOG.fullmatch(text)
    if not match or "db" in text.lower():
        return None
    word, argument = match[1].lower(), re.sub(r"/1 ?(?=[^\W\de])", "/", (match[2] or "") + match[3])
    inner = read_heading(argument)
    # "Log time" is the time of a log, "Lg (s)" has only a unit, and "LNA noise" is an amplifier's.
    roles, key, follows = set(roles_of(inner.name)), key_of(inner.name), text[len(word) : len(word) + 1]
    is_whole_word = len(key) < 5 or not follows.isalpha() or roles != {"psd"}
    is_symbol = key == "t" or (roles - _NOT_LOGARITHMS and key != "s" and is_whole_word)
    if not (is_symbol or (inner.name and ("10" in word or follows == "("))) or inner.negated:
        return None
    caveat = f"The log in {text!r} was read as base 10. Head it 'ln' if it is natural." * (word == "log")
    return inner._replace(log_base=math.e if word == "ln" else 10.0, caveat=caveat)


def _scaled(text: str) -> Heading | None:
    """A heading with a power of ten, or None.

    One beside the name has multiplied the quantity, as in "Id*1e6 (A)". One beside the unit is part of that.
    """
    match = _SCALE.search(text)
    if not match:
        return None
    before, after = text[: match.start()], text[match.end() :]
    rest = re.sub(r"[(\[][\s,]*[)\]]|(?<=[(\[])[\s,]+|[\s,]+(?=[)\]])", "", f"{before.rstrip('_')} {after}")
    heading = _plain(re.sub(r" (in|/)$", "", tidy(rest)))
    if not before and not heading.name:  # "1e3 Hz" heads a column of a wide table
        return None
    exponent, is_product = exponent_of(match["power"]), bool(match["sign"] or match["times"])
    in_brackets = len(re.findall(r"[(\[]", before)) > len(re.findall(r"[)\]]", before))
    is_with_unit = in_brackets or bool(_plain(before.strip(" ,_")).unit)
    if (is_product and match["sign"] != "/" and not is_with_unit) or not before:
        exponent = -exponent
    # A factor is written both ways. It is believed only if it makes the numbers larger than in the unit, as
    # people want currents and times to be, or smaller for frequencies and resistances.
    scale = parse_unit(heading.unit)
    bases = {scale.base} if scale else {ROLES[role].base for role in roles_of(heading.name)}
    is_usual = (exponent > 0) == bool(bases & {"Hz", "ohm"})
    precedes_unit = heading.unit and re.match(rf" ?{re.escape(heading.unit)}(?!\w)", after)
    if match["sign"] == "/":
        is_clear = not in_brackets and (is_usual or not is_with_unit)
    elif before and precedes_unit and not is_product:  # "Id (1e-6 A)"
        is_clear = True
    elif is_product or is_with_unit or not before:
        is_clear = is_usual
    elif re.search(r"\w", after.replace(heading.unit, "")):  # the number belongs to something else
        return None
    else:
        is_clear = False
    doubt = "" if is_clear else "the numbers may have been multiplied by its factor, or may have to be"
    return heading._replace(unit=f"1e{exponent} {heading.unit}".strip(), doubt=doubt or heading.doubt)


def _plain(text: str) -> Heading:
    name, unit = _name_and_unit(text)
    shorter, other = _name_and_unit(name) if unit else (name, "")
    # In "Id (uA) (raw)", the last brackets hold a remark.
    if other and shorter and is_unit(other) and not is_unit(unit) and not parse_unit(unit, "K"):
        is_remark = unit.isalpha() and len(unit) > 2 and not _ARITHMETIC.search(unit)
        return Heading(shorter, other) if is_remark else Heading(name, unit)
    if joined_unit(other, unit) is None:
        return Heading(shorter, unit, doubt="it gives two units")
    return Heading(name, unit)


def _name_and_unit(label: str) -> tuple[str, str]:
    if PRIMED.fullmatch(label):
        return label, ""
    if _is_only_a_unit(label):
        return "", label
    if match := _BRACKETED.fullmatch(label):
        name, inside = match[1], (match[2] or match[3] or match[4] or "").strip()
        inside = re.sub(r"(?i)^(in )?(units?( of |[ :=]+))?(?=.)|(?<=^\w\w)\.$", "", inside)
        inside = re.sub(r"^\(([^()]*)\)$", r"\1", inside)
        if len(parts := re.split("[,;] ?", inside, maxsplit=1)) == 2 and is_unit(parts[0]):
            return f"{name} ({parts[1]})", parts[0]
        if _is_argument(label, name, inside):
            return label, ""
        if "=" not in inside and not re.fullmatch(r"[\d,\s]+", inside) and not name.endswith(("sqrt", "dB")):
            return name.rstrip(" /"), inside
    if (match := _INSIDE.fullmatch(label)) and is_unit(match[2]):
        return match[1] + match[3], match[2]
    # "V_s" and "C_s" are names, while "t_s" has a unit.
    is_name = set(roles_of(label)) - {"psd"} and key_of(label) != "times" and not label.endswith(("%", "‰"))
    return (label, "") if is_name else _split_suffix(label)


def _is_argument(label: str, name: str, inside: str) -> bool:
    """Whether the brackets hold a node or a quantity, as in V(out) and Re(Z), rather than a unit."""
    if name.lower() in ("v", "i") and label[1] == "(":
        return inside.isascii() and not parse_unit(inside, "V" if name.lower() == "v" else "A")
    if re.fullmatch(r"(?i)i[dgsb]\([mx]\w*\d\)", label):  # SPICE names the transistor
        return True
    return name.lower() in ("abs", "re", "im", "mag", "tan") and not is_unit(inside)


def _split_suffix(label: str) -> tuple[str, str]:
    for gap in _BEFORE_UNIT.finditer(label):
        stem, suffix = label[: gap.start()], label[gap.end() :].replace("_per_", "/")
        suffix = suffix.rstrip(".") if "." in gap[0] else suffix  # R writes "t (ms)" as "t..ms."
        if stem and not re.search("[ _]", suffix) and _is_suffix_unit(stem, suffix):
            return stem, "degC" if suffix.lower() == "c" else suffix
    for at in range(1, len(label)):  # "TimeMs", "IdnA"
        begins_unit = label[at].isupper() or label[at:] in ("mA", "uA", "nA", "pA", "mV")
        if label[at - 1].islower() and begins_unit and _fits_role(label[:at], label[at:]):
            return label[:at], label[at:]
    if len(found := list(_PREFIXED.finditer(label))) == 1:
        return label.replace(found[0][0], " ").strip(), found[0][1]
    return label, ""


def _is_only_a_unit(label: str) -> bool:
    """True of "Volt" and "V^2/Hz", but not of "V" or "f/Hz"."""
    is_name = roles_of(label) or "frequency" in roles_of(label.split("/")[0])
    has_parts = re.search(r"[ _\[]|(?<!sqrt)\(", label)
    return len(label) > 1 and is_unit(label) and not is_name and not has_parts


def _fits_role(name: str, unit: str) -> bool:
    return any(parse_unit(unit, ROLES[role].base) for role in roles_of(name) if ROLES[role].base)


def _is_suffix_unit(stem: str, suffix: str) -> bool:
    if _fits_role(stem, suffix) or (suffix.lower() == "c" and "temp" in stem.lower()):
        return True
    return is_unit(suffix) and (len(suffix) > 1 or (suffix in "AVFsK" and len(stem) > 1))
