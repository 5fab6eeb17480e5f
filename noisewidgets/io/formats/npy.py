"""NumPy's npy and npz files."""

import io

import numpy as np

from noisewidgets.io.formats.arrays import array_tables
from noisewidgets.io.source import Source, damaged_as
from noisewidgets.io.tables.table import Table


def numpy_tables(source: Source) -> list[Table]:
    with damaged_as(source.name, "a NumPy file of plain numbers"):
        loaded = np.load(io.BytesIO(source.data), allow_pickle=False)
        arrays = {"": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    return array_tables(source.name, arrays)
