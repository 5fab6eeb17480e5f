"""An Excel workbook of an experiment, with the sheets of RTSSIM (Nour 2015, section 6.4.5)."""

import dataclasses
import io
import math
import os
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.conversion import in_si, in_units, si_units, units_of
from noisewidgets.errors import InputError
from noisewidgets.io.atomic import atomic_path
from noisewidgets.io.grammar.conditions import CONDITIONS
from noisewidgets.models.device import Device
from noisewidgets.models.parameters import check_type, quantities_of
from noisewidgets.models.sweep import require
from noisewidgets.models.telegraph import Trap

MAX_ROWS, MAX_COLUMNS = 1_048_576, 16_384  # those of Excel
MAX_CELLS = 20_000_000
_LONG_AXES = ("time", "sample", "frequency")
_MAX_TEXT = 32_767

Block = list[tuple[Any, np.ndarray]]
"""Columns of one length, each under its heading."""


def write_workbook(
    path: str | os.PathLike[str],
    *,
    device: Device | None = None,
    traps: Sequence[Trap] = (),
    kinetics: xr.Dataset | None = None,
    extracted: xr.Dataset | None = None,
    trace: xr.Dataset | None = None,
    spectrum: xr.Dataset | None = None,
    inputs: Mapping[str, Any] | None = None,
) -> None:
    """Write an xlsx file with a sheet for each part that is given, in SI, with the units in the headings.

    The sheets are Inputs (the device, the bias, and any further `inputs` such as the seed), Traps, Kinetics,
    Extracted, Trace, Spectrum and Notes (each part's source and warnings). A trace or a spectrum has a column
    for each point of its sweep. The states of an extraction go on "Extracted over time", which lists the
    first and last samples and those at which a state changes. Text is always stored as text, never as a
    formula.

    Examples
    --------
    >>> traps = nw.telegraph(tau_c=[1e-3], tau_e=[2e-3], amplitude=[1e-4])
    >>> trace = nw.simulate_trace(traps, sample_rate=1e4, n_samples=100, seed=0)
    >>> nw.write_workbook("simulated.xlsx", kinetics=traps, trace=trace, inputs={"seed": 0})
    >>> nw.read_trace("simulated.xlsx", sheet="Trace").sizes["time"]
    100
    """
    given = {"Kinetics": kinetics, "Extracted": extracted, "Trace": trace, "Spectrum": spectrum}
    results = {
        title: in_si(require(data, f"a Dataset as {title.lower()}="))
        for title, data in given.items()
        if data is not None
    }
    sheets = {"Inputs": _inputs(device, results.values(), inputs or {}), "Traps": _traps(traps)}
    for title, data in results.items():
        sheets |= _result_sheets(title, data)
    notes = [
        (title, "source", data.attrs["source"]) for title, data in results.items() if "source" in data.attrs
    ]
    notes += [
        (title, "warning", text) for title, data in results.items() for text in data.attrs.get("warnings", [])
    ]
    sheets["Notes"] = _from_rows(("sheet", "kind", "note"), notes)
    sheets = {title: blocks for title, blocks in sheets.items() if blocks}
    if not sheets:
        raise InputError(
            "There is nothing to write: pass device=, traps=, kinetics=, extracted=, trace= or spectrum=."
        )
    with atomic_path(path) as temporary:
        temporary.write_bytes(_xlsx(sheets))


def _from_rows(headings: Sequence[str], rows: Sequence[Sequence[Any]]) -> list[Block]:
    columns = [np.fromiter(column, object) for column in zip(*rows, strict=True)]
    return [list(zip(headings, columns, strict=True))] if rows else []


def _heading(name: Hashable, unit: str) -> str:
    return f"{name} ({unit})" if unit not in ("", "1") else str(name)


def _shown(value: Any) -> Any:
    """A swept input goes into its one cell as a list."""
    values = np.asarray(value)
    return values.item() if values.size == 1 else ", ".join(map(str, values.ravel().tolist()))


def _fields(model: Any, prefix: str = "") -> Iterator[tuple[str, Any, str, str]]:
    for field in dataclasses.fields(model):
        value, known = getattr(model, field.name), field.metadata.get("quantity")
        if dataclasses.is_dataclass(value):
            yield from _fields(value, f"{field.name}.")
        elif value is not None:
            unit, meaning = (known.units, known.long_name) if known else ("", "")
            yield prefix + field.name, _shown(value), unit, meaning


def _inputs(device: Device | None, results: Iterable[xr.Dataset], more: Mapping[str, Any]) -> list[Block]:
    rows = {}
    if device is not None:
        check_type("device", device, Device)
        rows = {row[0]: row for row in _fields(device)}
    for data in results:
        for name in (name for name in CONDITIONS if name in data.coords):
            unit, meaning = (data[name].attrs.get(key, "") for key in ("units", "long_name"))
            rows.setdefault(name, (name, _shown(data[name]), unit, meaning))
    for name, value in more.items():
        unit, meaning = rows.get(name, ("",) * 4)[2:]
        unit = unit or si_units(units_of(value))
        rows[str(name)] = (str(name), _shown(in_units(str(name), value, unit)), unit, meaning)
    return _from_rows(("name", "value", "unit", "meaning"), list(rows.values()))


def _traps(traps: Sequence[Trap]) -> list[Block]:
    traps = [traps] if isinstance(traps, Trap) else traps
    if not isinstance(traps, list | tuple):
        raise InputError(
            f"traps must be a list of Trap, not {traps!r:.60}. A table of times goes in kinetics=."
        )
    for trap in traps:
        check_type("each of traps", trap, Trap)
    names = ["name", *(field.name for field in dataclasses.fields(Trap) if field.name != "name")]
    units = {name: quantity.units for name, quantity in quantities_of(Trap).items()}
    rows = [(number, *(_shown(getattr(trap, name)) for name in names)) for number, trap in enumerate(traps)]
    return _from_rows(["trap", *(_heading(name, units.get(name, "")) for name in names)], rows)


def _result_sheets(title: str, data: xr.Dataset) -> dict[str, list[Block]]:
    """Variables along time or frequency are laid out wide; the others long, grouped by dimensions."""
    long: dict[tuple[Hashable, ...], list[Hashable]] = {}
    wide: dict[str, list[Hashable]] = {}
    for name, item in data.data_vars.items():
        axis = next((axis for axis in _LONG_AXES if axis in item.dims), None)
        (wide.setdefault(axis, []) if axis else long.setdefault(item.dims, [])).append(name)
    curves = {}
    for axis, names in wide.items():
        block_of = _changes_block if title == "Extracted" and "state" in names else _wide_block
        curves[axis] = [block_of(title, data, names, axis)]
    tables = [_long_block(title, data, names, dims) for dims, names in long.items()]
    if title in ("Trace", "Spectrum") and len(curves) == 1:
        return {title: next(iter(curves.values())), f"{title} values": tables}
    return {title: tables, **{f"{title} over {axis}": blocks for axis, blocks in curves.items()}}


def _check_fits(title: str, n_rows: int, n_columns: int) -> None:
    if n_rows >= MAX_ROWS or n_columns > MAX_COLUMNS or n_rows * n_columns > MAX_CELLS:
        raise InputError(
            f"The sheet {title} would have {n_rows:,} rows and {n_columns:,} columns. "
            f"The limits are {MAX_ROWS - 1:,} rows, "
            f"{MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells: pass a part, or use save_result."
        )


def _columns(name: Hashable, unit: str, values: np.ndarray, tail: str = "") -> Block:
    if values.dtype.kind == "c":
        real, imaginary = _heading(f"Re {name}", unit), _heading(f"Im {name}", unit)
        return [(real + tail, values.real), (imaginary + tail, values.imag)]
    return [(_heading(name, unit) + tail, values)]


def _long_block(title: str, data: xr.Dataset, names: list[Hashable], dims: tuple[Hashable, ...]) -> Block:
    sizes = {dim: data.sizes[dim] for dim in dims}
    labels = [
        name
        for name, label in data.coords.items()
        if label.ndim and name not in dims and set(label.dims) <= set(dims)
    ]
    _check_fits(title, math.prod(sizes.values()), len(dims) + len(labels) + len(names))
    items = {name: data[name].variable for name in (*dims, *labels, *names)}
    return [
        column
        for name, item in items.items()
        for column in _columns(name, item.attrs.get("units", ""), item.set_dims(sizes).values.ravel())
    ]


def _wide_block(title: str, data: xr.Dataset, names: list[Hashable], axis: str) -> Block:
    has_times = axis != "time" and "time" in data.coords and axis in data["time"].dims
    names = [axis, "time", *names] if has_times else [axis, *names]
    _check_fits(title, data.sizes[axis], sum(data[name].size for name in names) // max(1, data.sizes[axis]))
    block = []
    for name in names:
        item = data[name].transpose(..., axis)
        for index in np.ndindex(item.shape[:-1]):
            points = (data[dim][at] for dim, at in zip(item.dims, index, strict=False))
            where = ", ".join(
                f"{point.name}={point.item()} {point.attrs.get('units', '')}".removesuffix(" 1").strip()
                for point in points
            )
            block += _columns(
                name, item.attrs.get("units", ""), item.values[index], f" @ {where}" if where else ""
            )
    return block


def _changes_block(title: str, data: xr.Dataset, names: list[Hashable], axis: str) -> Block:
    """A row for every sample would mostly repeat the one above, and take a minute for a million."""
    kept = np.ones(data.sizes[axis], bool)
    kept[1:-1] = False
    for name in {"state", "idealised"}.intersection(names):
        values = np.moveaxis(data[name].values, data[name].get_axis_num(axis), 0)
        before, after = values[:-1], values[1:]
        differs = (before != after) & ((before == before) | (after == after))  # NaN after NaN is no change
        kept[1:] |= differs.any(axis=tuple(range(1, values.ndim)))
    block = _wide_block(title, data[names].isel({axis: kept}), names, axis)
    note = (
        f"Note: {kept.sum():,} of {kept.size:,} samples are listed: the first, the last, and each at which a "
        "state changes. A state holds until the next row. save_result keeps every sample."
    )
    return [*block, (note, np.full(kept.sum(), None))]


def _xlsx(sheets: Mapping[str, list[Block]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(sheet: Any, value: Any, bold: bool = False) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            return None if math.isnan(value) else str(value)
        if isinstance(value, float | int) or value is None:
            return value
        text = WriteOnlyCell(
            sheet, re.sub("[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]", " ", str(value))[:_MAX_TEXT]
        )
        text.data_type, text.quotePrefix = "s", str(value)[:1] in ("=", "+", "-", "@")
        text.font = Font(bold=bold)
        return text

    book, content = Workbook(write_only=True), io.BytesIO()
    try:
        for title, blocks in sheets.items():
            sheet = book.create_sheet(title)
            sheet.freeze_panes = "A2"
            for number, (heading, _) in enumerate(max(blocks, key=len)[:200], 1):
                sheet.column_dimensions[get_column_letter(number)].width = min(max(len(heading) + 2, 14), 40)
            for block in blocks:
                sheet.append([cell(sheet, heading, bold=True) for heading, _ in block])
                for row in zip(*(values.tolist() for _, values in block), strict=True):
                    sheet.append([cell(sheet, value) for value in row])
                if block is not blocks[-1]:
                    sheet.append([])
        book.save(content)
    except OSError:
        # openpyxl streams each sheet to a file. A stream left open prints "Exception ignored" later.
        for sheet, stream in product(book.worksheets, ("_rows", "_writer")):
            with suppress(Exception):
                getattr(sheet, stream).close()
        raise
    return content.getvalue()
