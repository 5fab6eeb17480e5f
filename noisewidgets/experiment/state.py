"""The state that panels change and viewers follow. It holds no widget."""

import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from traitlets import Bool, Int, TraitType, Unicode

from noisewidgets.errors import InputError, check_count
from noisewidgets.experiment import access, results, settings
from noisewidgets.experiment.code import experiment_code
from noisewidgets.experiment.history import History
from noisewidgets.experiment.settings import DECLARED, DEFAULT_PRESET, FITS, Settings
from noisewidgets.models.rf import RFModel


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
    gate_biased : bool
        Put the capacitor at `vgs` instead, for as long as `band_bending` is left at its default.
    linked : bool
        Let `oxide` drive the traps, the capacitor's loss and the RF trap terms.
    sweep
        None, or (parameter, values) for a family of curves. See `set_sweep`.
    seed, sample_rate, n_samples, white_noise, flicker_noise, drift, hum, bandwidth, resolution
        The simulated trace, as for `simulate_trace`; but `bandwidth` is a fraction of the sample rate, and
        0 turns it and `resolution` off.
    aperture, empty_noise, filled_noise
        The share of each interval that the simulated meter averages, and the noise that a trap's level adds.
    stress, band
        The schedule of the Stress tab, and its TrapBand.
    n_devices, step, step_spread
        The simulated population, as for TrapSpecies. Its density and Ω are those of `oxide`.
    rf_held, rf_fingers
        The elements of `rf`, and `cs`, follow the device and its bias until you change them, or name them in
        `rf_held` ("all" holds every one). `rf_model` and ``get("rf.gm_i")`` give the values in force. At
        RF, `rf_fingers` devices lie in parallel.
    cs, rf_bias
        The semiconductor's capacitance in F/m², for densities at RF; and which measured bias is shown.
    frequency_range, capacitor_range, rf_range : (Hz, Hz)
    measured_trace, measured_sweep, measured_spectrum, measured_admittance, measured_dc, measured_twoport,
    open_dummy, short_dummy
        Datasets as the readers give them, or None. See `open`.
    paired_dc
        The I-V curves that were opened before a C-V curve in `measured_dc`, or the reverse.
    trap_fit, physics_fit, spectrum_fit, cnf_fit, conductance_fit, rf_fit, device_fit, recovery_fit
        The latest fits made in the viewers, or None.
    slices, steering : dict
        Which curve of each measurement the pickers show, and the keywords that each fit's controls hold.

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
    can_undo, can_redo = Bool(False), Bool(False)

    def __init__(self, preset: str = DEFAULT_PRESET, **changes: Any) -> None:
        self.history = History()
        super().__init__(preset, **changes)
        self.history = History(self._note_history)  # the start is not undone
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
        start = {
            key: new for key, new in settings.preset_settings(name).items() if DECLARED[key].follows_preset
        }
        steering = {fit: keywords for fit, keywords in self.steering.items() if fit not in stale}
        self.update(**start, **dict.fromkeys(stale), steering=steering)

    def update(self, **changes: Any) -> None:
        """Change several attributes with one redraw, as one step. If one is refused, none changes."""
        with self.lock, self.history.together():
            super().update(**changes)

    def undo(self) -> bool:
        """Take back the last change of settings, measurements or fits. Return whether there was one.

        One assignment, one `update`, one opened file or one whole drag is a step. The last 200 are kept.

        Examples
        --------
        >>> experiment = nw.Experiment(vgs=1.3)
        >>> experiment.vgs = 1.1
        >>> experiment.undo(), experiment.vgs
        (True, 1.3)
        """
        return self._replay(backwards=True)

    def redo(self) -> bool:
        """Make the change again that `undo` took back. Return whether there was one.

        Examples
        --------
        >>> experiment = nw.Experiment(vgs=1.3)
        >>> experiment.vgs = 1.1
        >>> experiment.undo(), experiment.redo(), experiment.vgs
        (True, True, 1.1)
        """
        return self._replay(backwards=False)

    def notify_change(self, change: Any) -> None:
        if change["type"] != "change" or change["name"] not in DECLARED:
            super().notify_change(change)
            return
        with self.lock, self.history.together():  # what the observers change in answer is part of the step
            self.history.record(change["name"], change["old"], change["new"])
            super().notify_change(change)

    def _replay(self, *, backwards: bool) -> bool:
        with (
            self.lock,
            self.history.replaying(backwards=backwards) as values,
            self.hold_trait_notifications(),
        ):
            for name, value in values.items():
                setattr(self, name, value)
        return bool(values)

    def _note_history(self) -> None:
        self.can_undo, self.can_redo = bool(self.history.done), bool(self.history.undone)

    @property
    def rf_model(self) -> RFModel:
        """The small-signal model that the RF viewers show: `rf`, as it follows the device and any link."""
        return results.rf_model(self)

    def get(self, parameter: str) -> float:
        """The number that `parameter` names, in SI: "vgs", "device.tox", "traps.0.depth", "rf.gm_i"."""
        settings.quantity_at(parameter)
        value: float = settings.value_at(self, parameter)
        if settings.root_of(parameter) in ("rf", "cs"):
            with suppress(InputError):  # a bias that the device refuses shows in the viewers
                model, cs, *_ = results.rf_elements(self)
                value = cs if parameter == "cs" else getattr(model, parameter.removeprefix("rf."))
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
        "experiment"; by default the file decides. `options` go to the reader; ``split_by="temperature"``
        turns a staircase in one trace into a sweep. A new two-port keeps the open and short only if they
        have served no device yet, or lie in its folder.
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
