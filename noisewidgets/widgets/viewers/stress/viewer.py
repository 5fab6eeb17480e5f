"""The Stress tab: the model's drift, or a measured recovery and its fit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from traitlets import observe

from noisewidgets.experiment.steering import Steering
from noisewidgets.progress import Progress
from noisewidgets.widgets.kit.steering import FitViewer, Job, Menu
from noisewidgets.widgets.kit.viewer import Choice, Drawing, switch
from noisewidgets.widgets.viewers.curves import combined, units_of, values
from noisewidgets.widgets.viewers.stress import drift, recovery

SIMULATED_SHOTS = 40
_METHODS = {None: "from the data", "smooth": "a distribution of times", "steps": "single defects"}


def is_recovery(trace: xr.Dataset | None) -> bool:
    """Whether the samples thin out as time goes on, as those of a recovery do and those of noise never."""
    if trace is None or "time" not in trace.variables or trace.variables["time"].dtype.kind != "f":
        return False
    time = values(trace, "time").reshape(-1, trace.variables["time"].shape[-1])[0]
    time = time[np.isfinite(time)] if len(time) < 10_000 else time[:: len(time) // 5000]
    if len(steps := np.diff(time)) < 8:
        return False
    early, late = (np.median(part) for part in np.array_split(steps, 4)[::3])
    return bool(late > 30 * early > 0)


class StressViewer(FitViewer):
    """Stress and recovery of the experiment's `band` or of its single traps; or a measured recovery.

    `source` is "band" or "traps". The device starts in equilibrium at the rest voltage of
    ``experiment.stress``. A measured trace counts as a recovery if its times are spaced logarithmically, or
    if `as_recovery` is set. `fit` calls `fit_recovery` for one trace, and `fit_defects` for many.

    Examples
    --------
    >>> viewer = nw.StressViewer(nw.Experiment("bulk-tc"))
    >>> before = viewer.data.delta_vth.max().item()
    >>> viewer.experiment.set("stress.duration", 1e4)
    >>> viewer.data.delta_vth.max().item() > before
    True
    """

    topic, along, fit_name, plural = "stress", "time", "recovery_fit", "defects"
    sources = ("measured_trace", "measured_sweep")
    needs = ("device", "traps", "band", "stress", "temperature", "vds", "seed", "measured_dc")
    fit_tooltip = "Find the emission times of the measured recovery, or else of a simulated one"
    use_tooltip = "Scale the band to this recovery, or give the model a trap for each defect"
    source = Choice("The traps under stress", band="A band of many traps", traps="These traps, one by one")
    as_recovery = switch("the trace is a recovery", "Its time counts from the end of a stress")

    @observe("source")
    def _name_topic(self, _change: object) -> None:
        self.topic = "stress" if self.source == "band" else "stressed traps"

    @property
    def is_measuring(self) -> bool:
        return self.measurement() is not None

    def measurement(self) -> xr.Dataset | None:
        traces = [trace for name in self.sources if (trace := getattr(self.experiment, name)) is not None]
        return next(filter(is_recovery, traces), traces[0] if traces and self.as_recovery else None)

    def offers(self, option: str) -> bool:
        traces = [getattr(self.experiment, name) for name in self.sources]
        offered = {
            "source": self.shows_model,
            "as_recovery": any(traces) and not any(map(is_recovery, traces)),
        }
        return offered.get(option, super().offers(option))

    def menus(self) -> Sequence[Menu]:
        data = self.measurement()
        has_many = self.source == "traps" if data is None else data.variables["signal"].ndim > 1
        has_iv = data is not None and units_of(data, "signal") in ("A", "") and self._iv() is not None
        conversions = {True: "to volts, by the I-V", False: "none"}
        return [
            *[Menu("method", "look for", "What makes up the recovery", _METHODS)] * has_many,
            *[Menu.of_count("n_defects", "defects", 1, 8)] * has_many,
            *[Menu("convert", "conversion", "Turn the current into a threshold shift", conversions)] * has_iv,
        ]

    def prepare(self, steering: Steering) -> Job:
        options, data = dict(steering.options), self.measurement() or self._simulated()
        method = options.pop("method", None) or ("steps" if data.variables["signal"].ndim > 1 else "smooth")
        is_current = units_of(data, "signal") in ("A", "")
        dc = self._iv() if options.pop("convert", True) and is_current else None
        if method == "smooth":
            data = self.shown_curve() or data.mean(self.extra_dims(data), keep_attrs=True)
            options.pop("n_defects", None)
        data = steering.within_band(self.numbered(data), "signal")

        def job(progress: Progress) -> xr.Dataset:
            from noisewidgets.extract.stress import fit_defects, fit_recovery

            if method == "smooth":
                return fit_recovery(data, dc=dc, **options)
            return fit_defects(data, progress=progress, **options)

        return job

    def adopted(self, fit: xr.Dataset) -> dict[str, Any]:
        return recovery.adopted(self.experiment, fit)

    def use_fit(self) -> None:
        """Scale the band to a smooth recovery, or give the model a trap for each defect."""
        super().use_fit()
        self.source = "traps" if "defect" in (self.shown_fit() or xr.Dataset()).dims else "band"

    def draw(self) -> Drawing:
        e, fit, curve = self.experiment, self.shown_fit(), self.shown_curve()
        if curve is None and fit is None:
            return drift.drawing(e, self.source == "band")
        model = drift.drawing(e, self.source == "band") if self.shows_model else None
        charts = recovery.charts(self, curve, fit)
        if model is not None:
            charts.append(replace(model.charts[1], title="The model's threshold shift", span=6))
        return Drawing(
            lambda: combined(model.data() if model else xr.Dataset(), measured=curve, fit=fit),
            charts,
            recovery.summary(fit),
            self.doubts(curve),
            recovery.table(fit),
        )

    def _iv(self) -> xr.Dataset | None:
        dc: xr.Dataset | None = self.experiment.measured_dc
        return dc if dc is not None and "id" in dc else None

    def _simulated(self) -> xr.Dataset:
        """A measurement of the model, with noise of a twentieth of the least step or 0.1 % of the shift."""
        e, time = self.experiment, np.geomspace(1e-6, 1e4, 200)
        rng = np.random.default_rng(e.seed)
        if self.source == "band":
            signal = drift.simulated(e, e.band, time, since=1)["delta_vth"]
            noise = 1e-3 * np.abs(signal.values).max()
        else:
            shots = drift.simulated(e, e.traps, time, since=1, shots=SIMULATED_SHOTS, seed=e.seed)
            signal, steps = shots["signal"], np.abs(values(shots, "step"))
            noise = min(steps[steps > 0], default=1e-3) / 20
        noisy = signal.copy(data=signal.values + noise * rng.standard_normal(signal.shape))
        return xr.Dataset({"signal": noisy}, attrs={"source": "simulated"})
