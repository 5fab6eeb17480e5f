"""One oxide trap density seen in four measurements, and every extracted density on one plot."""

from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.experiment import results
from noisewidgets.experiment.settings import FITS
from noisewidgets.models.noise import noise_spectrum
from noisewidgets.models.rf import small_signal
from noisewidgets.models.telegraph import simulate_trace
from noisewidgets.units import cm, nm
from noisewidgets.widgets.kit.plots.chart import BLUE, GREEN, INK, ORANGE, PURPLE, Axis, Chart, Series
from noisewidgets.widgets.kit.plots.shapes import envelope, error_bars
from noisewidgets.widgets.kit.plots.text import number
from noisewidgets.widgets.kit.viewer import Choice, Drawing, Viewer, warnings_of
from noisewidgets.widgets.viewers.curves import combined, frequency_axis, listed, origin, values
from noisewidgets.widgets.viewers.rf import rf_density

_METHODS = {"RTN": ORANGE, "1/f": GREEN, "conductance": BLUE, "RF": PURPLE}
_DENSITY = Axis("trap density", "cm⁻³eV⁻¹", log=True)
SAMPLES = 1500
POINTS = 40
_WHY_APART = "Their noise, drawn over the record's band, is one device's: it scatters about the mean of many."


class DensityViewer(Viewer):
    """What ``experiment.oxide`` gives as telegraph noise, 1/f noise, capacitor and RF loss; or the reverse.

    Options: `show` ("forward" or "reverse"). `data` is the four simulations, or the densities of the
    experiment's fits as `collect_densities` gives them.

    Examples
    --------
    >>> "svg" in nw.DensityViewer(nw.Experiment("bulk-tb")).data
    True
    """

    topic = "density"
    needs = (
        *results.drawn_traps.needs,
        *results.linked_rf.needs,
        "frequency_range",
        "capacitor_range",
        "rf_range",
        *FITS,
    )
    show = Choice(
        "Which way to look", forward="One density, four measurements", reverse="Densities from the fits"
    )

    def draw(self) -> Drawing:
        return self._forward() if self.show == "forward" else self._reverse()

    def _forward(self) -> Drawing:
        e = self.experiment
        bias: dict[str, Any] = {"vgs": e.vgs, "temperature": e.temperature}
        noise = e.oxide.flicker(
            e.device, vds=e.vds, frequency=results.frequencies(e.frequency_range, POINTS), **bias
        )
        loss = e.oxide.capacitor(e.device, frequency=results.frequencies(e.capacitor_range, POINTS), **bias)
        two_port = small_signal(results.linked_rf(e), frequency=results.frequencies(e.rf_range))
        frequency = values(noise, "frequency")
        spectra = [Series("mean of devices", frequency, values(noise, "svg"), GREEN)]
        time, signal, summary, notes, trace = np.empty(0), np.empty(0), "", [], None
        try:
            traps = results.draw_for_record(e, SAMPLES)
            trace = simulate_trace(traps, sample_rate=e.sample_rate, n_samples=SAMPLES, seed=e.seed)
        except InputError as refusal:
            notes.append(str(refusal))
        else:
            time, signal = envelope(values(trace, "time"), values(trace, "signal"), 200)
            to_gate = (values(noise, "id_over_gm") / e.vds) ** 2 if e.vds else np.nan
            own = values(noise_spectrum(traps, frequency=frequency), "psd") * to_gate
            # Slower and faster traps are not drawn, so beyond the record's band the two cannot be compared.
            own = np.where(
                (frequency >= e.sample_rate / SAMPLES) & (frequency <= e.sample_rate / 6), own, np.nan
            )
            spectra.insert(0, Series("these traps", frequency, own, ORANGE, width=1.4))
            summary = f"{traps.sizes['trap']} traps switch within the record.\n{_WHY_APART}"
        bare = small_signal(results.linked_rf(e), frequency=results.frequencies(e.rf_range), traps=False)
        extra = (values(two_port, "y") - values(bare, "y"))[:, 0, 0].real
        gate_loss = [Series("", values(two_port, "frequency"), extra, PURPLE, name="loss by traps")]
        losses = [
            Series("", values(loss, "frequency"), values(loss, "gp_over_omega") * cm**2, BLUE, name="loss")
        ]
        charts = [
            Chart(
                "Telegraph noise, simulated",
                Axis("time", "s"),
                Axis("signal", "V"),
                [Series("", time, signal, ORANGE, width=1, name="trace")],
            ),
            Chart("1/f noise", frequency_axis(e.frequency_range), Axis("noise", "V²/Hz", log=True), spectra),
            Chart(
                "Capacitor's G_{p}/ω",
                frequency_axis(e.capacitor_range),
                Axis("loss", "F/cm²", log=True),
                losses,
            ),
            Chart(
                "RF: the traps' part of Re(y_{11})",
                frequency_axis(e.rf_range),
                Axis("loss", "S", log=True),
                gate_loss,
            ),
        ]
        summary = listed([f"N_{{t}} = {number(e.oxide.nt * cm**3, _DENSITY.units)}", summary])
        return Drawing(
            lambda: combined(noise, trace=trace, capacitor=loss, rf=two_port),
            charts,
            summary,
            [*notes, *warnings_of(noise, loss)],
        )

    def _reverse(self) -> Drawing:
        from noisewidgets.extract.density import collect_densities  # the fits are slow to import

        e, oxide = self.experiment, self.experiment.oxide
        fits = [fit for fit in (e.trap_fit, e.cnf_fit, e.conductance_fit, e.rf_fit and rf_density(e)) if fit]
        along = Axis("time constant", "s", log=True, limits=(1e-13, 1e2))
        depths = oxide.tunnelling_length * np.log(np.array(along.limits) / oxide.tau0)
        axes = {"tau": along, "depth": Axis("probed depth", "m", limits=(0, depths[1]))}
        if not fits:
            hint = "Fit in the Telegraph, Many devices, Capacitor or RF view: each density lands here."
            return Drawing(xr.Dataset, [Chart("N_{t}", along, _DENSITY, [], 6, empty=hint)])
        found = collect_densities(
            *fits,
            device=e.device,
            tunnelling_length=oxide.tunnelling_length,
            tau0=oxide.tau0,
            temperature=e.temperature,
        )
        nt, error, method = (
            values(found, "nt") * cm**3,
            values(found, "nt_err") * cm**3,
            values(found, "method"),
        )
        charts = []
        for name, axis in axes.items():
            series = [Series("the slider's N_{t}", axis.limits, [oxide.nt * cm**3] * 2, INK, "dashed", 1.2)]
            for label, colour in _METHODS.items():
                if (own := (method == label) & (error < 2 * nt)).any():
                    x = values(found, name)[own]
                    series += [
                        error_bars(x, nt[own], error[own], colour, log=True),
                        Series(label, x, nt[own], colour, "dots", 3),
                    ]
            charts.append(Chart("N_{t}", axis, _DENSITY, series))
        sources = " and ".join(sorted({origin(fit) for fit in fits}))
        tunnelling = f"τ_{{0}} = {number(oxide.tau0, 's')} and λ = {oxide.tunnelling_length / nm:.3g} nm"
        summary = f"From {sources} data, assuming elastic tunnelling with {tunnelling}"
        return Drawing(lambda: found, charts, summary, warnings_of(found))
