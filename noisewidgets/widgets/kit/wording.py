"""A reader's or a fit's sentence, with the names of arguments and variables put as the screen has them."""

import re

READING = "“How it was read”"
_QUOTED = r"""(?<!\w)'[^']*'(?!\w)"""  # a user's own column or file, which stays as it is
_VALUE = r"""(?:\{[^{}]*\}|'[^']*'|"[^"]*"|True|False|\[[^\]]*\])?"""
_ARGUMENTS = {
    **dict.fromkeys(("column", "columns"), f"a column menu in {READING}"),
    "units": f"a unit menu in {READING}",
    "sheet": f"the sheet menu in {READING}",
    "decimal": f"the decimal menu in {READING}",
    "parameter": f"the matrix menu in {READING}",
    "across": f"the headings menu in {READING}",
    "encoding": f"the encoding menu in {READING}",
    "sample_rate": f"the sample rate in {READING}",
    "bandwidth": f"the noise bandwidth in {READING}",
    "frequency": f"the frequency in {READING}",
    "band": "the band, by dragging across the plot",
    "fixed": "“fixed” in the table of parameters",
    "bounds": "“bounded” in the table of parameters",
    "n_traps": "the “traps” menu",
    "n_lorentzians": "the “Lorentzians” menu",
    "mains": "the “mains hum” menu",
    "aperture": "the “meter” menu",
    "filled": "the “filled level” menu",
    "kind": "the “kind” menu",
    "series_resistance": "the “series R” menu",
    "flip": "the “gate” menu",
    "cv": "a C-V file",
    "exchange": "the “trades with” menu",
    "form": "the “form” menu",
}
_NAMES = {
    "nt_arithmetic": "N_t of the arithmetic mean",
    "nt_geometric": "N_t of the geometric mean",
    "dit_peak": "“2.5 × peak”",
    "vth_slope": "dV_th/dT",
    "cv_length": "length",
    "cv_area": "area",
    "tau_high": "the time high",
    "tau_low": "the time low",
    "tunnelling_length": "λ",
    "series_resistance": "the series resistance",
    "sigma0": "σ_{0}",
    "tox_physical": "the physical t_ox",
    "ft": "f_{T}",
    "fmax": "f_{max}",
    "tox": "t_ox",
    "cox": "C_ox",
    "vth": "V_th",
    "vgs": "V_GS",
    "vds": "V_DS",
    "dit": "D_it",
    "nt": "N_t",
    "nw.extract_traps": "Extract",
    "`used`": "the hollow points",
}
# Advice that names no argument in the usual way.
_PHRASES = {
    r"split_trace\(trace, by=[^)]*\)": f"“split by” in {READING}",
    r"\.isel\(\w+=0\) is the first pass": "a picker shows each pass",
    r"\bpass filled\b": "choose the “filled level”",
    r"\bpass (?=it\.|the other kind)": "choose ",
    r"Give the device model=\"quantum\"": "Give the device the quantum model",
    r"^cv gives\b": "The C-V curve gives",
}
_PATTERN = re.compile(
    rf"{_QUOTED}|\b(?P<verb>[Pp]ass (?=\w+=))"
    rf"|\b(?P<argument>{'|'.join(_ARGUMENTS)})=(?!\d){_VALUE}"
    rf"|(?<![\w./])(?P<name>{'|'.join(map(re.escape, _NAMES))})(?![\w=/]|\.\w)"
    r"|`(?P<variable>\w+)`"
)


def in_screen_words(sentence: str) -> str:
    """`sentence`, with each argument that it advises replaced by the control that does the same."""

    def reworded(found: re.Match[str]) -> str:
        if found["verb"]:
            return "Use " if found["verb"][0] == "P" else "use "
        if found["argument"]:
            words = _ARGUMENTS[found["argument"]]
            starts_a_sentence = sentence[: found.start()].rstrip()[-1:] in ("", ".")
            return words[0].upper() + words[1:] if starts_a_sentence else words
        if found["variable"]:
            return _NAMES.get(found["variable"], found["variable"].replace("_", " "))
        return _NAMES[found["name"]] if found["name"] else found[0]

    for phrase, words in _PHRASES.items():
        sentence = re.sub(phrase, words, sentence)
    return _PATTERN.sub(reworded, sentence)


def counted_from_one(sentence: str) -> str:
    """A fit names a trap by its index, from 0. On the screen the first is trap 1, as in the model."""
    return re.sub(
        r"\b[Tt]raps? \d+(?:(?:, | and )\d+)*\b",
        lambda found: re.sub(r"\d+", lambda index: str(int(index[0]) + 1), found[0]),
        sentence,
    )
