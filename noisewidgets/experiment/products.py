"""The files that can be made from an Experiment."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.experiment import results
from noisewidgets.experiment.settings import FITS
from noisewidgets.experiment.state import Experiment
from noisewidgets.io.results import save_result
from noisewidgets.io.writers.spice_source import write_spice_source
from noisewidgets.io.writers.spice_subcircuit import write_spice_subcircuit
from noisewidgets.io.writers.touchstone import write_touchstone
from noisewidgets.io.writers.workbook import write_workbook
from noisewidgets.models.telegraph import simulate_trace


class Product(NamedTuple):
    title: str
    file_name: str
    write: Callable[[Experiment, Path], object]


def _workbook(e: Experiment, path: Path) -> None:
    write_workbook(
        path,
        device=e.device,
        traps=() if e.linked else e.traps,
        kinetics=results.trap_table(e),
        extracted=e.physics_fit or e.trap_fit,
        trace=e.measured_trace or results.trace(e),
        spectrum=results.spectrum(e),
        inputs={"preset": e.preset, "seed": e.seed},
    )


def _source(e: Experiment, path: Path) -> None:
    clean = simulate_trace(
        results.trap_table(e), sample_rate=e.sample_rate, n_samples=e.n_samples, seed=e.seed
    )
    write_spice_source(clean, path)


def _fit_writer(name: str) -> Callable[[Experiment, Path], None]:
    def write(e: Experiment, path: Path) -> None:
        fit: xr.Dataset | None = getattr(e, name)
        if fit is None:
            raise InputError(f"There is no {name.replace('_', ' ')} to save yet.")
        save_result(fit, path)

    return write


PRODUCTS = {
    "experiment": Product("Experiment", "experiment.nw.json", Experiment.save),
    "workbook": Product("Excel workbook", "telegraph.xlsx", _workbook),
    "touchstone": Product(
        "Model as Touchstone", "model.s2p", lambda e, p: write_touchstone(results.two_port(e), p)
    ),
    "source": Product("Telegraph as SPICE source", "telegraph.cir", _source),
    "subcircuit": Product(
        "Model as SPICE subcircuit", "mosfet.cir", lambda e, p: write_spice_subcircuit(results.rf_model(e), p)
    ),
    **{
        name: Product(
            f"{name.replace('_', ' ')} as netCDF".capitalize().replace("cdf", "CDF"),
            f"{name}.nc",
            _fit_writer(name),
        )
        for name in FITS
    },
}
