"""The state that panels change and viewers follow. It holds no widget."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np
from traitlets import Int, TraitType, Unicode

from noisewidgets.errors import InputError, check_count
from noisewidgets.experiment import access, settings
from noisewidgets.experiment.code import experiment_code
from noisewidgets.experiment.settings import DECLARED, DEFAULT_PRESET, FITS, Settings


class _OnClassOrInstance:
    """A method that, called on the class, works on a new instance."""

    def __init__(self, method: Callable[..., "Experiment"]) -> None:
        self._method, self.__doc__ = method, method.__doc__

    def __get__(
        self, instance: "Experiment | None", owner: type["Experiment"]
    ) -> Callable[..., "Experiment"]:
        def call(path: Any) -> "Experiment":
            return self._method(instance or owner(), path)

        call.__doc__ = self.__doc__
        return call


class Experiment(Settings):
    """A device, its traps, a bias, and the measurements and fits that go with them.

    Every attribute below can be given as a keyword, assigned, and watched with ``observe``. What is not
    given comes from `preset`. A number that a model then refuses shows in the status line of the views.

    Attributes
    ----------
    preset : str
        A name in `PRESETS`. Assigning one resets every setting, and keeps measurements and fits to them.
    device, traps, states, rf, oxide
        A Device, a tuple of Traps, InterfaceStates, an RFModel and OxideTraps.
    vgs, vds, temperature, reverse, band_bending
        The operating point; the last is the capacitor's, in kT/q.
    linked : bool
        Let `oxide` drive the traps, the capacitor's loss and the RF trap terms.
    sweep
        None, or (parameter, values) for a family of curves. See `set_sweep`.
    seed, sample_rate, n_samples, white_noise, flicker_noise, drift, hum, bandwidth, resolution
        The simulated trace, as for `simulate_trace`; but `bandwidth` is a fraction of the sample rate, and
        0 turns it and `resolution` off.
    n_devices, step, step_spread
        The simulated population, as for TrapSpecies. Its density and Ω are those of `oxide`.
    cs, rf_bias
        The semiconductor's capacitance in F/m², for densities at RF; and which measured bias is shown.
    frequency_range, capacitor_range, rf_range : (Hz, Hz)
    measured_trace, measured_sweep, measured_spectrum, measured_admittance, measured_dc, measured_twoport,
    open_dummy, short_dummy
        Datasets as the readers give them, or None. See `open`.
    trap_fit, physics_fit, spectrum_fit, cnf_fit, conductance_fit, rf_fit
        The latest fits made in the viewers, or None.

    Examples
    --------
    >>> experiment = nw.Experiment("bulk-tb", temperature=250)
    >>> experiment.set("traps.0.depth", 1e-9)
    >>> experiment.temperature, experiment.traps[0].depth
    (250.0, 1e-09)
    """

    # What the views of one experiment share, and a saved file does not keep.
    selected_trap = Int(0, help="The index of the trap that is being edited.")
    open_topics = TraitType[frozenset[str], frozenset[str]](frozenset(), help="Of the viewers on screen.")
    refusal = Unicode("", help="Why the last thing that the user asked of a control was refused.")

    def __init__(self, preset: str = DEFAULT_PRESET, **changes: Any) -> None:
        super().__init__(preset, **changes)
        self._remembered: dict[object, Any] = {}
        self._viewers: dict[int, str] = {}
        self.observe(self._forget_refusal, list(DECLARED))

    @property
    def remembered(self) -> dict[object, Any]:
        """The results that follow from the settings. See `results.Result`."""
        found: dict[object, Any] = access.read(self, "remembered", self._remembered)
        return found

    @property
    def preset(self) -> str:
        return str(self.preset_name)

    @preset.setter
    def preset(self, name: str) -> None:
        # A fit to simulated data belongs to the device that is being replaced.
        stale = [fit for fit in FITS if getattr(getattr(self, fit), "attrs", {}).get("source") == "simulated"]
        self.update(**settings.preset_settings(name), **dict.fromkeys(stale))

    def get(self, parameter: str) -> float:
        """The number that `parameter` names, in SI: "vgs", "device.tox", "traps.0.depth", "rf.gm_i"."""
        settings.quantity_at(parameter)
        value: float = settings.value_at(self, parameter)
        return value

    def set(self, parameter: str, value: float) -> None:
        """Change the number that `parameter` names, as its slider would."""
        settings.quantity_at(parameter).scalar(parameter.rpartition(".")[2], value)
        self.update(**settings.changed_at(self, parameter, value))

    def set_sweep(
        self, parameter: str, start: float, stop: float, count: int = 5, *, log: bool = False
    ) -> None:
        """Draw a family of `count` curves as `parameter` goes from `start` to `stop`."""
        self.get(parameter)
        start, stop = settings.quantity_at(parameter).numbers(parameter, [start, stop])
        if log and not start * stop > 0:
            raise InputError("A logarithmic sweep cannot reach or cross zero.")
        if check_count("count", count, 2) > settings.MOST_CURVES:
            raise InputError(f"count={count} is past the limit of {settings.MOST_CURVES} curves to a family.")
        self.sweep = parameter, (np.geomspace if log else np.linspace)(start, stop, int(count))

    def open(self, path: Any, kind: str | None = None, **options: Any) -> str:
        """Read a measurement, a folder of traces or a saved experiment into this one, and return its kind.

        `kind` is "trace", "sweep", "spectrum", "admittance", "dc", "twoport", "open", "short" or
        "experiment"; by default the file decides. `options` go to the reader.
        """
        from noisewidgets.experiment.opening import open_into  # the readers are slow to import

        return open_into(self, path, kind, options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the settings, measurements and fits as JSON. By custom the name ends in ".nw.json"."""
        from noisewidgets.experiment.file import write_experiment

        write_experiment(self, path)

    @_OnClassOrInstance
    def load(self, path: Any) -> "Experiment":
        """Read a saved experiment: into a new one if called on the class, else into this one."""
        self.open(path, "experiment")
        return self

    def to_code(self) -> str:
        """Python that rebuilds this experiment."""
        return experiment_code(self)

    def __repr__(self) -> str:
        return (
            f"Experiment({len(self.traps)} traps, vgs={self.vgs:g}, vds={self.vds:g}, {self.temperature:g} K)"
        )

    def _forget_refusal(self, _change: object) -> None:
        self.refusal = ""

    def note_viewer(self, viewer: object, topic: str | None) -> None:
        """Keep track of what is on screen, so that panels show only the controls that matter."""
        self._viewers.pop(id(viewer), None)
        if topic:
            self._viewers[id(viewer)] = topic
        self.open_topics = frozenset(self._viewers.values())
