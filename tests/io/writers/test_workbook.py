"""Workbooks are read back with openpyxl, and with the package's own readers."""

import numpy as np
import openpyxl
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import noisewidgets as nw
from noisewidgets.units import cm, nm, um

DEVICE = nw.Device(width=1 * um, length=0.5 * um, tox=11.2 * nm, doping=1e17 / cm**3)


def rows(sheet):
    return [list(row) for row in sheet.iter_rows(values_only=True)]


@pytest.fixture(scope="module")
def experiment(tmp_path_factory):
    traps = [nw.Trap(name="=1+1"), nw.Trap(name="#N/A\x07", depth=1 * nm)]
    kinetics = nw.trap_kinetics(DEVICE, traps, vgs=[1.0, 1.45], vds=0.3, temperature=283)
    parts = {
        "kinetics": kinetics,
        "trace": nw.simulate_trace(kinetics, sample_rate=1e3, n_samples=50, white_noise=1e-5, seed=0),
        "spectrum": nw.noise_spectrum(kinetics, frequency=[1, 10, 100]),
        "extracted": xr.Dataset(
            {
                "tau_c": ("trap", [np.nan, 2.0], {"units": "s"}),
                "tau_c_err": ("trap", [np.inf, 0.1], {"units": "s"}),
                "idealised": ("time", [0.0, 1.0]),
            },
            attrs={"warnings": ["@SUM(A1)"]},
        ),
    }
    path = tmp_path_factory.mktemp("workbook") / "a.xlsx"
    nw.write_workbook(path, device=DEVICE, traps=traps, inputs={"seed": 0}, **parts)
    return path, openpyxl.load_workbook(path), parts


def test_each_part_has_its_sheet(experiment):
    _, book, parts = experiment
    assert {
        "Inputs",
        "Traps",
        "Kinetics",
        "Extracted",
        "Extracted over time",
        "Trace",
        "Spectrum",
        "Notes",
    } <= set(book.sheetnames)
    inputs = {row[0]: row[1:3] for row in rows(book["Inputs"])}
    assert (inputs["tox"], inputs["vgs"], inputs["seed"][0]) == (
        [pytest.approx(11.2e-9), "m"],
        ["1.0, 1.45", "V"],
        0,
    )
    heading, *body = rows(book["Kinetics"])
    assert_allclose(
        [row[heading.index("tau_c (s)")] for row in body[:4]], parts["kinetics"]["tau_c"].values.ravel()
    )
    assert rows(book["Extracted"])[1:] == [[0, None, "inf"], [1, 2, 0.1]]


def test_states_are_listed_where_they_change(tmp_path):
    """More samples than a sheet has rows. The expected rows are the steps that are set here."""
    n = 2**21
    state = np.zeros((2, n), np.int8)
    state[0, 10:500], state[1, 70:] = 1, 1
    idealised = state[0] + 2.0 * state[1]
    idealised[1000:2000] = np.nan
    found = xr.Dataset(
        {"state": (("trap", "time"), state), "idealised": ("time", idealised)}, {"time": np.arange(n) / 2}
    )
    nw.write_workbook(tmp_path / "a.xlsx", extracted=found)
    heading, *body = rows(openpyxl.load_workbook(tmp_path / "a.xlsx")["Extracted over time"])
    assert heading[:4] == ["time", "state @ trap=0", "state @ trap=1", "idealised"]
    assert "7 of 2,097,152 samples" in heading[4]
    assert [row[:4] for row in body] == [
        [0, 0, 0, 0],
        [5, 1, 0, 1],
        [35, 1, 1, 3],
        [250, 0, 1, 2],
        [500, 0, 1, None],
        [1000, 0, 1, 2],
        [(n - 1) / 2, 0, 1, 2],
    ]


def test_text_stays_text(experiment):
    _, book, _ = experiment
    assert [row[1] for row in rows(book["Traps"])] == ["name", "=1+1", "#N/A "]
    assert ["Extracted", "warning", "@SUM(A1)"] in rows(book["Notes"])
    assert {cell.data_type for sheet in book for row in sheet.iter_rows() for cell in row}.isdisjoint(
        {"f", "e"}
    )


def test_the_readers_find_the_trace_and_the_spectrum(experiment):
    path, _, parts = experiment
    assert_allclose(nw.read_spectrum(path)["psd"], parts["spectrum"]["psd"], rtol=1e-14)
    trace = nw.read_trace(path, sheet="Trace")
    assert_allclose(trace["signal"], parts["trace"]["signal"].sel(vgs=trace["vgs"]), rtol=1e-14)
    assert trace["signal"].units == parts["trace"]["signal"].units


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({}, "nothing to write"),
        ({"trace": [1, 2]}, "Expected a Dataset"),
        ({"trace": xr.Dataset({"signal": ("time", np.zeros(2**20))})}, "save_result"),
    ],
)
def test_what_does_not_fit_is_refused(tmp_path, parts, message):
    with pytest.raises(nw.InputError, match=message):
        nw.write_workbook(tmp_path / "a.xlsx", **parts)
