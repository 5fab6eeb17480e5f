"""One trap against bias and temperature, and the way back to what it is (Nour 2015, chapter 4)."""

from collections.abc import Iterable
from typing import Any

import ipywidgets as widgets
import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.experiment import results
from noisewidgets.models.telegraph import Trap, trap_kinetics, trap_names
from noisewidgets.physics.kinetics import configuration_energies
from noisewidgets.progress import Progress
from noisewidgets.units import cm, nm
from noisewidgets.widgets.kit import fields
from noisewidgets.widgets.kit.plots.chart import BLUE, GREEN, INK, ORANGE, PURPLE, Axis, Chart, Series, ramp
from noisewidgets.widgets.kit.plots.shapes import error_bars, joined
from noisewidgets.widgets.kit.plots.text import number
from noisewidgets.widgets.kit.task import Store
from noisewidgets.widgets.kit.viewer import Choice, Drawing, Viewer, warnings_of
from noisewidgets.widgets.viewers.curves import combined, family, fitted, listed, origin, values

_TIME, _GATE = Axis("mean time", "s", log=True), Axis("gate voltage", "V")
_ARRHENIUS = Axis("1000/T", "1/K")
_TIMES, _TIME_COLOURS = ("τ_{c}", "τ_{e}"), (BLUE, ORANGE)
_FITTED = ("depth", "position", "energy", "entropy", "barrier", "sigma0", "k1", "k2")
_POINTS = 30


def _selected(e: results.Settings) -> Trap:
    trap: Trap = e.traps[min(e.selected_trap, len(e.traps) - 1)]
    return trap.replace(requires="") if trap.requires else trap


@results.result(*results.kinetics.needs, "selected_trap")
def _along_both_axes(e: results.Settings) -> xr.Dataset:
    """The selected trap at the bias, then along V_GS, then along T: one call costs half of two."""
    threshold, sign = e.device.threshold(e.temperature), e.device.sign
    reach = max(np.ceil(2.2 * sign * (e.vgs - threshold)) / 2, 1.0)
    centre = 50 * max(round(e.temperature / 50), 1) if e.temperature > 40 else e.temperature
    # Start where the channel is linear and a measured g_d line holds, unless the bias itself lies lower.
    least = abs(e.vds) + 0.03
    if e.device.gd_slope:
        least = max(least, sign * (-e.device.gd_intercept / e.device.gd_slope - threshold) + 0.03)
    gates = threshold + sign * np.linspace(min(least, sign * (e.vgs - threshold)), reach, _POINTS)
    temperatures = 1 / np.linspace(
        1 / min(1.3 * centre, 520), 1 / max(0.7 * min(centre, e.temperature), 1), _POINTS
    )
    vgs = xr.DataArray(np.concatenate([[e.vgs], gates, np.full(_POINTS, e.vgs)]), dims="point")
    temperature = xr.DataArray(
        np.concatenate([np.full(_POINTS + 1, e.temperature), temperatures]), dims="point"
    )
    return trap_kinetics(
        e.device, _selected(e), vgs=vgs, vds=e.vds, temperature=temperature, reverse=e.reverse
    )


class TrapPhysicsViewer(Viewer):
    """The selected trap's times against V_GS and T, its amplitude's shares and its configuration diagram.

    Options: `show` ("model" or "fit"). `data` is the trap's kinetics, or the result of `fit_trap_physics`.
    """

    topic = "physics"
    needs = (*_along_both_axes.needs, "sweep", "measured_sweep", "physics_fit")
    show = Choice("What to plot", model="The selected trap", fit="Extracted from a sweep")

    def fit(self, *, wait: bool = True, **options: Any) -> None:
        """Extract the measured sweep and run `fit_trap_physics`, into ``experiment.physics_fit``.

        With no sweep loaded, the selected trap is simulated at four gate voltages and three temperatures.
        """
        experiment = self.experiment
        device, traces = experiment.device, experiment.measured_sweep or self._simulated_sweep()
        n_traps = 1 if experiment.measured_sweep is None else None
        vds = experiment.vds

        def work(progress: Progress) -> Store:
            from noisewidgets.batch.traces import extract_batch
            from noisewidgets.extract.telegraph import fit_trap_physics

            times = extract_batch(traces, n_traps=n_traps, progress=progress)
            assumed = (
                []
                if "vds" in times.coords
                else [f"The files give no V_DS, so the slider's {vds:g} V is used."]
            )
            fit = fit_trap_physics(times.assign_coords(vds=vds) if assumed else times, device, **options)
            return {
                "physics_fit": fit.assign_attrs(
                    warnings=[*assumed, *warnings_of(fit, times)], source=traces.attrs.get("source", "")
                )
            }

        self.run("Extracting", work, wait)
        self.show = "fit"

    def use_fit(self) -> None:
        """Replace the experiment's traps by the fitted ones, with defaults for what is unknown."""
        fit = self.experiment.physics_fit
        if fit is None:
            raise InputError("There is no fit to send yet: press Extract first.")
        traps = []
        for place in range(fit.sizes["trap"]):
            known = {name: value for name in _FITTED if np.isfinite(value := values(fit, name)[place].item())}
            kind = "donor" if values(fit, "kind")[place] == "donor" else "acceptor"
            traps.append(
                Trap(name=f"found {place}", kind=kind, **{"depth": self.experiment.device.tox / 8} | known)
            )
        self.experiment.update(traps=traps, linked=False, sweep=None)

    def tools(self) -> Iterable[widgets.Widget]:
        tooltip = "Extract the opened folder of traces, or else a simulated sweep, and fit the trap"
        yield fields.button(self, "Extract", tooltip, lambda: self.fit(wait=False))
        send = fields.button(self, "To trap editor", "Replace the traps by the fitted ones", self.use_fit)
        yield self.only_when(lambda: self.experiment.physics_fit is not None, send)

    def _simulated_sweep(self) -> xr.Dataset:
        e = self.experiment
        if not e.traps:
            raise InputError("Open a folder of traces, or add a trap to simulate.")
        vgs, temperature = (
            e.vgs + np.array([-0.09, -0.03, 0.03, 0.09]),
            e.temperature * np.array([0.88, 0.94, 1]),
        )
        trap = _selected(e).replace(muted=False)
        table = trap_kinetics(e.device, trap, vgs=vgs, vds=e.vds, temperature=temperature, reverse=e.reverse)
        rate = 15 / float(np.minimum(table.tau_c, table.tau_e).min())
        return results.simulate(e, table, sample_rate=rate, n_samples=200_000)

    def draw(self) -> Drawing:
        experiment = self.experiment
        if self.show == "fit":
            return _fit(experiment.physics_fit, experiment.measured_sweep, experiment.selected_trap)
        if not experiment.traps:
            return Drawing(
                xr.Dataset, [Chart("τ", _GATE, _TIME, [], 6, empty="Add a trap to see its times.")]
            )
        table = _along_both_axes(experiment)
        by_gate, by_heat = slice(1, _POINTS + 1), slice(_POINTS + 1, None)
        vgs, inverse = values(table, "vgs"), 1000 / values(table, "temperature")
        times, shares = _rows(table, "tau_c", "tau_e"), 100 * _rows(table, "number_share", "mobility_share")
        sweep = experiment.sweep
        swept = (
            _along_both_axes.family(experiment)
            if sweep and sweep.parameter not in ("vgs", "temperature", "device.vth", "device.vth_slope")
            else None
        )

        def curves(x: np.ndarray, rows: np.ndarray, part: slice, names: Any, colours: Any) -> list[Series]:
            now = Series("", [x[0]] * 2, rows[:, 0], INK, "dots", 3, guide=True)
            series = [Series(names, x[part], rows[:, part], colours), now]
            if swept is not None and rows is times:
                both = _rows(swept, "tau_c", "tau_e")[..., part].reshape(2, -1, _POINTS)
                members = np.array([joined(list(member)) for member in both.swapaxes(0, 1)])
                series.insert(0, family(experiment, joined([x[part]] * 2), members, keyed=part is by_gate))
            return series

        relaxation, binding = _rows(table, "relaxation_energy", "binding_energy")[:, 0]
        charts = [
            Chart("Times", _GATE, _TIME, curves(vgs, times, by_gate, _TIMES, _TIME_COLOURS)),
            Chart(
                "Arrhenius plot", _ARRHENIUS, _TIME, curves(inverse, times, by_heat, _TIMES, _TIME_COLOURS)
            ),
            Chart(
                "ΔV_{DS}/V_{DS}",
                _GATE,
                Axis("share", "%", log=True, decades=4),
                curves(vgs, shares, by_gate, ("number", "mobility"), (GREEN, PURPLE)),
            ),
            _configuration(relaxation, binding),
        ]
        name = trap_names(experiment.traps)[min(experiment.selected_trap, len(experiment.traps) - 1)]
        figures = [
            f"τ_{{c}} = {number(times[0, 0], 's')}",
            f"τ_{{e}} = {number(times[1, 0], 's')}",
            f"ΔE_{{CT}} = {number(binding, 'eV')}",
            f"E_{{R}} = {number(relaxation, 'eV')}",
        ]
        return Drawing(
            lambda: combined(table),
            charts,
            f"{name}: {listed(figures)}",
            warnings_of(results.kinetics(experiment)),
        )


def _rows(table: xr.Dataset, *names: str) -> np.ndarray:
    return np.array([values(table, name)[..., 0] for name in names])


def _configuration(relaxation: float, binding: float) -> Chart:
    coordinate = np.linspace(-0.4, 1.4, 37)
    wells = np.array(configuration_energies(coordinate, relaxation, binding))
    top = 0.5 * relaxation + abs(binding)
    series = [Series(("empty", "filled"), coordinate, np.where(wells < top, wells, np.nan), _TIME_COLOURS)]
    x = Axis("configuration coordinate", limits=(-0.4, 1.4))
    return Chart(
        "Lattice", x, Axis("energy", "eV"), series, empty="No emission barrier: the wells do not cross."
    )


def _fit(fit: xr.Dataset | None, sweep: xr.Dataset | None, selected: int) -> Drawing:
    if fit is None or not fit.sizes.get("trap"):
        hint = (
            "Press Extract."
            if sweep
            else "Open a folder of traces over bias and temperature, or press Extract to try a simulated one."
        )
        return Drawing(
            xr.Dataset, [Chart("τ", _GATE, _TIME, [], 6, empty=hint)], warnings=warnings_of(fit, sweep)
        )
    place = min(selected, fit.sizes["trap"] - 1)
    trap = fit.isel(trap=place)
    names = ["vgs", "temperature", "cross_section", "cross_section_fit"]
    names += [time + end for time in ("tau_c", "tau_e") for end in ("", "_fit", "_err")]
    columns = xr.broadcast(*(trap[name] for name in names))
    flat = {
        name: column.transpose(*columns[0].dims).values.ravel()
        for name, column in zip(names, columns, strict=True)
    }

    def grouped(name: str, x: np.ndarray, by: str, scale: float = 1.0) -> list[Series]:
        groups = [np.flatnonzero(flat[by] == value) for value in np.unique(flat[by])]
        groups = [group[np.argsort(x[group])] for group in groups]
        colours, longest = ramp(len(groups)), max(map(len, groups))
        labels = [number(flat[by][group[0]], "K" if by == "temperature" else "V") for group in groups]

        def rows(column: np.ndarray) -> list[np.ndarray]:
            return [
                np.pad(column[group], (0, longest - len(group)), constant_values=np.nan) for group in groups
            ]

        return [
            Series("", rows(x), rows(flat[f"{name}_fit"] * scale), colours, width=1.3, name="fit"),
            Series(
                labels if name != "tau_e" else "",
                rows(x),
                rows(flat[name] * scale),
                colours,
                "dots",
                2.6,
                name="extracted",
            ),
        ]

    charts = [
        Chart(
            title,
            _GATE,
            _TIME,
            [
                error_bars(flat["vgs"], flat[name], flat[f"{name}_err"], INK, log=True),
                *grouped(name, flat["vgs"], "temperature"),
            ],
        )
        for name, title in zip(("tau_c", "tau_e"), _TIMES, strict=True)
    ]
    section = Axis("cross-section", "cm²", log=True)
    charts.append(
        Chart("σ", _ARRHENIUS, section, grouped("cross_section", 1000 / flat["temperature"], "vgs", cm**-2))
    )
    charts.append(_configuration(trap.relaxation_energy.item(), trap.binding_energy.item()))
    table = [["", "depth", "energy", "ΔE_{B}", "σ_{0}", "E_{R}", "closest defect"]] + [
        [
            f"{row}",
            fitted(fit, "depth", row, nm, "nm"),
            *(fitted(fit, name, row) for name in ("energy", "barrier")),
            fitted(fit, "sigma0", row, cm**2, "cm²"),
            fitted(fit, "relaxation_energy", row),
            str(values(fit, "defect")[row]),
        ]
        for row in range(fit.sizes["trap"])
    ]
    return Drawing(lambda: fit, charts, f"Trap {place} of the {origin(fit)} sweep", warnings_of(fit), table)
