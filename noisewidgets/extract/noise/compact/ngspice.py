"""A BSIM4 transistor's current and flicker noise against gate voltage, as ngspice computes them."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from noisewidgets.errors import InputError
from noisewidgets.extract.noise.compact.card import Card
from noisewidgets.models.device import Device
from noisewidgets.physics.constants import Array

_GATE_STEP = 1e-3  # V, across which g_m is taken
_PATIENCE = 60  # s


def is_installed() -> bool:
    return shutil.which("ngspice") is not None


@dataclass(frozen=True)
class Bench:
    """One transistor for each bias, side by side, so that a single run gives a whole curve."""

    card: Card
    device: Device
    vgs: Array
    vds: float
    frequency: float
    temperature: float

    def current_and_gm(self) -> tuple[Array, Array]:
        """Their magnitudes at the terminals, in A and S."""
        gates = np.concatenate([self.vgs - _GATE_STEP / 2, self.vgs + _GATE_STEP / 2])
        output = self._run([{}], gates, "op")
        below, above = _numbered(r"va(\d+)#branch", output, len(gates)).reshape(2, -1)
        return np.abs(above + below) / 2, np.abs(above - below) / _GATE_STEP

    def flicker(self, variants: Sequence[Mapping[str, float]]) -> Array:
        """The 1/f part of S_Id in A²/Hz, as (variant, bias). A variant changes some of the card's values."""
        analysis = f"noise v(out) vd lin 1 {self.frequency!r} {self.frequency!r} 1\nsetplot noise1"
        output = self._run(variants, self.vgs, analysis)
        amplitudes = _numbered(r"onoise[._]m(\d+)[._]1overf", output, len(variants) * len(self.vgs))
        return amplitudes.reshape(len(variants), -1) ** 2

    def _run(self, variants: Sequence[Mapping[str, float]], gates: Array, analysis: str) -> str:
        card = self.card.unbinned()
        lines = [
            "flicker noise",
            f".options temp={self.temperature - 273.15:.12g} reltol=1e-6 abstol=1e-15 gmin=1e-15",
            *(card.statement(f"dut{index}", changes) for index, changes in enumerate(variants)),
            f"vd d 0 dc {self.vds!r} ac 1",
            "h1 out 0 vd 1",
        ]
        size = f"w={self.device.width:.12g} l={self.device.length:.12g}"
        for n, gate in enumerate(np.tile(gates, len(variants)).tolist()):
            lines += [f"vg{n} g{n} 0 {gate!r}", f"va{n} d d{n} 0"]
            lines += [f"m{n} d{n} g{n} 0 0 dut{n // len(gates)} {size}"]
        lines += [".control", "set numdgt=15", "set num_threads=1", analysis, "print all", ".endc", ".end\n"]
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "bench.cir").write_text("\n".join(lines))
            try:
                # -n leaves the user's start-up file unread, which could change what is printed.
                done = subprocess.run(
                    [str(shutil.which("ngspice")), "-b", "-n", "bench.cir"],
                    cwd=folder,
                    stdin=subprocess.DEVNULL,
                    capture_output=True,
                    timeout=_PATIENCE,
                    check=False,
                )
            except subprocess.TimeoutExpired:
                raise InputError(f"ngspice did not finish with this card in {_PATIENCE} s.") from None
        return (done.stdout + done.stderr).decode(errors="replace")


def _numbered(pattern: str, output: str, count: int) -> Array:
    """The printed values whose names match `pattern`, in order of the number in each name."""
    found = dict(re.findall(rf"(?m)^{pattern} = (\S+)", output))
    values = np.array([float(found.get(str(index), "nan")) for index in range(count)])
    if not np.isfinite(values).all():
        complaints = re.findall(r"(?im)^.*(?:fatal|error|failed).*$", output)
        said = " ".join(dict.fromkeys(line.strip() for line in complaints))[:400] or "It gave no reason."
        raise InputError(f"ngspice could not simulate this card. {said}")
    return values
