"""MDIF and CITI files: two-ports over a sweep, parsed by scikit-rf."""

import io
import operator
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, product
from typing import Any

import numpy as np

from noisewidgets.errors import InputError, check_size
from noisewidgets.io.formats.touchstone import check_two_ports, network_table, read_option_line
from noisewidgets.io.grammar.cells import Kind, kind_of, to_numbers
from noisewidgets.io.source import damaged_as
from noisewidgets.io.tables.table import Column, Table

_CITI = "a CITI file of S-parameters"
_LISTS = re.compile(r"(?ims)^(VAR|SEG)_LIST_BEGIN$(.*?)^\1_LIST_END$")


def mdif_tables(name: str, data: bytes, decimal: str | None) -> list[Table]:
    from skrf.io import Mdif

    lines = [line.strip() for line in data.decode().split("\n")]
    notes = [line[1:].strip() for line in lines if line.startswith("!")]
    lines = [line.partition("!")[0].strip() for line in lines if not line.upper().startswith("REM")]
    text = "\n".join(_mdif_option_line(name, line) if line.startswith("#") else line for line in lines)
    if len(re.findall(r"(?im)^begin\b", text)) > len(re.findall(r"(?im)^end", text)):
        raise InputError(
            f"{name} is cut short: its last block has no END. Delete that block, or export it again."
        )
    text, n_noise = re.subn(r"(?ims)^begin\s+ndata.*?^end", "", text)
    networks, parameter = _networks(name, text + "\n", Mdif, "an MDIF file of S-parameters")
    # A variable keeps its value until a later block gives another.
    variables = list(accumulate((network.params for network in networks), operator.or_))
    table = _swept_table(name, networks, parameter, variables).with_notes(*notes)
    return [table.with_warnings(*["The file's noise parameters were left out."] * bool(n_noise))]


def _mdif_option_line(name: str, line: str) -> str:
    """The line in full and in order, as scikit-rf needs it. ADS writes "# AC ( GHZ S MA R 50 FC 1 0 )"."""
    words = re.sub(r"^#|\bac ?\(|\bfc\b.*|\)$", " ", line.lower()).split()
    unit, parameter, form, reference = read_option_line(name, words)
    return f"# {unit} {parameter} {form} r {reference[0].real}"


def citi_tables(name: str, data: bytes, decimal: str | None) -> list[Table]:
    """One table for each package in the file."""
    text = "\n".join(" ".join(line.split()) for line in data.decode().split("\n"))
    head, *packages = re.split(r"(?im)^(?=CITIFILE)", re.sub(r"\n+", "\n", text))
    notes = re.findall(r"(?im)^(?:[#!]|COMMENT |CONSTANT )(.*)", head + (packages or [""])[0])
    with damaged_as(name, _CITI):
        return [_citi_package(name, package).with_notes(*notes) for package in packages]


def _citi_package(name: str, text: str) -> Table:
    from skrf.io import Citi

    names = re.findall(r"(?im)^VAR (\S+)", text)
    if not names or names[-1].lower() != "freq":
        raise InputError(f"{name}: its last VAR line must be the frequency, FREQ.")
    lists = [_citi_list(name, kind, lines) for kind, lines in _LISTS.findall(text)]
    # scikit-rf does not read the segments that network analysers write, so they are spelt out.
    spelt = iter("\n".join(["VAR_LIST_BEGIN", *map(repr, values), "VAR_LIST_END"]) for values in lists)
    networks, parameter = _networks(name, _LISTS.sub(lambda _: next(spelt), text), Citi, _CITI)
    # The last variable changes fastest. scikit-rf's own labels are wrong where two or more are swept.
    variables = [dict(zip(names, point, strict=False)) for point in product(*lists[:-1])]
    table = _swept_table(name, networks, parameter, variables)
    title = re.search(r"(?im)^NAME (.*)", text)
    return replace(table, name=title[1] if title else "")


def _citi_list(name: str, kind: str, lines: str) -> list[float]:
    if kind.upper() == "VAR":
        return [float(word) for word in lines.split()]
    segments = [line.split()[1:] for line in lines.strip().split("\n")]
    check_size(f"The sweep of {name}", 100 * sum(int(count) for _, _, count in segments))
    ranges = (np.linspace(float(start), float(stop), int(count)) for start, stop, count in segments)
    return np.concatenate(list(ranges)).tolist()


def _networks(name: str, text: str, parser: Callable[[Any], Any], kind: str) -> tuple[list[Any], str]:
    """The networks that a `parser` of scikit-rf finds in the text, and whether they hold "S", "Y" or "Z".

    That matrix is renamed S, so that its numbers come as they stand: scikit-rf fails on a file of Y alone.
    """
    parameter = next((letter for letter in "SYZ" if re.search(rf"(?i)\b{letter}\[1, ?1\]", text)), "S")
    file = io.StringIO(re.sub(rf"(?i)\b{parameter}\[(\d), ?(\d)\]", r"S[\1,\2]", text))
    file.name = name
    with damaged_as(name, kind), warnings.catch_warnings(action="ignore"):
        return parser(file).networks, parameter


def _swept_table(name: str, networks: Sequence[Any], parameter: str, variables: Sequence[Mapping]) -> Table:
    """One table of scikit-rf's `networks`, with a column for each of the `variables` of their sweep."""
    if not networks:
        raise InputError(f"{name} holds no network data.")
    for network in networks:
        check_two_ports(name, network.nports)
    frequency, matrix, reference = (
        np.concatenate([getattr(network, part) for network in networks]) for part in ("f", "s", "z0")
    )
    table = network_table(name, frequency, parameter, matrix, reference)
    sizes = [len(network.f) for network in networks]
    for key in dict.fromkeys(key for values in variables for key in values):
        cells = [values.get(key, "") for values in variables]
        if all(kind_of(cell) is Kind.NUMBER for cell in cells):
            values, unit, fault = to_numbers(cells, locate=lambda block: f"block {block + 1}")
            table = table.with_columns(Column.labelled(key, np.repeat(values, sizes), unit, fault))
        else:
            words = Column.of_words(key, np.repeat([str(cell) for cell in cells], sizes))
            table = replace(table, texts=(*table.texts, words))
    return table
