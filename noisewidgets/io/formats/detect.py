"""Tell a file's format from its content."""

import codecs
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from noisewidgets.errors import InputError, check_choice
from noisewidgets.io.formats import arrays, instruments
from noisewidgets.io.formats.mdm import mdm_tables
from noisewidgets.io.formats.sheets import sheet_tables, zip_members
from noisewidgets.io.formats.text import text_tables
from noisewidgets.io.source import Source, as_utf8, open_source
from noisewidgets.io.tables.table import Options, Table
from noisewidgets.io.window import Window

_HDF5 = b"\x89HDF"
_BINARY = {
    b"\x93NUMPY": arrays.numpy_tables,
    _HDF5: arrays.hdf5_tables,
    b"MATLAB 7.3 MAT": arrays.hdf5_tables,
    b"MATLAB 5.0 MAT": arrays.matlab_tables,
    b"CDF\x01": arrays.netcdf_tables,
    b"CDF\x02": arrays.netcdf_tables,
    b"TDSm": arrays.tdms_tables,
}
_SIGNS: dict[bytes, Callable[[str, bytes, str | None], list[Table]]] = {
    rb"ICCAP_INPUTS|ICCAP_OUTPUTS": lambda name, data, decimal: mdm_tables(name, data),
    rb"LabVIEW Measurement": instruments.lvm_tables,
    rb"SetupTitle|DataName": instruments.easyexpert_tables,
    rb"4294A": instruments.impedance_analyser_tables,
}
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def options_of(columns: Any, units: Any, sheet: Any, decimal: Any, encoding: Any) -> Options:
    """Check the keyword arguments that all readers share."""
    for name, value, example in (("columns", columns, "{'time': 't'}"), ("units", units, "{'t': 'ms'}")):
        if value is not None and not isinstance(value, Mapping):
            raise InputError(f"{name}={value!r:.60} must be a dict, such as {example}.")
    if not all(isinstance(unit, str) for unit in (units or {}).values()):
        raise InputError(f"units={units!r:.80} must give each unit as text, such as 'ms'.")
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    return Options(dict(columns or {}), dict(units or {}), sheet, decimal, encoding)


def is_binary(source: Source) -> bool:
    return source.data.startswith((*_BINARY, _ZIP, _OLE)) or source.suffix == ".mat"


def load_tables(source: Source, options: Options) -> list[Table]:
    """Every table in the file: at least one."""
    if source.partial and (is_binary(source) or options.encoding or _special_reader(source.data)):
        source = open_source(source.path)
    tables = _binary_tables(source, options) if is_binary(source) else _text_tables(source, options)
    tables = [table for table in tables if table.n_rows]
    if not tables:
        raise InputError(f"{source.name} holds no rows of numbers.")
    if len(tables) == 1:
        return tables
    return [replace(table, name=table.name or f"block {number}") for number, table in enumerate(tables, 1)]


def _binary_tables(source: Source, options: Options) -> list[Table]:
    for magic, reader in _BINARY.items():
        if source.data.startswith(magic):
            return reader(source)
    members = zip_members(source) if source.data.startswith(_ZIP) else []
    if members and all(name.endswith(".npy") for name in members):
        return arrays.numpy_tables(source)
    if members and not {"[Content_Types].xml", "mimetype"} & set(members):
        raise InputError(f"{source.name} is a zip archive of other files. Unpack it first.")
    if source.data.startswith((_ZIP, _OLE)):
        return sheet_tables(source, options.decimal)
    return arrays.matlab_tables(source)


def _text_tables(source: Source, options: Options) -> list[Table]:
    if (tables := instruments.signal_analyser_tables(source)) is not None:
        return tables
    data = as_utf8(source, options.encoding)
    if reader := _special_reader(data):
        return reader(source.name, data, options.decimal)
    return text_tables(
        source.name, Window(source.path) if source.partial and source.path else data, options.decimal
    )


def _special_reader(data: bytes) -> Callable[[str, bytes, str | None], list[Table]] | None:
    head = data[:20_000].removeprefix(codecs.BOM_UTF8)
    return next(
        (reader for sign, reader in _SIGNS.items() if re.search(rb'(?im)^[ \t"]*(?:' + sign + rb")\b", head)),
        None,
    )
