"""A transistor's I-V and C-V curves, and the device that is fitted to them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.experiment import results
from noisewidgets.experiment.steering import Keywords, Steering
from noisewidgets.models.device import Device
from noisewidgets.progress import Progress
from noisewidgets.quantities import UM2, Unit
from noisewidgets.units import um
from noisewidgets.widgets.kit.steering import Entry, FitViewer, Job, Parameter
from noisewidgets.widgets.kit.viewer import Drawing
from noisewidgets.widgets.viewers.curves import combined, values
from noisewidgets.widgets.viewers.device import charts

_VOLT, _MICROMETRE = Unit("V", 1.0, ""), Unit("µm", um, "")


class DeviceCurveViewer(FitViewer):
    """I_d, g_m and the gate capacitance against V_GS: measured with their fit, or the model's.

    An I-V and a C-V file that are opened in turn are fitted together. The option `model` also draws the
    model's curves. `data` is the measurement, with a fit's variables under ``_fit``; or the model's curves.

    Examples
    --------
    >>> experiment = nw.Experiment()
    >>> curves = nw.flicker_noise(experiment.device, nt=0, frequency=1, vgs=np.linspace(0, 2, 61), vds=0.05)
    >>> experiment.measured_dc = curves[["id"]]
    >>> nw.DeviceCurveViewer(experiment).fit(band=(0.1, 1.8))
    >>> bool(abs(experiment.device_fit.vth - experiment.device.vth) < 0.05)
    True
    """

    topic, along, fit_name, sources = "device", "vgs", "device_fit", ("measured_dc", "paired_dc")
    needs = results.BIAS
    fit_tooltip = "Fit threshold, swing and mobility to the I-V curve, and the oxide to a C-V curve"
    use_tooltip = "Give the device the fitted threshold, swing, mobility and oxide"

    def _holding(self, name: str) -> xr.Dataset | None:
        found = (getattr(self.experiment, source) for source in self.sources)
        return next((data for data in found if data is not None and name in data), None)

    def measurement(self) -> xr.Dataset | None:
        return self._holding("id") or self._holding("capacitance")

    @property
    def can_drag(self) -> bool:
        return charts.swept_voltage(self.measurement() or xr.Dataset()) == "vgs"

    def extra_dims(self, data: xr.Dataset) -> list[str]:
        return [str(dim) for dim in data.sizes if dim != charts.swept_voltage(data)]

    def first_place(self, data: xr.Dataset, dim: str) -> int:
        """The linear region with no body bias, near room temperature; of output curves, the highest."""
        if dim not in ("vgs", "vds", "vbs", "temperature") or dim not in data.variables:
            return 0
        size = np.abs(values(data, dim))
        distances = {"vgs": -size, "vds": np.where(size > 0, size, np.inf), "temperature": np.abs(size - 295)}
        return int(distances.get(dim, size).argmin())

    def _curves(self, keep: Sequence[str] = ()) -> tuple[xr.Dataset | None, xr.Dataset | None]:
        """The I-V and the C-V curve that are picked. The I-V keeps the dimensions `keep` whole."""
        iv, cv, place = self._holding("id"), self._holding("capacitance"), self.place()
        if cv is not None:
            own = (
                place
                if cv is self.measurement()
                else {d: self.first_place(cv, d) for d in self.extra_dims(cv)}
            )
            cv = cv.isel(own)
        return iv and self.numbered(iv).isel({dim: at for dim, at in place.items() if dim not in keep}), cv

    def prepare(self, steering: Steering) -> Job:
        iv, cv = self._curves(keep=("vds", "temperature"))
        shown, device = self._curves()[0] or cv, self.experiment.device
        if shown is None:
            raise InputError("Open an I-V or a C-V file first, or one of the Examples.")
        if "vgs" not in shown.dims:
            raise InputError("These curves run over the drain voltage. The fit needs I_d against V_GS.")
        arguments: Keywords = {name: getattr(device, name) for name in ("width", "length", "permittivity")}
        if iv is not None:
            iv = steering.within_band(iv, "id")
            arguments |= {"vds": shown.vds.item()} if "vds" in shown.coords else {}
        elif cv is not None:
            cv = steering.within_band(cv, "capacitance")
        arguments |= steering.options

        def job(progress: Progress) -> xr.Dataset:
            from noisewidgets.extract.device import fit_device

            fit = fit_device(iv, cv=cv, progress=progress, **arguments)
            # The fit knows the curve only by its drain voltage, and the pickers need its other labels.
            labels = {name: label.variable for name, label in (iv or shown).coords.items() if not label.ndim}
            return fit.assign_coords(
                {name: label for name, label in labels.items() if name not in fit.variables}
            )

        return job

    def shown_fit(self) -> xr.Dataset | None:
        fit, labels = self.experiment.device_fit, self.shown_labels()
        if fit is None or not self.is_of_shown(fit):
            return None
        if "temperature" in fit.dims:
            fit = fit.sel(temperature=labels.get("temperature", 295.0), method="nearest")
        known = {dim: label for dim, label in labels.items() if dim in fit.coords and not fit[dim].ndim}
        return fit if all(fit[dim].item() == label for dim, label in known.items()) else None

    def defaults(self) -> Keywords:
        iv, cv = self._holding("id"), self._holding("capacitance")
        keywords: Keywords = {"fixed": {} if cv else {"tox": self.experiment.device.tox}}
        if cv is not iv and (size := _stated_size(cv)):
            keywords |= {"cv_area": size["width"] * size["length"], "cv_length": size["length"]}
        return keywords | _stated_size(iv)

    def uses(self) -> Sequence[str]:
        names = ("width", "length", "permittivity", *["tox"] * (self._holding("capacitance") is None))
        return [f"device.{name}" for name in names if name not in _stated_size(self.measurement())]

    def menus(self) -> Sequence[Entry]:
        iv, cv = self._holding("id"), self._holding("capacitance")
        other = [
            Entry("cv_area", "C-V area", "The drawn area of the C-V structure", UM2, "W × L"),
            Entry("cv_length", "C-V's L", "The drawn length of the C-V structure", _MICROMETRE, "L"),
        ]
        drain = Entry("vds", "V_{DS}", "The file states no drain voltage", _VOLT, "not in the file")
        sizes = [
            Entry(name, label, f"The gate's {name}, as the file states it", _MICROMETRE, "")
            for name, label in (("width", "W"), ("length", "L"))
            if _stated_size(iv)
        ]
        return [
            *sizes,
            *other * bool((iv and cv) or _stated_size(cv)),
            *[drain] * (iv is not None and "vds" not in iv.coords),
        ]

    def parameters(self) -> Sequence[Parameter]:
        e = self.experiment
        channel = [
            Parameter("threshold", "V_{th}", _VOLT, e.device.vth),
            Parameter.like(e, "device.theta"),
            Parameter.like(e, "device.ideality"),
        ]
        return channel if self._holding("id") else []

    def adopted(self, fit: xr.Dataset) -> dict[str, Any]:
        from noisewidgets.extract.device import fitted_device

        e, old = self.experiment, self.experiment.device
        if np.isfinite(fit.vth):
            return _moved_to(e, fitted_device(fit, doping=old.doping))
        thickness = "tox" if old.model == "charge-sheet" else "tox_physical"
        return _moved_to(e, old.replace(tox=fit[thickness].item()))

    def draw(self) -> Drawing:
        e, fit = self.experiment, self.shown_fit()
        iv, cv = self._curves()
        if not self.is_measuring:
            model = charts.model_curves(e)
            return Drawing(lambda: model, charts.of_model(model), charts.model_summary(e))
        if iv is None and cv is None:
            raise InputError("This file has neither a drain current nor a capacitance. Pick its columns.")
        drawn = charts.of_current(self, iv, fit, with_linear=cv is None or fit is None) if iv else []
        drawn += charts.of_capacitance(self, cv, fit, is_alone=iv is None) if cv else []
        files = [getattr(e, name) for name in self.sources]

        def data() -> xr.Dataset:
            return combined(files[0] or files[1], paired=files[0] and files[1], fit=e.device_fit)

        return Drawing(data, drawn, charts.summary(fit), self.doubts(*files), charts.table(fit))


def _stated_size(curves: xr.Dataset | None) -> dict[str, float]:
    """The gate's width and length, if the file's header gives both."""
    size = {
        name: float(curves.attrs[name]) for name in ("width", "length") if curves and name in curves.attrs
    }
    return size if len(size) == 2 else {}


def _moved_to(e: results.Settings, device: Device) -> dict[str, Any]:
    """The device, with the same overdrive as before, and the traps at the same share of its oxide."""
    old, thinning = e.device, min(device.tox / e.device.tox, 1)
    overdrive = old.sign * (e.vgs - old.threshold(e.temperature))
    shift = device.barrier_height - old.barrier_height
    return {
        "device": device,
        "vgs": round(float(device.threshold(e.temperature) + device.sign * overdrive), 2),
        "vds": device.sign * abs(e.vds),
        "traps": [trap.replace(depth=trap.depth * thinning, energy=trap.energy + shift) for trap in e.traps],
        "sweep": None,
    }
