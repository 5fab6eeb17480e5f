"""The HP 35670A signal analyser, converted to ASCII."""

import re
from contextlib import suppress

from noisewidgets.errors import InputError
from noisewidgets.io.formats.text import text_tables
from noisewidgets.io.source import Source, as_utf8, open_source
from noisewidgets.io.tables.table import Column, Table


def hp_35670a_tables(source: Source) -> list[Table] | None:
    """The values, the abscissa and the header are three files of one stem. None for any other file."""
    if source.path is None or source.suffix not in (".txt", ".x", ".hdr", ".z"):
        return None
    files = {}
    for suffix in ("txt", "x", "hdr"):
        paths = (source.path.with_suffix(f".{case}") for case in (suffix.upper(), suffix))
        if not (path := next((path for path in paths if path.is_file()), None)):
            return None
        files[suffix] = open_source(path)
    text = as_utf8(files["hdr"]).decode()
    if "SDF_" not in text:
        return None
    settings = {
        key: value.strip('"') for key, value in reversed(re.findall(r"(?m)^\s*(\S+)[ \t]+(\S+)", text))
    }
    x, y = (_only_column(files[key]) for key in ("x", "txt"))
    if not (x and y and x.values.size == y.values.size):
        raise InputError(
            f"{files['txt'].name} and {files['x'].name} must each hold one column, of the same length."
        )
    unit = settings.get("engUnit.label", "")
    if settings.get("domain") != "FREQ_DOMAIN":
        return [Table((_named(x, "time", "s"), _named(y, "signal", unit)))]
    # Only "Pwr Spec" is known to be an amplitude per bin; any other display must be named by the user.
    is_amplitude = '"Pwr Spec"' in text and settings.get("yIsPowerData") == "0"
    table = Table((_named(x, "frequency", "Hz"), _named(y, "amplitude", unit * is_amplitude)))
    with suppress(KeyError, ValueError):
        bandwidth = float(settings["window.windowBandWidth"]) * float(settings["abscissa_deltaX"])
        table = table.with_notes(f"ENBW = {bandwidth} Hz")
    return [table]


def _only_column(file: Source) -> Column | None:
    columns = [column for table in text_tables(file.name, as_utf8(file), None) for column in table.columns]
    return columns[0] if len(columns) == 1 else None


def _named(column: Column, name: str, unit: str) -> Column:
    return Column(name, name, unit, column.values, column.fault)
