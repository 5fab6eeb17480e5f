"""The HP 35670A signal analyser, converted to ASCII."""

import re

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
        paths = [
            path
            for case in (suffix.upper(), suffix)
            if (path := source.path.with_suffix(f".{case}")).is_file()
        ]
        if not paths:
            return None
        files[suffix] = open_source(paths[0])
    text = as_utf8(files["hdr"]).decode()
    if "SDF_" not in text:
        return None
    settings = {
        key: value.strip('"') for key, value in reversed(re.findall(r"(?m)^\s*(\S+)[ \t]+(\S+)", text))
    }
    parts = [text_tables(files[key].name, as_utf8(files[key]), None) for key in ("x", "txt")]
    if (
        any(len(part) != 1 or len(part[0].columns) != 1 for part in parts)
        or parts[0][0].n_rows != parts[1][0].n_rows
    ):
        raise InputError(
            f"{files['txt'].name} and {files['x'].name} must each hold one column, of the same length."
        )
    (x,), (y,) = (part[0].columns for part in parts)
    unit = settings.get("engUnit.label", "")
    if settings.get("domain") != "FREQ_DOMAIN":
        return [
            Table(
                (
                    Column("time", "time", "s", x.values, x.fault),
                    Column("signal", "signal", unit, y.values, y.fault),
                )
            )
        ]
    try:
        notes = (
            f"ENBW = {float(settings['window.windowBandWidth']) * float(settings['abscissa_deltaX'])} Hz",
        )
    except (KeyError, ValueError):
        notes = ("",)
    # Only "Pwr Spec" is known to be an amplitude per bin; any other display must be named by the user.
    is_amplitude = '"Pwr Spec"' in text and settings.get("yIsPowerData") == "0"
    columns = (
        Column("frequency", "frequency", "Hz", x.values, x.fault),
        Column("amplitude", "amplitude", unit * is_amplitude, y.values, y.fault),
    )
    return [Table(columns, notes=notes)]
