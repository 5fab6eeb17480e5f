"""MDIF two-ports over a sweep, parsed by scikit-rf."""

import io
import re
import warnings
from dataclasses import replace

from noisewidgets.errors import InputError
from noisewidgets.io.formats.network import swept_table
from noisewidgets.io.formats.touchstone import read_option_line
from noisewidgets.io.source import damaged_as
from noisewidgets.io.tables.table import Table


def mdif_tables(name: str, data: bytes, decimal: str | None) -> list[Table]:
    from skrf.io import Mdif

    lines = [line.strip() for line in data.decode().split("\n")]
    notes = [line[1:].strip() for line in lines if line.startswith("!")]
    lines = [line.partition("!")[0].strip() for line in lines if not line.upper().startswith("REM")]
    text = "\n".join(_option_line(name, line) if line.startswith("#") else line for line in lines)
    if len(re.findall(r"(?im)^begin\b", text)) > len(re.findall(r"(?im)^end", text)):
        raise InputError(
            f"{name} is cut short: its last block has no END. Delete that block, or export it again."
        )
    text, n_noise = re.subn(r"(?ims)^begin\s+ndata.*?^end", "", text)
    text, parameter = as_s_parameters(text)
    with damaged_as(name, "an MDIF file of S-parameters"), warnings.catch_warnings(action="ignore"):
        file = io.StringIO(text + "\n")
        file.name = name
        networks = Mdif(file).networks
    # A variable keeps its value until a later block gives another.
    variables: list[dict] = []
    for network in networks:
        variables.append({**(variables[-1] if variables else {}), **network.params})
    table = replace(swept_table(name, networks, parameter, variables), notes=tuple(notes))
    return [table.with_warnings(*["The file's noise parameters were left out."] * bool(n_noise))]


def as_s_parameters(text: str) -> tuple[str, str]:
    """The text with its first matrix of S, Y or Z called S, and that matrix's true name.

    scikit-rf then hands over the numbers as they stand. By itself it fails on a file that holds only Y.
    """
    parameter = next((letter for letter in "SYZ" if re.search(rf"(?i)\b{letter}\[1, ?1\]", text)), "S")
    return re.sub(rf"(?i)\b{parameter}\[(\d), ?(\d)\]", r"S[\1,\2]", text), parameter


def _option_line(name: str, line: str) -> str:
    """The line in full and in order, as scikit-rf needs it. ADS writes "# AC ( GHZ S MA R 50 FC 1 0 )"."""
    words = re.sub(r"^#|\bac ?\(|\bfc\b.*|\)$", " ", line.lower()).split()
    unit, parameter, form, reference = read_option_line(name, words)
    return f"# {unit} {parameter} {form} r {reference[0].real}"
