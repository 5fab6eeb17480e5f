"""Whether data is simulated. Its ``source`` attribute says so, and every fit passes that on."""

import xarray as xr

_MARK = " (simulated)"


def is_simulated(data: xr.Dataset) -> bool:
    source = str(data.attrs.get("source", ""))
    return source == "simulated" or source.endswith(_MARK)


def source_name(name: str, simulated: bool) -> str:
    """The ``source`` of what is read from a file or folder."""
    return name + _MARK * simulated
