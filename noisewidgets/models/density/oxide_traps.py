"""One density of oxide traps, and what each measurement sees of it."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError, check_size
from noisewidgets.models.capacitor import BAND_BENDING, SERIES_RESISTANCE
from noisewidgets.models.density.oxide_draws import draw_candidates
from noisewidgets.models.device import (
    Device,
    FermiLevel,
    at_band_bending,
    at_gate_voltage,
    channel,
    cold_limits,
)
from noisewidgets.models.noise import OMEGA, settle_seed
from noisewidgets.models.parameters import Parameters, check_single, check_type, parameter
from noisewidgets.models.rf import CS, RFModel, lumped_trap_terms
from noisewidgets.models.sweep import Output, Sweep
from noisewidgets.models.telegraph import INDEPENDENT, TAU_C, TAU_E, trap_index
from noisewidgets.physics import flicker, interface, tunnelling
from noisewidgets.physics.constants import Array, Q, Real, thermal_voltage
from noisewidgets.quantities import (
    MEV,
    NM,
    OXIDE_TRAP_DENSITY,
    POSITIVE_FREQUENCY,
    PS,
    TEMPERATURE,
    TUNNELLING_LENGTH,
    VDS,
    VGS,
    Quantity,
    Sweepable,
)
from noisewidgets.units import GHz, cm, nm

TAU0 = Quantity("time constant at the interface τ0", "s", 2e-17, 1e-6, PS)
DEFAULT_TAU0 = 1 / (2 * math.pi * 300 * GHz)  # Hellenbrand et al. 2020, Table 1
WINDOW = Quantity("window of times", "s", 1e-15, 1e12)


@dataclass(frozen=True, eq=False, kw_only=True)
class OxideTraps(Parameters):
    """A density of traps over depth x and energy E, which exchange carriers by elastic tunnelling::

        N(x, E) = nt · exp(-x/decay_length) · [1 + peak · exp(-(E - peak_energy)²/(2 peak_width²))]
        τ(x) = tau0 · exp(x/tunnelling_length)

    Parameters
    ----------
    nt : m⁻³eV⁻¹
    decay_length : m
        By default the density is the same at every depth.
    peak, peak_energy, peak_width : 1, eV, eV
        A band of defects on top of the flat density. Its energy is counted as a Trap's is.
    thickness : m
        How deep the traps reach: by default the device's `tox`, which is wrong if that is an equivalent one.
    tunnelling_length, tau0 : m, s
        The defaults are those of Gauthier et al. 2023 and of Hellenbrand et al. 2020.
    omega : 1/V
        Correlated mobility fluctuation, for the telegraph steps and the 1/f noise.

    Examples
    --------
    >>> traps, device = nw.OxideTraps(nt=3e23), nw.Device.preset("bulk-tb")
    >>> noise = traps.flicker(device, vgs=1.3, vds=0.05, frequency=[1, 10])
    >>> round((noise.svg[0] / noise.svg[1]).item(), 1)  # an even density gives 1/f
    10.0
    """

    nt: Sweepable = parameter(OXIDE_TRAP_DENSITY, 3e17 / cm**3)
    decay_length: Sweepable = parameter(
        Quantity("decay length of the density", "m", 0.05 * nm, 1e-5, NM), None
    )
    peak: Sweepable = parameter(Quantity("defect band's height over the flat density", "1", 0, 1e3), 0.0)
    peak_energy: Sweepable = parameter(Quantity("defect band's energy", "eV", 0, 9, MEV), 3.0)
    peak_width: Sweepable = parameter(Quantity("defect band's standard deviation", "eV", 0.03, 3, MEV), 0.15)
    thickness: Sweepable = parameter(
        Quantity("depth that the traps reach", "m", 0.1 * nm, 2000 * nm, NM), None
    )
    tunnelling_length: Sweepable = parameter(TUNNELLING_LENGTH, 0.1 * nm)
    tau0: Sweepable = parameter(TAU0, DEFAULT_TAU0)
    omega: Sweepable = parameter(OMEGA, 0.0)

    def density(self, *, depth: Sweepable, energy: Sweepable) -> xr.DataArray:
        """N(x, E) in m⁻³eV⁻¹, for `depth` in m and `energy` in eV."""
        depths, energies = Quantity("depth", "m", 0, 2000 * nm, NM), Quantity("trap energy", "eV", 0, 9, MEV)
        sweep = Sweep(self, depth=(depths, depth), energy=(energies, energy))
        traps = sweep.align(self)
        inside = sweep["depth"] <= (np.inf if traps.thickness is None else traps.thickness)
        values = traps.nt * traps._shape(sweep["depth"], sweep["energy"]) * inside
        return sweep.dataset(
            {"density": Output(values, OXIDE_TRAP_DENSITY.units, "oxide trap density")}
        ).density

    def draw(
        self,
        device: Device,
        *,
        vgs: float,
        vds: float,
        temperature: float = 300.0,
        window: tuple[float, float] = (1e-5, 1.0),
        seed: int | None = 0,
    ) -> xr.Dataset:
        """The single traps of one device whose τ_c and τ_e both lie within `window`, in s.

        The seed fixes every trap's depth and energy. Another bias or window shows other traps of the same
        oxide; a larger `nt` or area keeps those there are, in their order, and adds more.

        Returns
        -------
        A trap table for `simulate_trace` and `noise_spectrum`: `tau_c`, `tau_e`, `amplitude` (ΔV_DS) and
        `delta_vt`; and for a band diagram `depth`, `energy`, `level` (from the Fermi level) and `occupancy`.
        """
        check_type("device", device, Device)
        check_single("OxideTraps.draw", self, device)
        bias = VGS.scalar("vgs", vgs), VDS.scalar("vds", vds), TEMPERATURE.scalar("temperature", temperature)
        shortest, longest = check_window(window)
        fermi = FermiLevel.mid_channel(device, *bias)
        depth, energy = self._draw_sites(device, fermi, shortest, longest, settle_seed(seed))
        level = np.asarray(fermi.energy(depth)) - energy
        tau = self.tau0 * np.exp(depth / self.tunnelling_length)
        odds = np.exp(np.clip(level / fermi.kt, -300, 300))
        tau_c, tau_e = tau * (1 + odds), tau * (1 + 1 / odds)
        seen = (np.minimum(tau_c, tau_e) >= shortest) & (np.maximum(tau_c, tau_e) <= longest)
        ratio, count = channel.drain_current(device, *bias).id_over_gm, np.count_nonzero(seen)
        step = flicker.charge_sheet_step(device.area, device.cox) * flicker.mobility_factor(self.omega, ratio)
        columns = {
            "tau_c": (tau_c[seen], TAU_C.units, TAU_C.long_name),
            "tau_e": (tau_e[seen], TAU_E.units, TAU_E.long_name),
            "amplitude": (np.full(count, np.abs(step * bias[1]) / ratio), "V", "step in the drain voltage"),
            "filled_high": (np.full(count, step >= 0), "1", "whether capture raises the signal"),
            "delta_vt": (np.full(count, abs(step)), "V", "telegraph step over the transconductance"),
            "occupancy": (1 / (1 + odds[seen]), "1", "fraction of the time filled"),
            "depth": (depth[seen], "m", "trap depth"),
            "energy": (energy[seen], "eV", "trap level from the oxide's band edge"),
            "level": (level[seen], "eV", "trap level from the Fermi level, kT ln(τ_c/τ_e)"),
            "parent": (np.full(count, INDEPENDENT), "1", "trap that must be filled first, or -1"),
        }
        return Sweep(vgs=(VGS, vgs), vds=(VDS, vds), temperature=(TEMPERATURE, temperature)).dataset(
            {name: Output(*column, extra=("trap",)) for name, column in columns.items()},
            {"trap": trap_index(int(count))},
            self._limits(device, longest, bias[2]),
            source="simulated",
            window=[shortest, longest],
        )

    def flicker(
        self,
        device: Device,
        *,
        vgs: Sweepable,
        vds: Sweepable,
        frequency: Sweepable,
        temperature: Sweepable = 300.0,
    ) -> xr.Dataset:
        """The mean noise of the transistor.

        Returns
        -------
        Dataset with `svg`, `sid`, `svfb`, `id`, `gm` and `id_over_gm`, as `flicker_noise`; and the `depth`
        that each frequency probes.
        """
        check_type("device", device, Device)
        sweep = Sweep(
            device,
            self,
            vgs=(VGS, vgs),
            vds=(VDS, vds),
            temperature=(TEMPERATURE, temperature),
            frequency=(POSITIVE_FREQUENCY, frequency),
        )
        device, traps = sweep.align(device), sweep.align(self)
        bias, omega = (sweep["vgs"], sweep["vds"], sweep["temperature"]), 2 * np.pi * sweep["frequency"]
        loss = traps._response(device, FermiLevel.mid_channel(device, *bias), omega, sweep)[1]
        number_psd = 4 * thermal_voltage(bias[2]) * loss / Q * device.area
        svfb = number_psd * flicker.charge_sheet_step(device.area, device.cox) ** 2
        current = channel.drain_current(device, *bias)
        svg, steady = svfb * flicker.mobility_factor(traps.omega, current.id_over_gm) ** 2, ("frequency",)
        outputs = {
            "svg": Output(svg, "V^2/Hz", "gate-referred noise"),
            "sid": Output(svg * current.gm**2, "A^2/Hz", "drain current noise"),
            "svfb": Output(svfb, "V^2/Hz", "flat-band voltage noise"),
            "id": Output(current.id, "A", "drain current", steady),
            "gm": Output(current.gm, "S", "transconductance", steady),
            "id_over_gm": Output(current.id_over_gm, "V", "drain current over transconductance", steady),
            "depth": traps._probed(omega),
        }
        return sweep.dataset(outputs, warnings=traps._limits(device, 1 / omega, bias[2]), source="simulated")

    def capacitor(
        self,
        device: Device,
        *,
        frequency: Sweepable,
        vgs: Sweepable | None = None,
        band_bending: Sweepable | None = None,
        temperature: Sweepable = 300.0,
        series_resistance: Sweepable = 0.0,
    ) -> xr.Dataset:
        """The gate's loss and noise: at `vgs`, with the channel grounded, or at a `band_bending` in kT/q.

        Returns
        -------
        Dataset with `gp_over_omega`, `cp`, `charge_psd`, `voltage_psd`, `capacitance`, `conductance` and the
        silicon's own capacitance `cd`, as `interface_response`; and the `depth` that each frequency probes.
        """
        check_type("device", device, Device)
        if (vgs is None) == (band_bending is None):
            raise InputError("Give the capacitor's bias either as vgs or as band_bending.")
        sweep = Sweep(
            device,
            self,
            series_resistance=(SERIES_RESISTANCE, series_resistance),
            temperature=(TEMPERATURE, temperature),
            **({"band_bending": (BAND_BENDING, band_bending)} if vgs is None else {"vgs": (VGS, vgs)}),
            frequency=(POSITIVE_FREQUENCY, frequency),
        )
        device, traps = sweep.align(device), sweep.align(self)
        kelvin, omega = sweep["temperature"], 2 * np.pi * sweep["frequency"]
        fermi, cd = (
            at_band_bending(device, sweep["band_bending"], kelvin)
            if vgs is None
            else at_gate_voltage(device, sweep["vgs"], kelvin)
        )
        cp, gp_over_omega2 = traps._response(device, fermi, omega, sweep)
        surface = cd + cp - 1j * omega * gp_over_omega2
        charge_psd, voltage_psd = interface.nyquist_noise(gp_over_omega2, surface, kelvin)
        terminal = interface.terminal_capacitance(
            surface, device.cox, device.area, sweep["series_resistance"], omega
        )
        outputs = {
            "gp_over_omega": Output(-surface.imag, "F/m^2", "oxide trap loss G_p/ω"),
            "cp": Output(cp, "F/m^2", "oxide trap capacitance"),
            "charge_psd": Output(charge_psd, "m^-2/Hz", "noise of the trapped number, per area"),
            "voltage_psd": Output(voltage_psd, "V^2 m^2/Hz", "open-circuit voltage noise, times area"),
            "capacitance": Output(terminal.real, "F", "parallel capacitance at the terminals"),
            "conductance": Output(-omega * terminal.imag, "S", "parallel conductance at the terminals"),
            "cd": Output(cd, "F/m^2", "capacitance of the silicon", ("frequency",)),
            "depth": traps._probed(omega),
        }
        return sweep.dataset(outputs, warnings=traps._limits(device, 1 / omega, kelvin), source="simulated")

    def rf_model(
        self,
        model: RFModel,
        device: Device,
        *,
        vgs: float,
        temperature: float = 300.0,
        cs: float | None = None,
    ) -> RFModel:
        """`model` with the trap terms, and the f0, that this density gives in the gate of `device`.

        `cs`, in F/m², is the semiconductor's capacitance: by default the silicon's at `vgs`.
        """
        check_type("model", model, RFModel)
        check_type("device", device, Device)
        check_single("OxideTraps.rf_model", self, device)
        fermi, own = at_gate_voltage(
            device, VGS.scalar("vgs", vgs), TEMPERATURE.scalar("temperature", temperature)
        )
        depths = np.linspace(0, min(self._reach(device), 60 * self.tunnelling_length), 241)
        profile = np.minimum(self._active(depths, fermi), OXIDE_TRAP_DENSITY.high)
        return lumped_trap_terms(
            model.replace(f0=1 / (2 * math.pi * self.tau0)),
            nt=lambda depth: np.interp(depth, depths, profile, right=0.0),
            tunnelling_length=self.tunnelling_length,
            cox=device.cox,
            cs=np.clip(own, CS.low, CS.high) if cs is None else cs,
            area=device.area,
            layers=device.layers,
            # A stack that is thicker than its equivalent thickness has a higher permittivity.
            permittivity=device.permittivity * max(self._reach(device) / device.tox, 1),
        )

    def _reach(self, device: Device) -> Sweepable:
        return device.tox if self.thickness is None else self.thickness

    def _decay(self, depth: Real) -> Real:
        return np.exp(-depth / (np.inf if self.decay_length is None else self.decay_length))

    def _shape(self, depth: Real, energy: Real) -> Real:
        return self._decay(depth) * (
            1 + self.peak * tunnelling.band_shape(energy - self.peak_energy, self.peak_width)
        )

    def _active(self, depth: Array, fermi: FermiLevel) -> Array:
        """The density near the Fermi level."""
        band: Real = 0.0
        if np.any(self.peak):
            band = tunnelling.thermal_band_shape(
                fermi.energy(depth) - self.peak_energy, self.peak_width, fermi.kt
            )
        return self.nt * self._decay(depth) * (1 + self.peak * band)

    def _response(self, device: Device, fermi: FermiLevel, omega: Array, sweep: Sweep) -> tuple[Array, Array]:
        """C_p and G_p/ω² per area."""
        answering = np.maximum(-np.log(omega.min() * self.tau0), 0) + tunnelling.SILENT_BEYOND
        lengths = np.minimum(self._reach(device) / self.tunnelling_length, answering)
        nodes, weights = (
            part.reshape(-1, *[1] * omega.ndim) for part in tunnelling.depth_rule(np.max(lengths))
        )
        check_size("The integral over depth", 4 * nodes.size * math.prod(sweep.shape))
        span = lengths * self.tunnelling_length
        sheets = self._active(nodes * span, fermi) * weights * span
        return tunnelling.sheet_response(sheets, self.tau0 * np.exp(nodes * lengths), omega)

    def _draw_sites(
        self, device: Device, fermi: FermiLevel, shortest: float, longest: float, seed: int
    ) -> tuple[Array, Array]:
        """Depths and energies, of at least the traps in the window, in the order in which they appear."""
        times = np.array([shortest, longest]) / 2
        near, far = np.clip(
            tunnelling.depth_of(times, self.tunnelling_length, self.tau0), 0, self._reach(device)
        )
        margin = fermi.kt * np.log(longest / shortest) * np.array([[-1], [1]])
        depth, energy, threshold = draw_candidates(
            seed,
            device.area,
            (near, far),
            lambda depths: fermi.energy(depths) + margin,
            lambda depth: float(self.nt * self._decay(depth) * (1 + self.peak)),
        )
        shape = np.asarray(self._shape(depth, energy))
        exist = np.flatnonzero((threshold < self.nt * shape) & (depth >= near) & (depth <= far))
        order = exist[np.argsort(threshold[exist] / shape[exist])]
        return depth[order], energy[order]

    def _probed(self, omega: Array) -> Output:
        depth = tunnelling.depth_of(1 / omega, self.tunnelling_length, self.tau0)
        return Output(np.where(depth >= 0, depth, np.nan), "m", "probed depth")

    def _limits(self, device: Device, longest: Real, temperature: Real) -> list[str]:
        if not np.any(tunnelling.depth_of(longest, self.tunnelling_length, self.tau0) > self._reach(device)):
            return cold_limits(temperature)
        return [
            *cold_limits(temperature),
            "The oxide is too thin to hold the slowest of these traps. If tox is an equivalent thickness, "
            "give the physical one as `thickness`.",
        ]


def check_window(window: object) -> tuple[float, float]:
    times = WINDOW.numbers("window", window)
    if times.shape != (2,) or times[0] >= times[1]:
        raise InputError(f"window={window!r} must be (shortest, longest), in s.")
    return float(times[0]), float(times[1])
