"""Touchstone 1 and 2 files of two-ports. MDIF and CITI files are read into the same table.

scikit-rf's parser is not used: it misreads version 1 Y data, and refuses much that instruments write.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from noisewidgets.errors import InputError
from noisewidgets.io.formats.arrays import array_columns
from noisewidgets.io.formats.text import cut_number_warnings
from noisewidgets.io.grammar.notation import tidy
from noisewidgets.io.tables.table import Column, Table
from noisewidgets.physics.constants import Array

_FREQUENCY_UNITS = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_FORMATS = ("ri", "ma", "db")
# Version 1 normalises to R: the power of R that undoes it, for each element.
_NORMALISED = {"s": 0, "y": -1, "z": 1, "h": [[1, 0], [0, -1]], "g": [[-1, 0], [0, 1]]}
_NOISE_VALUES = 5


@dataclass
class _Content:
    """The parts of a file. `lines` are those of network data, each with its number and its words."""

    options: list[str] | None = None
    keywords: dict[str, str] = field(default_factory=dict)
    lines: list[tuple[int, list[str]]] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)
    port_impedances: list[list[str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def looks_like_touchstone(suffix: str, head: bytes) -> bool:
    """By its suffix, version or option line. "# Hz dB" and "# Hz S" are likelier the units of a spectrum."""
    option = rb"#(?![ \t]*[kmg]?hz[ \t]+\w+\s*$)[ \t]*(([kmg]?hz|[syzhg]|ri|ma|db|r[ \t]*[\d.]+)\b[ \t]*){2,}"
    first_line = rb"(?im)^[ \t]*(\[version\][ \t]*2\.\d|" + option + rb")[ \t]*(!.*)?\r?$"
    return bool(re.fullmatch(r"\.(ts|[syzhg]\d+p)", suffix) or re.search(first_line, head))


def complex_from(first: Array, second: Array, form: str) -> Array:
    """From real and imaginary parts ("ri"), or a magnitude ("ma", "db") and an angle in degrees."""
    with np.errstate(over="ignore", invalid="ignore"):
        if form == "ri":
            return first + 1j * second
        return (10 ** (first / 20) if form == "db" else first) * np.exp(1j * np.deg2rad(second))


def touchstone_tables(name: str, suffix: str, data: bytes) -> list[Table]:
    content = _scan(data.decode())
    keywords = content.keywords
    by_suffix = re.fullmatch(r"\.\w(\d+)p", suffix)
    check_two_ports(name, keywords.get("number of ports") or (by_suffix[1] if by_suffix else 2))
    if "mixed-mode order" in keywords:
        raise InputError(f"{name} holds mixed-mode data. Export it single-ended.")
    if not content.lines:
        raise InputError(f"{name} holds no network data.")
    if content.options is None:
        raise InputError(
            f"{name} has no option line, so its units are unknown. Add one, such as '# GHz S MA R 50'."
        )
    unit, parameter, form, reference = read_option_line(name, content.options)
    full = keywords.get("matrix format", "full").lower() == "full"
    records = _records(name, content, 9 if full else 7)
    values = complex_from(records[:, 1::2], records[:, 2::2], form)
    by_rows = keywords.get("two-port data order", "").startswith("12")
    order = ([0, 1, 2, 3] if by_rows else [0, 2, 1, 3]) if full else [0, 1, 1, 2]
    matrix = values[:, order].reshape(-1, 2, 2)
    if keywords.get("version", "1").startswith("1") and parameter != "s":
        if len(set(reference)) > 1:
            raise InputError(
                f"{name} normalises {parameter.upper()} data to two impedances. Export S data instead."
            )
        with np.errstate(over="ignore", invalid="ignore"):
            matrix = matrix * reference[0] ** np.array(_NORMALISED[parameter])
    if "reference" in keywords:
        reference = _impedances(name, keywords["reference"].split())
    references = np.broadcast_to(np.array(reference), (len(records), 2))
    waves = "power"
    # Field solvers give each port's own impedance after each frequency, and that overrides the option line.
    if content.port_impedances and "reference" not in keywords:
        references, waves = _port_impedances(name, content, len(records)), "traveling"
    if stated := re.search(r"uses the (power|pseudo|traveling) definition", " ".join(content.comments)):
        waves = stated[1]
    with np.errstate(over="ignore"):
        frequency = records[:, 0] * _FREQUENCY_UNITS[unit]
    table = network_table(name, frequency, parameter.upper(), matrix, references, waves)
    table = table.with_warnings(*content.warnings, *cut_number_warnings(data))
    return [table.with_notes(*content.comments)]


def network_table(
    name: str, frequency: Array, parameter: str, matrix: Array, reference: Array, waves: str = "power"
) -> Table:
    """Columns such as "Re S21" and "Im S21", referred to one real impedance.

    `matrix` (frequency, 2, 2) holds the `parameter`, such as "S" or "Y", in SI. `reference` (frequency, 2) is
    in ohms. If it is complex, `waves` says how S is defined: "power", "pseudo" or "traveling".
    """
    z0, warnings = float(reference[0, 0].real), []
    if np.any(reference != z0) or not z0 > 0:
        z0 = 50.0
        if parameter == "S":
            matrix = _renormalised(name, matrix, reference, waves)
            warnings.append(
                "The ports had no common real reference impedance, so S was renormalised to 50 ohms."
            )
    columns = [Column("frequency", "frequency", "Hz", frequency)]
    for to_port, from_port in np.ndindex(2, 2):
        columns += array_columns(f"{parameter}{to_port + 1}{from_port + 1}", matrix[:, to_port, from_port])
    return Table(tuple(columns), warnings=tuple(warnings), z0=z0)


def _renormalised(name: str, s: Array, reference: Array, waves: str) -> Array:
    from skrf.network import renormalize_s

    if not (np.all(np.abs(s) < 1e30) and np.all((reference.real > 1e-6) & (np.abs(reference) < 1e9))):
        raise InputError(
            f"{name} cannot be renormalised: it has missing values, or a port impedance that is not positive."
        )
    try:
        return renormalize_s(s, reference.copy(), 50.0, s_def=waves, s_def_old=waves)
    except np.linalg.LinAlgError as error:
        raise InputError(f"{name} cannot be renormalised to 50 ohms: its matrix is singular.") from error


def check_two_ports(name: str, n_ports: object) -> None:
    if str(n_ports) != "2":
        raise InputError(
            f"{name} describes a {n_ports}-port, not a two-port. Export the two ports of the transistor."
        )


def _port_impedances(name: str, content: _Content, n_frequencies: int) -> Array:
    """(frequency, 2), from two complex numbers for each frequency or from the diagonal of a 2 × 2 matrix."""
    listed = content.port_impedances
    if len(listed) != n_frequencies or {len(words) for words in listed} not in ({4}, {8}):
        raise InputError(
            f"{name} does not give two port impedances for each of its {n_frequencies} frequencies. "
            "Export it renormalised to 50 ohms."
        )
    impedances = np.array([_numbers(name, 0, words) for words in listed]).view(complex)
    if np.any(np.abs(impedances[:, 1:-1]) > 1e-3 * np.abs(impedances[:, :1])):
        content.warnings.append(
            "The port impedances are coupled. Only the diagonal of their matrix was used."
        )
    return impedances[:, [0, -1]]


def _scan(text: str) -> _Content:
    content, section, last_impedance_line = _Content(), "", -1
    for number, line in enumerate(text.split("\n"), 1):
        line, _, comment = tidy(line).partition("!")
        line = line.strip().strip('"')
        if impedances := re.match(r"(?i)\s*port impedance\s*([-+\d.].*)", comment):
            content.port_impedances.append(impedances[1].split())
            last_impedance_line = number
        elif number == last_impedance_line + 1 and not line and re.fullmatch(r"[-+\d.eE ]+", comment):
            content.port_impedances[-1] += comment.split()
            last_impedance_line = number
        elif comment and not content.lines:
            content.comments.append(comment.strip())
        if keyword := re.match(r"\[([^\]]*)\](.*)", line):
            section = " ".join(keyword[1].lower().replace("_", " ").split()).replace("two port", "two-port")
            content.keywords.setdefault(section, keyword[2].strip())
        elif not line or line.startswith("```") or section in ("begin information", "noise data", "end"):
            continue
        elif line.startswith("#"):
            if content.options is None:
                content.options = re.sub(r"\br(?=[\d(])", "r ", line[1:].lower()).split()
        elif section == "reference" and len(content.keywords[section].split()) < 2:
            content.keywords[section] += " " + line
        elif content.options is None and not re.match(r"[-+.\d]+[\s,;eE]", line):
            content.comments.append(line)  # a title with no comment mark
        elif words := _words(line):
            content.lines.append((number, words))
    if "noise data" in content.keywords:
        content.warnings.append("The file's noise parameters were left out.")
    return content


def _words(line: str) -> list[str]:
    """Commas separate values, unless spaces do and each comma stands between digits."""
    words = line.replace(";", " ").split()
    has_only_commas = "," in line and "." not in line and len(words) > 1
    if has_only_commas and all(re.fullmatch(r"[^,]+(,\d[^,]*)?", word) for word in words):
        return [word.replace(",", ".") for word in words]
    return " ".join(words).replace(",", " ").split()


def read_option_line(name: str, words: list[str]) -> tuple[str, str, str, list[complex]]:
    """The frequency unit, the parameter, the form of the numbers and each port's reference impedance."""
    unit, parameter, form, impedances = "ghz", "s", "ma", []
    for word in words:
        if word in _FREQUENCY_UNITS:
            unit = word
        elif word in _NORMALISED:
            parameter = word
        elif word in _FORMATS:
            form = word
        elif "r" in words and re.match(r"[-+\d.(]", word):
            impedances.append(word)
        elif word not in ("r", "ohm", "ohms"):
            raise InputError(
                f"{name}: {word!r:.30} does not belong in an option line, such as '# GHz S MA R 50'."
            )
    return unit, parameter, form, _impedances(name, impedances or ["50"])


def _impedances(name: str, words: list[str]) -> list[complex]:
    """One for each port."""
    with suppress(ValueError):
        values = [complex(word.replace(",", ".")) for word in words]
        if len(values) in (1, 2) and all(
            1e-6 <= each.real <= 1e9 and abs(each.imag) <= 1e9 for each in values
        ):
            return values * (2 // len(values))
    raise InputError(f"{name}: the reference {' '.join(words)!r:.40} must be one or two positive impedances.")


def _numbers(name: str, line: int, words: list[str]) -> list[float]:
    try:
        return [float(word.lower().replace("d", "e").replace("_", "?")) for word in words]
    except ValueError:
        where = f"line {line}" if line else "a port impedance"
        raise InputError(
            f"{name}, {where}: {' '.join(words)!r:.70} is not all numbers. Mend that line."
        ) from None


def _records(name: str, content: _Content, size: int) -> Array:
    """One row of `size` numbers for each frequency, however its lines are wrapped."""
    lines = content.lines
    if all(len(words) == 3 for _, words in lines) and "number of ports" not in content.keywords:
        raise InputError(f"{name} has three numbers to a line: it describes a 1-port, not a two-port.")
    records: list[list[float]] = []
    record: list[float] = []
    for index, (line, words) in enumerate(lines):
        numbers = _numbers(name, line, words)
        starts_again = records and not record and numbers[0] <= max(records[0][0], records[-1][0])
        if starts_again and all(len(lines[at][1]) == _NOISE_VALUES for at in range(index, len(lines))):
            content.warnings.append(f"The file's noise parameters, from line {line} on, were left out.")
            break
        record += numbers
        if len(record) > size or (len(record) < size and index + 1 == len(lines)):
            start = lines[index - 1][0] if len(record) > len(numbers) else line
            raise InputError(
                f"{name}, line {start}: a two-port has {size} numbers for each frequency, and these do not "
                "add up. The line is damaged, or the file is not of a two-port."
            )
        if len(record) == size:
            if not 0 <= record[0] < np.inf:
                raise InputError(f"{name}, line {line}: {record[0]} is not a frequency.")
            records.append(record)
            record = []
    promised = content.keywords.get("number of frequencies", str(len(records)))
    if promised != str(len(records)):
        content.warnings.append(
            f"The file promises {promised:.20} frequencies but holds {len(records)}: it may be cut short."
        )
    return np.array(records)
