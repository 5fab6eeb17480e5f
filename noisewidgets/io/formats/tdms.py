"""LabVIEW TDMS files."""

import io
from typing import Any

from noisewidgets.io.formats.arrays import array_columns
from noisewidgets.io.source import Source, damaged_as
from noisewidgets.io.tables.table import Column, Table


def tdms_tables(source: Source) -> list[Table]:
    """One table for the channels of a group that share their length and their clock."""
    from nptdms import TdmsFile

    tables = []
    with damaged_as(source.name, "a TDMS file"):
        file = TdmsFile.read(io.BytesIO(source.data))
        cut = (
            "The file was not closed properly: its end is missing.",
        ) * file.file_status.incomplete_final_segment
        for group in file.groups():
            clocks: dict[tuple[Any, ...], list[Column]] = {}
            for channel in group.channels():
                known = channel.properties
                clock = (
                    len(channel),
                    known.get("wf_increment"),
                    known.get("wf_start_offset", 0),
                    known.get("wf_xunit_string", "s"),
                )
                if len(channel):
                    clocks.setdefault(clock, []).extend(
                        array_columns(channel.name, channel[:], str(known.get("unit_string", "")))
                    )
            notes = [f"{key} = {value}" for key, value in {**file.properties, **group.properties}.items()]
            for (_, step, start, unit), columns in clocks.items():
                timing = [f"increment = {step:.15g} {unit}", f"start = {start} {unit}"] if step else []
                if columns:
                    name = group.name if len(clocks) == 1 else f"{group.name}/{columns[0].label}"
                    tables.append(Table(tuple(columns), name, (*timing, *notes), cut))
    return tables
