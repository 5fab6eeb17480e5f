import numpy as np
import xarray as xr

from noisewidgets.models.assembly import assemble


def test_assembling_gives_what_xarray_gives():
    variables = {"psd": xr.Variable(("trap", "frequency"), np.ones((2, 3)), {"units": "V"})}
    coords = {
        "frequency": xr.Variable("frequency", [1.0, 2, 3], {"units": "Hz"}),
        "trap": xr.Variable("trap", ["a", "b"]),
        "depth": xr.IndexVariable("trap", [1, 2]),
        "vgs": xr.Variable((), 1.0, {"units": "V"}),
    }
    expected = xr.Dataset(variables, coords, {"warnings": []})
    made = assemble(variables, coords, {"warnings": []})
    xr.testing.assert_identical(made, expected)
    xr.testing.assert_identical(made.sel(trap="b", frequency=2), expected.sel(trap="b", frequency=2))
    made.vgs.attrs["units"] = made.frequency.attrs["units"] = "changed"
    assert (coords["vgs"].attrs, coords["frequency"].attrs) == ({"units": "V"}, {"units": "Hz"})
