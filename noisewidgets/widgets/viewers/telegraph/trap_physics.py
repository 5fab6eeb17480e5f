"""One trap against bias and temperature, and the way back to what it is (Nour 2015, chapter 4)."""

from collections.abc import Iterable, Sequence
from typing import Any

import ipywidgets as widgets
import numpy as np
import xarray as xr
from traitlets import Int

from noisewidgets.errors import InputError
from noisewidgets.experiment import access, results
from noisewidgets.experiment.steering import Steering, is_at
from noisewidgets.models.telegraph import Trap, trap_kinetics
from noisewidgets.progress import Progress
from noisewidgets.widgets.kit import fields
from noisewidgets.widgets.kit.controls import control_at, unit_at
from noisewidgets.widgets.kit.plots.chart import Chart
from noisewidgets.widgets.kit.steering import FitViewer, Job, Menu, Parameter, trusted_flags
from noisewidgets.widgets.kit.viewer import Choice, Drawing, warnings_of
from noisewidgets.widgets.viewers.curves import values
from noisewidgets.widgets.viewers.telegraph import sweep_fit, trace_charts, trap_model
from noisewidgets.widgets.viewers.telegraph.timeline import Timeline

_STEERED = ("depth", "energy", "barrier", "relaxation", "sigma0", "position", "entropy")
_FITTED = (*_STEERED, "k1", "k2", "phonon")
_OF_TRACES = ("n_traps", "aperture")
_TIMES = ("tau_high", "tau_low", "tau_c", "tau_e", "amplitude")


class TrapPhysicsViewer(FitViewer):
    """The selected trap's times against V_GS and T; or a measured sweep, and the trap fitted to it.

    Options: `show` ("model", "traces" or "fit") and `trap`, the index of the fitted trap that is drawn.
    `data` is the trap's kinetics, the trace, or the result of `fit_trap_physics`.

    Examples
    --------
    >>> "tau_c" in nw.TrapPhysicsViewer(nw.Experiment("bulk-tb")).data
    True
    """

    topic, along, fit_name, plural, sources = "physics", "vgs", "physics_fit", "traps", ("measured_sweep",)
    needs = (*trap_model.along_both_axes.needs, "sweep")
    verb = "Extract"
    fit_tooltip = "Extract the opened folder of traces, or else a simulated sweep, and fit the trap"
    use_tooltip = "Replace the model's traps by the fitted ones"
    show = Choice("What to plot", model="The model's trap", traces="The traces", fit="Extracted from a sweep")
    trap = Int(None, allow_none=True, min=0).tag(option=True)
    _extracted: tuple[xr.Dataset, dict[str, Any], xr.Dataset] | None = None

    @property
    def shows_model(self) -> bool:
        return self.show == "model" or not self.is_measuring

    @property
    def can_drag(self) -> bool:
        return "vgs" not in self._unstated() and not self._shows_traces()

    def prepare(self, steering: Steering) -> Job:
        """With no sweep open, the selected trap is simulated at four biases and three temperatures."""
        e, options = self.experiment, dict(steering.options)
        device, traces = e.device, e.measured_sweep or self._simulated_sweep()
        reading = ({} if self.is_measuring else {"n_traps": 1}) | {
            k: options.pop(k) for k in _OF_TRACES if k in options
        }
        assumed = {name: getattr(e, name) for name in self._unstated()}

        def job(progress: Progress) -> xr.Dataset:
            from noisewidgets.extract.telegraph import fit_trap_physics

            times = self._times(traces, reading, progress).assign_coords(assumed)
            kept = steering.within_band(times, *_TIMES)
            fit = fit_trap_physics(kept, device, progress=progress, **options)
            if steering.leave_out and fit.sizes["trap"]:
                fit = sweep_fit.with_left_out(fit, times, is_at(times, steering.leave_out))
            told = [
                f"The files give no {name}, so the model's {value:g} is assumed."
                for name, value in assumed.items()
            ]
            warnings = [*dict.fromkeys([*warnings_of(fit), *told, *warnings_of(times)])]
            return fit.assign_attrs(warnings=warnings, source=traces.attrs.get("source", ""))

        return job

    def _times(self, traces: xr.Dataset, reading: dict[str, Any], progress: Progress) -> xr.Dataset:
        """The extraction is the slow part, so it is kept while the fit is steered."""
        from noisewidgets.batch.traces import extract_batch

        if self._extracted is None or self._extracted[0] is not traces or self._extracted[1] != reading:
            self._extracted = traces, reading, extract_batch(traces, progress=progress, **reading)
        return self._extracted[2]

    def _unstated(self) -> list[str]:
        sweep = self.experiment.measured_sweep
        return [name for name in ("vgs", "vds", "temperature") if sweep and name not in sweep.coords]

    def uses(self) -> Sequence[str]:
        gate = (f"device.{name}" for name in ("width", "length", "tox", "vth", "doping"))
        return [*self._unstated(), *gate]

    def menus(self) -> Sequence[Menu]:
        def either(*choices: str) -> dict[str | None, str]:
            return {None: "from the data", **{choice: choice for choice in choices}}

        return [
            Menu.of_count("n_traps", "traps", 1, 6),
            Menu("filled", "filled level", "Which level is the filled trap's", either("high", "low")),
            Menu("kind", "kind", "Whether the trap is neutral when empty", either("acceptor", "donor")),
            Menu("exchange", "trades with", "Where the trap's carriers come from", either("channel", "gate")),
            Menu("form", "form", "What sets the capture barrier", either("barrier", "relaxation", "phonon")),
        ]

    def parameters(self) -> Sequence[Parameter]:
        start, paths = Trap(), {name: f"traps.0.{name}" for name in _STEERED}
        return [
            Parameter(
                name,
                control_at(path).label,
                unit_at(path),
                getattr(start, name) or 1.0 * (name == "relaxation"),
            )
            for name, path in paths.items()
        ]

    def shown_fit(self) -> xr.Dataset | None:
        fit = self.experiment.physics_fit
        return fit.isel(trap=self._place(fit)) if fit is not None and fit.sizes.get("trap") else None

    def _place(self, fit: xr.Dataset) -> int:
        return min(self.experiment.selected_trap if self.trap is None else self.trap, fit.sizes["trap"] - 1)

    def extra_dims(self, data: xr.Dataset) -> list[str]:
        dims = [str(dim) for dim in data.variables["signal"].dims if dim not in ("time", "sample")]
        return dims if self._shows_traces() else []

    def _shows_traces(self) -> bool:
        return self.show == "traces" or (self.show == "fit" and self.experiment.physics_fit is None)

    def adopted(self, fit: xr.Dataset) -> dict[str, Any]:
        whole, traps = self.experiment.physics_fit or fit, []
        flags, depth = trusted_flags(whole, "depth"), self.experiment.device.tox / 8
        for place in np.flatnonzero(flags | (not flags.any())):
            found = whole.isel(trap=place)
            known = {
                name: value for name in _FITTED if name in found and np.isfinite(value := found[name].item())
            }
            known["kind"] = "donor" if values(found, "kind") == "donor" else "acceptor"
            known["exchange"] = "gate" if found.get("exchange") == "gate" else "channel"
            traps.append(Trap(name=f"found {place + 1}", **{"depth": depth} | known))
        return {"traps": traps, "linked": False, "sweep": None}

    def use_fit(self) -> None:
        """Replace the experiment's traps by the fitted ones, with defaults for what is unknown."""
        super().use_fit()
        self.show = "model" if self.is_measuring else self.show

    def show_fit(self) -> None:
        self.show = "fit"

    def setup(self) -> None:
        self.watch(self._show_measurement, self.sources)
        if not self.was_given("show"):
            self._show_measurement()

    def _show_measurement(self, _change: object = None) -> None:
        self._extracted = None
        if self.is_measuring:
            self.show = "fit"

    def offers(self, option: str) -> bool:
        return option == "show"

    def tools(self) -> Iterable[widgets.Widget]:
        def traps() -> dict[int, str]:
            fit = self.experiment.physics_fit
            return {place: f"trap {place + 1}" for place in range(fit.sizes.get("trap", 0) if fit else 0)}

        def shown() -> int | None:
            return self._place(fit) if (fit := self.experiment.physics_fit) and traps() else None

        chooser = fields.menu(
            self, "The fitted trap to show", traps, shown, lambda at: setattr(self, "trap", at)
        )
        yield self.only_when(lambda: self.show == "fit" and len(traps()) > 1, chooser)
        yield from super().tools()

    def _simulated_sweep(self) -> xr.Dataset:
        e = self.experiment
        if not e.traps:
            raise InputError("Open a folder of traces, or add a trap to simulate.")
        vgs, temperature = (
            e.vgs + np.array([-0.09, -0.03, 0.03, 0.09]),
            e.temperature * np.array([0.88, 0.94, 1]),
        )
        trap = trap_model.selected_alone(e).replace(muted=False)
        table = trap_kinetics(e.device, trap, vgs=vgs, vds=e.vds, temperature=temperature, reverse=e.reverse)
        rate = 15 / float(np.minimum(table.tau_c, table.tau_e).min())
        return results.simulate(e, table, sample_rate=rate, n_samples=200_000)

    def draw(self) -> Drawing:
        e, fit, trap = self.experiment, self.experiment.physics_fit, self.shown_fit()
        if self.show == "model":
            return trap_model.draw(e)
        if self._shows_traces() and self.is_measuring:
            with access.supposing(e, measured_trace=None, remembered=e.remembered):
                charts = trace_charts.trace_and_histogram(e, Timeline.of(e, None))
            hint = "Check the device's values and press Extract. The Telegraph tab fits one trace at a time."
            trace = results.picked_trace(e)
            return Drawing(lambda: trace, charts, hint * (fit is None), self.doubts(e.measured_sweep))
        if fit is None or trap is None or self.show == "traces":
            hint = (
                "Open a folder of traces over bias and temperature, or press Extract to try a simulated one."
            )
            hint = "No trap can be followed through these traces." if fit and not trap else hint
            chart = Chart("τ", trap_model.GATE, trap_model.TIME, [], 6, empty=hint)
            return Drawing(xr.Dataset, [chart], warnings=self.doubts(e.measured_sweep))
        summary = sweep_fit.summary(fit, self._place(fit))
        return Drawing(
            lambda: fit, sweep_fit.charts(self, trap), summary, self.doubts(), sweep_fit.table(fit)
        )
