"""Tell a file's format from its content."""

import codecs
import io
import re
import zipfile
from collections.abc import Callable
from dataclasses import replace

from noisewidgets.errors import InputError, check_choice
from noisewidgets.io.formats.agilent_4294a import agilent_4294a_tables
from noisewidgets.io.formats.arrays import matlab_tables, numpy_tables
from noisewidgets.io.formats.easyexpert import easyexpert_tables, with_noted_channels
from noisewidgets.io.formats.hdf5 import hdf5_tables, netcdf_tables
from noisewidgets.io.formats.hp_35670a import hp_35670a_tables
from noisewidgets.io.formats.lvm import lvm_tables
from noisewidgets.io.formats.mdif_citi import citi_tables, mdif_tables
from noisewidgets.io.formats.mdm import mdm_tables
from noisewidgets.io.formats.spreadsheet import spreadsheet_tables
from noisewidgets.io.formats.tdms import tdms_tables
from noisewidgets.io.formats.text import text_tables
from noisewidgets.io.formats.touchstone import looks_like_touchstone, touchstone_tables
from noisewidgets.io.source import ZIP, DiskText, Source, as_utf8, open_source, zipped_files
from noisewidgets.io.tables.bias_list import with_listed_biases
from noisewidgets.io.tables.legend import with_legend, with_worded_conditions
from noisewidgets.io.tables.table import Table

TextFormat = Callable[[str, bytes, str | None], list[Table]]

# The bytes with which a binary file begins.
_BINARY = {
    b"\x93NUMPY": numpy_tables,
    b"\x89HDF": hdf5_tables,
    b"MATLAB 7.3 MAT": hdf5_tables,
    b"MATLAB 5.0 MAT": matlab_tables,
    b"CDF\x01": netcdf_tables,
    b"CDF\x02": netcdf_tables,
    b"TDSm": tdms_tables,
}
_EXCEL_97 = b"\xd0\xcf\x11\xe0"
# The words with which one of the first lines of a text file begins.
_TEXT: dict[bytes, TextFormat] = {
    rb"ICCAP_INPUTS|ICCAP_OUTPUTS": mdm_tables,
    rb"LabVIEW Measurement": lvm_tables,
    rb"SetupTitle|DataName": easyexpert_tables,
    rb"4294A": agilent_4294a_tables,
    rb"CITIFILE": citi_tables,
    rb"BEGIN[ \t]+\S+\s+(?:[#!].*\s+)*% ?\w+": mdif_tables,
}


def load_tables(source: Source, decimal: str | None = None, encoding: str | None = None) -> list[Table]:
    """Every table in the file: at least one."""
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    is_binary = source.data.startswith((*_BINARY, ZIP, _EXCEL_97)) or source.suffix == ".mat"
    if source.partial and (is_binary or encoding or _text_format(source, source.data)):
        source = open_source(source.path)
    tables = _binary_tables(source, decimal) if is_binary else _text_tables(source, decimal, encoding)
    tables = [
        with_noted_channels(with_worded_conditions(with_legend(table))) for table in tables if table.n_rows
    ]
    if not tables:
        raise InputError(f"{source.name} holds no rows of numbers.")
    if len(tables) == 1:
        return tables
    named = [replace(table, name=table.name or f"block {number}") for number, table in enumerate(tables, 1)]
    return with_listed_biases(named)


def _binary_tables(source: Source, decimal: str | None) -> list[Table]:
    if files := zipped_files(source):
        raise InputError(f"{source.name} is a zip of {len(files)} files: read it with read_folder.")
    if source.data.startswith(ZIP):
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            if all(name.endswith(".npy") for name in archive.namelist()):
                return numpy_tables(source)
    if source.data.startswith((ZIP, _EXCEL_97)):
        return spreadsheet_tables(source, decimal)
    readers = (reader for magic, reader in _BINARY.items() if source.data.startswith(magic))
    return next(readers, matlab_tables)(source)  # MATLAB 4 has no mark but its suffix


def _text_tables(source: Source, decimal: str | None, encoding: str | None) -> list[Table]:
    if (tables := hp_35670a_tables(source)) is not None:
        return tables
    data = as_utf8(source, encoding)
    if reader := _text_format(source, data):
        return reader(source.name, data, decimal)
    text = DiskText(source.path) if source.partial and source.path else data
    return text_tables(source.name, text, decimal)


def _text_format(source: Source, data: bytes) -> TextFormat | None:
    """None for a plain table."""
    head = data[:100_000].removeprefix(codecs.BOM_UTF8)
    for words, reader in _TEXT.items():
        if re.search(rb'(?im)^[ \t"]*(?:' + words + rb")\b", head[:20_000]):
            return reader
    if looks_like_touchstone(source.suffix, head):
        return lambda name, data, decimal: touchstone_tables(name, source.suffix, data)
    return None
