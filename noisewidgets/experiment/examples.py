"""A simulated measurement of each kind, saved as an instrument would save it.

Each file says in its header that it is simulated, and from which values.
"""

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from noisewidgets.io.atomic import atomic_path
from noisewidgets.models.capacitor import InterfaceStates, interface_response
from noisewidgets.models.device import channel, electrostatics
from noisewidgets.models.presets import PRESETS
from noisewidgets.models.rf import RFModel, small_signal, two_port_dataset
from noisewidgets.models.stress import TrapBand, simulate_stress
from noisewidgets.models.telegraph import simulate_trace, telegraph, trap_kinetics
from noisewidgets.physics.constants import Array

FOLDER = "simulated examples"
Files = dict[str, str]
"""The text of each file, by its path within the folder of examples."""


class Example(NamedTuple):
    """`name` is that of the file or folder. `preset` is the device that its fit needs, if it needs one."""

    title: str
    name: str
    make: Callable[[str], Files]
    preset: str = ""


def _table(truth: str, headings: str, columns: Sequence[Any], settings: Sequence[str] = ()) -> str:
    rows = np.column_stack([np.ravel(column) for column in np.broadcast_arrays(*columns)]).tolist()
    form = ",".join(["%.7g"] * len(columns))
    header = [
        "# Simulated by noisewidgets",
        f"# Made from {truth}",
        *(f"# {line}" for line in settings),
        headings,
    ]
    return "\n".join([*header, *(form % tuple(row) for row in rows), ""])


def _scatter(clean: Any, share: float, seed: int) -> Array:
    noisy: Array = np.asarray(clean) * np.random.default_rng(seed).normal(1, share, np.shape(clean))
    return noisy


def _trace(name: str) -> Files:
    traps = telegraph(tau_c=[0.3, 0.08], tau_e=[0.2, 0.12], amplitude=[400e-6, 150e-6])
    trace = simulate_trace(traps, sample_rate=1e3, n_samples=30_000, white_noise=35e-6, seed=1)
    truth = "a trap of 400 uV, 300 ms low and 200 ms high, and one of 150 uV, 80 ms low and 120 ms high"
    return {name: _table(truth, "Time (s),CH1 (mV)", [trace.time.values, 300 + 1e3 * trace.signal.values])}


def _sweep(name: str) -> Files:
    preset = PRESETS["bulk-tb"]
    files: Files = {}
    trap = preset.traps[0]
    truth = f"one trap, {trap.depth * 1e9:g} nm deep, with a capture barrier of {trap.barrier:g} eV"
    for kelvin in (265, 280, 295):
        for vgs in (1.2, 1.3, 1.4):
            table = trap_kinetics(preset.device, trap, vgs=vgs, vds=preset.vds, temperature=kelvin)
            rate = float(f"{8 / min(table.tau_c.item(), table.tau_e.item()):.1g}")
            noise = abs(table.amplitude.item()) / 8
            trace = simulate_trace(
                table, sample_rate=rate, n_samples=15_000, white_noise=noise, seed=len(files)
            )
            columns = [trace.time.values, 1e6 * trace.signal.values]
            files[f"{name}/Vgs_{vgs}V_Vds_{preset.vds}V_{kelvin}K.csv"] = _table(
                truth, "Time (s),CH1 (uV)", columns
            )
    return files


def _spectrum(name: str) -> Files:
    frequency, averages = np.geomspace(1, 1e5, 181), 100
    psd = 2e-11 / frequency + 1e-12 / (1 + (frequency / 400) ** 2) + 4e-15
    psd *= np.random.default_rng(2).gamma(averages, 1 / averages, psd.shape)
    psd[np.abs(frequency - 50).argmin()] *= 12
    truth = "1/f noise of 2e-11 V^2/Hz at 1 Hz, a Lorentzian at 400 Hz, a floor and mains hum"
    return {name: _table(truth, "Frequency (Hz),Noise (nV/√Hz)", [frequency, 1e9 * np.sqrt(psd)])}


def _admittance(name: str) -> Files:
    device, states = PRESETS["capacitor-1967"].device, InterfaceStates()
    frequency, bending = np.geomspace(20, 2e6, 36), np.arange(5.0, 11)
    clean = interface_response(device, states, frequency=frequency, band_bending=bending, temperature=300)
    clean = clean.transpose("band_bending", "frequency", ...)
    vgs = np.round(-1.0 - 0.06 * bending, 2)[:, None]
    columns = [
        vgs,
        frequency,
        1e12 * _scatter(clean.capacitance, 0.001, 3),
        1e9 * _scatter(clean.conductance, 0.01, 4),
    ]
    truth = f"interface states of {states.dit / 1e4:g} per cm^2 and eV, with a sigma of {states.sigma:g}"
    return {name: _table(truth, "Vg (V),Frequency (Hz),Cp (pF),G (nS)", columns, ["Temperature: 300 K"])}


def _transfer(name: str) -> Files:
    device = PRESETS["bulk-tb"].device
    vgs, vds = np.linspace(0, 2.5, 101), np.array([[0.05], [0.5]])
    current = _scatter(channel.drain_current(device, vgs, vds, 295.0).id, 0.002, 5)
    current += np.random.default_rng(6).normal(0, 3e-14, current.shape)
    truth = f"a transistor with a threshold of {device.vth:g} V"
    return {name: _table(truth, "Vg (V),Vd (V),Id (A)", [vgs, vds, current], ["Temperature: 295 K"])}


def _capacitance(name: str) -> Files:
    device, vgs = PRESETS["bulk-tb"].device, np.linspace(-3, 3, 121)
    clean = electrostatics(device, vgs=vgs, temperature=295).cgg.values * device.area
    truth = f"a gate with {device.tox * 1e9:g} nm of oxide"
    return {
        name: _table(truth, "Vg (V),Cp (fF)", [vgs, 1e15 * _scatter(clean, 0.002, 7)], ["Temperature: 295 K"])
    }


def _recovery(name: str) -> Files:
    time, band = np.geomspace(1e-4, 1e3, 106), TrapBand(level=0.4, count=2000)
    drift = simulate_stress(
        PRESETS["bulk-tc"].device, band, schedule=[(3.0, 100), (0.0, 1e3)], time=time, since=1
    )
    shift = drift.delta_vth.values
    shift = shift + np.random.default_rng(9).normal(0, 0.003 * shift.max(), shift.shape)
    truth = "a band of traps, after 100 s at 3 V"
    return {name: _table(truth, "Time (s),Threshold shift (mV)", [time, 1e3 * shift])}


def _two_port(name: str) -> Files:
    frequency, model = np.geomspace(5e7, 67e9, 161), RFModel.preset("iii-v-nanowire")
    jw = 2j * np.pi * frequency[:, None, None]
    pads, leads = jw * np.diag([18e-15, 15e-15]), jw * np.array([[35, 5], [5, 30]]) * 1e-12 + np.eye(2)
    inner = np.linalg.inv(small_signal(model, frequency=frequency).y.values)
    structures = {
        "device": pads + np.linalg.inv(inner + leads),
        "open": pads,
        "short": pads + np.linalg.inv(leads),
    }
    random, files = np.random.default_rng(8), {}
    for structure, y in structures.items():
        s = two_port_dataset(frequency, y=y).s.values.transpose(0, 2, 1).reshape(-1, 4)
        parts = np.stack([s.real, s.imag], axis=-1).reshape(-1, 8) + random.normal(0, 3e-4, (len(s), 8))
        header = (
            f"! Simulated by noisewidgets from a nanowire MOSFET in pads, with gm {model.gm_i * 1e3:g} mS"
        )
        rows = [" ".join(f"{number:.7g}" for number in row) for row in np.column_stack([frequency, parts])]
        files[f"{name}/{structure}.s2p"] = "\n".join([header, "# Hz S RI R 50", *rows, ""])
    return files


EXAMPLES = {
    "trace": Example("Telegraph trace", "oscilloscope trace.csv", _trace),
    "sweep": Example("Traces over bias and T", "traces", _sweep, "bulk-tb"),
    "spectrum": Example("Noise spectrum", "analyser spectrum.csv", _spectrum),
    "admittance": Example("C and G over frequency", "LCR meter.csv", _admittance, "capacitor-1967"),
    "iv": Example("I-V curves", "transfer curves.csv", _transfer, "bulk-tb"),
    "cv": Example("C-V curve", "C-V curve.csv", _capacitance, "bulk-tb"),
    "twoport": Example("S-parameters, with dummies", "two-port", _two_port, "iii-v-nanowire"),
    "recovery": Example("Recovery after stress", "recovery.csv", _recovery),
}


def write_example(kind: str) -> Path:
    """Write an example into `FOLDER`, and return its path. Files that are there already stay as they are."""
    example = EXAMPLES[kind]
    files = example.make(example.name)
    try:
        return _written(files, Path(FOLDER)) / example.name
    except OSError:  # the working folder is read-only
        return _written(files, Path(tempfile.mkdtemp())) / example.name


def _written(files: Files, folder: Path) -> Path:
    for name, text in files.items():
        if not (path := folder / name).exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            with atomic_path(path) as temporary:
                temporary.write_text(text, encoding="utf-8")
    return folder
