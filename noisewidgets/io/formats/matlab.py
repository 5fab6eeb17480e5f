"""MATLAB files up to version 7. Version 7.3 is HDF5."""

import io
import math

from noisewidgets.errors import check_size
from noisewidgets.io.formats.arrays import array_tables
from noisewidgets.io.source import Source, damaged_as
from noisewidgets.io.tables.table import Table


def matlab_tables(source: Source) -> list[Table]:
    from scipy.io import loadmat, whosmat

    with damaged_as(source.name, "a MATLAB file"):
        check_size(source.name, sum(math.prod(shape) for _, shape, _ in whosmat(io.BytesIO(source.data))))
        content = loadmat(io.BytesIO(source.data), simplify_cells=True)
    return array_tables(source.name, {name: value for name, value in content.items() if name[:2] != "__"})
