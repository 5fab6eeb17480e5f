"""LabVIEW TDMS files."""

import io
from collections.abc import Iterator
from typing import Any

from noisewidgets.io.formats.arrays import array_columns
from noisewidgets.io.grammar.conditions import CONDITIONS
from noisewidgets.io.grammar.roles import roles_of
from noisewidgets.io.source import Source, damaged_as
from noisewidgets.io.tables.table import Column, Table


def tdms_tables(source: Source) -> list[Table]:
    """One table for the channels of a group that share their length and their clock."""
    from nptdms import TdmsFile

    with damaged_as(source.name, "a TDMS file"):
        file = TdmsFile.read(io.BytesIO(source.data))
        tables = [table for group in file.groups() for table in _group_tables(group, file.properties)]
    cut = [
        "The file was not closed properly: its end is missing."
    ] * file.file_status.incomplete_final_segment
    return [table.with_warnings(*cut) for table in tables]


def _group_tables(group: Any, file_properties: dict[str, Any]) -> Iterator[Table]:
    clocks: dict[tuple[Any, ...], list[Column]] = {}
    notes = [f"{key} = {value}" for key, value in {**file_properties, **group.properties}.items()]
    for channel in filter(len, group.channels()):
        own = channel.properties
        timing = own.get("wf_increment"), own.get("wf_start_offset", 0), own.get("wf_xunit_string", "s")
        columns = array_columns(channel.name, channel[:], str(own.get("unit_string", "")))
        clocks.setdefault((len(channel), *timing), []).extend(columns)
        notes += [f"{key} = {value}" for key, value in own.items() if set(roles_of(key)) & set(CONDITIONS)]
    for (_, step, start, unit), columns in clocks.items():
        if columns:
            name = group.name if len(clocks) == 1 else f"{group.name}/{columns[0].label}"
            clock = [f"increment = {step:.15g} {unit}", f"start = {start} {unit}"] if step else []
            yield Table(tuple(columns), name, (*clock, *notes))
