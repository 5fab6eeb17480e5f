"""IC-CAP MDM files, as one long table. All their values are in SI, but for TEMP, which is in °C."""

import re

import numpy as np

from noisewidgets.errors import InputError
from noisewidgets.io.grammar.cells import to_numbers
from noisewidgets.io.tables.table import Column, Table

_UNITS = {"V": "V", "I": "A", "C": "F", "G": "S", "R": "ohm", "F": "Hz", "T": "s"}
_BIPOLAR = {"vc", "ve"}


def mdm_tables(name: str, data: bytes, decimal: str | None) -> list[Table]:
    lines = [(number, line.split()) for number, line in enumerate(data.decode().split("\n"), 1)]
    lines = [(number, words) for number, words in lines if words and not words[0].startswith("!")]
    end = next((index for index, (_, words) in enumerate(lines) if words[0].upper() == "END_HEADER"), None)
    if end is None:
        raise InputError(f"{name} is cut short: its MDM header has no END_HEADER.")
    header = [words for _, words in lines[:end]]
    units, notes, warnings, expected = _header(header)
    labels, rows, numbers = _blocks(name, lines[end + 1 :])
    if lines[-1][1][0].upper() != "END_DB" or len(rows) < expected:
        warnings.append(
            f"The file is cut short: it holds {len(rows)} points, and its header promises {expected}."
        )
    names = {label: f"{label}s" for label in _applied_from_the_source(header)}
    if _BIPOLAR & {label.lower() for label in labels}:  # then vb and ib belong to the base, not to the bulk
        names = {label: f"{label} bipolar" for label in labels if label.lower() in ("vb", "ib", "vs")} | names
    units |= {label: "degC" for label in labels if label.lower() == "temp"}
    columns = [
        Column(label, names.get(label, label), units.get(label, ""), values)
        for label, values in zip(labels, np.array(rows).T, strict=True)
    ]
    return [Table(tuple(columns), "", tuple(notes), tuple(warnings), lambda index: f"line {numbers[index]}")]


def _applied_from_the_source(lines: list[list[str]]) -> set[str]:
    """Those of vg, vd and vb that are applied against the source's node, and not against ground."""
    nodes = {words[0]: words[2:4] for words in lines if len(words) > 3 and words[1].upper() == "V"}
    source = next((pair[0] for name, pair in nodes.items() if name.lower() == "vs"), None)
    return {name for name, pair in nodes.items() if pair[1] == source and name.lower() in ("vg", "vd", "vb")}


def _header(lines: list[list[str]]) -> tuple[dict[str, str], list[str], list[str], int]:
    """The unit of each input and output, the notes, the warnings, and the number of points to expect."""
    units, notes, warnings, expected, section = {}, [], [], 1, ""
    for words in lines:
        upper = [word.upper() for word in words]
        if len(words) == 1:
            section = upper[0]
        elif section == "ICCAP_VALUES":
            value = " ".join(words[1:]).strip('" ')
            if upper[0] == "TEMP":
                notes.append(f"temperature = {value} degC")
        else:
            units[words[0]] = _UNITS.get(upper[1], "")
            if upper[0] == "VG" and upper[3:4] == ["G"]:
                warnings.append(
                    f"The file applies {words[0]} to node {words[2]} against the gate. Its values are kept "
                    "as written, so the gate's own voltage has the opposite sign."
                )
            if count := re.search(r" (?:LIN \d+ \S+ \S+|LIST \d+) (\d{1,9}) ", " ".join(upper) + " "):
                expected *= int(count[1])
    return units, notes + _size_notes(lines), warnings, expected


def _size_notes(lines: list[list[str]]) -> list[str]:
    """The gate's size, where the header gives it. M transistors in parallel count as one that is wider."""
    given = {words[0].upper(): words[1].strip('"') for words in lines if len(words) == 2}
    texts = [given.get("MAIN.W", ""), given.get("MAIN.L", ""), given.get("MAIN.M", "1")]
    (width, length, count), unit, fault = to_numbers(texts)
    return [] if unit or fault else [f"W = {width * count:.12g} m", f"L = {length:.12g} m"]


def _blocks(name: str, lines: list[tuple[int, list[str]]]) -> tuple[list[str], list[list[float]], list[int]]:
    """The labels, the rows with their block's variables appended, and the rows' line numbers."""
    labels: list[str] = []
    inner: list[str] = []
    outer: dict[str, float] = {}
    rows, numbers = [], []
    for number, words in lines:
        keyword = words[0].upper()
        if keyword in ("BEGIN_DB", "END_DB"):
            inner, outer = [], {}
        elif keyword in ("ICCAP_VAR", "USER_VAR") and len(words) == 3:
            outer[words[1]] = _numbers(name, number, words[2:])[0]
        elif keyword.startswith("#"):
            inner = " ".join(words)[1:].split()
        elif len(words) != len(inner):
            raise InputError(
                f"{name}, line {number} has {len(words)} values for {len(inner)} columns. Mend that line."
            )
        else:
            labels = labels or [*inner, *outer]
            if [*inner, *outer] != labels:
                raise InputError(f"{name}, line {number}: this block has other columns than the first one.")
            rows.append([*_numbers(name, number, words), *outer.values()])
            numbers.append(number)
    if not rows:
        raise InputError(f"{name} has an MDM header but no data.")
    return labels, rows, numbers


def _numbers(name: str, number: int, words: list[str]) -> list[float]:
    try:
        return [float(word.replace(",", ".").replace("−", "-")) for word in words]
    except ValueError as error:
        raise InputError(f"{name}, line {number}: {str(error)[:80]}. Mend that value.") from None
