"""CITI two-ports over a sweep, parsed by scikit-rf."""

import io
import re
import warnings
from dataclasses import replace
from itertools import product

import numpy as np

from noisewidgets.errors import InputError, check_size
from noisewidgets.io.formats.mdif import as_s_parameters
from noisewidgets.io.formats.network import swept_table
from noisewidgets.io.source import damaged_as
from noisewidgets.io.tables.table import Table

_LISTS = re.compile(r"(?ims)^(VAR|SEG)_LIST_BEGIN$(.*?)^\1_LIST_END$")


def citi_tables(name: str, data: bytes, decimal: str | None) -> list[Table]:
    """One table for each package in the file."""
    text = "\n".join(" ".join(line.split()) for line in data.decode().split("\n"))
    head, *packages = re.split(r"(?im)^(?=CITIFILE)", re.sub(r"\n+", "\n", text))
    notes = re.findall(r"(?im)^(?:[#!]|COMMENT |CONSTANT )(.*)", head + (packages or [""])[0])
    with damaged_as(name, "a CITI file of S-parameters"), warnings.catch_warnings(action="ignore"):
        return [replace(_package(name, package), notes=tuple(notes)) for package in packages]


def _package(name: str, text: str) -> Table:
    from skrf.io import Citi

    names = re.findall(r"(?im)^VAR (\S+)", text)
    if not names or names[-1].lower() != "freq":
        raise InputError(f"{name}: its last VAR line must be the frequency, FREQ.")
    lists = [_values(name, kind, lines) for kind, lines in _LISTS.findall(text)]
    # scikit-rf does not read the segments that network analysers write, so they are spelt out.
    spelt = iter("\n".join(["VAR_LIST_BEGIN", *map(repr, values), "VAR_LIST_END"]) for values in lists)
    text, parameter = as_s_parameters(_LISTS.sub(lambda _: next(spelt), text))
    file = io.StringIO(text)
    file.name = name
    # The last variable changes fastest. scikit-rf's own labels are wrong where two or more are swept.
    variables = [dict(zip(names, point, strict=False)) for point in product(*lists[:-1])]
    table = swept_table(name, Citi(file).networks, parameter, variables)
    title = re.search(r"(?im)^NAME (.*)", text)
    return replace(table, name=title[1] if title else "")


def _values(name: str, kind: str, lines: str) -> list[float]:
    if kind.upper() == "VAR":
        return [float(word) for word in lines.split()]
    segments = [line.split()[1:] for line in lines.strip().split("\n")]
    check_size(f"The sweep of {name}", 100 * sum(int(count) for _, _, count in segments))
    return [
        value
        for start, stop, count in segments
        for value in np.linspace(float(start), float(stop), int(count)).tolist()
    ]
