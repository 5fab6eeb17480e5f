"""What to show first of our own results, which hold far more than four plots can.

A result is known by the variables that it holds, so also after a selection or a trip through a file.
"""

from collections.abc import Mapping
from typing import NamedTuple

import xarray as xr


class Overview(NamedTuple):
    """Names are parted by spaces. Any name but those in `holds` may be missing from the data.

    `plots` lists the variables of each plot, with "|" between plots. `x` lists abscissae, the best first.
    `by` colours the points. `beside` is (variable, x) of one more plot, along another dimension.
    `logs` says whether a plot, named by its first variable, is logarithmic, where custom settles that.
    """

    holds: str
    plots: str
    x: str = ""
    by: str | None = None
    beside: tuple[str, str] | None = None
    logs: Mapping[str, bool] = {}

    @property
    def groups(self) -> list[list[str]]:
        return [plot.split() for plot in self.plots.split("|")]


# The first that matches is used.
OVERVIEWS = (
    Overview(
        "tau_c tau_c_fit",
        "tau_c tau_e tau_c_fit tau_e_fit | amplitude amplitude_fit | tau_c_residual tau_e_residual",
    ),
    Overview("idealised state", "signal idealised"),
    Overview("idealised sample_time", "signal idealised | residual", "sample_time"),
    Overview("tau_high tau_low n_transitions", "tau_high tau_low | amplitude | n_transitions"),
    Overview("tau_c tau_e amplitude", "tau_c tau_e | amplitude | occupancy | level"),
    Overview("signal trap_signal", "signal | trap_signal"),
    Overview("psd fitted residual", "psd fitted flicker_psd lorentzian_psd | residual"),
    Overview("geometric_mean curve", "geometric_mean curve | residual", "vgs id_over_gm"),
    Overview("svg svg_geometric", "svg svg_mean svg_geometric svg_unified"),
    Overview("svg sid_hooge", "svg svfb | sid sid_hooge sid_thermal sid_shot | id | id_over_gm"),
    Overview(
        "gp_over_omega_fit dit",
        "gp_over_omega gp_over_omega_fit | residual",
        "frequency",
        beside=("dit", "vgs"),
    ),
    Overview("gp_over_omega cp", "gp_over_omega | capacitance | conductance | charge_psd"),
    Overview("surface_potential cgg", "cgg cgg_hf | surface_potential | inversion_density | gate_charge"),
    Overview("y y_fit", "y y_fit | residual"),
    Overview("h21 mason", "h21 mason msg mag | k"),
    Overview(
        "loss loss_lumped", "capacitance capacitance_lumped | loss loss_lumped | gm_ratio gm_ratio_lumped"
    ),
    Overview("nt nt_approx", "nt nt_approx", "term", beside=("nt_profile", "band_depth")),
    Overview("nt method depth", "nt", "depth", by="method"),
    Overview("signal_fit density", "signal signal_fit | residual", "time", beside=("density", "tau")),
    Overview("delta_vth occupancy", "delta_vth | occupancy", logs={"delta_vth": False, "occupancy": False}),
    Overview("tau_fit activation_energy", "tau tau_fit | residual", "temperature", logs={"tau": True}),
    Overview("event_height event_time", "event_height", "event_time", by="event_defect"),
)


def overview_of(data: xr.Dataset) -> Overview | None:
    return next((own for own in OVERVIEWS if all(name in data.variables for name in own.holds.split())), None)
