"""A 200-bias curve against DEVSIM, which solves the classical Poisson equation on a mesh for each bias.

Every timed curve is of a new doping or oxide, so that it is not one that was cached.
"""

import contextlib
import itertools
import os
import sys
import time
from collections.abc import Iterator

import numpy as np
from scipy.constants import Boltzmann, e, epsilon_0

import noisewidgets as nw
from benchmarks.harness import Row, speedup
from noisewidgets.units import nm, um

VGS = np.linspace(-1.5, 2.0, 200)
KT, INTRINSIC, DOPING, TOX, FILM, BOX = Boltzmann * 300 / e, 1e16, 1e23, 2 * nm, 7 * nm, 25 * nm
SILICON = nw.Semiconductor("Si", permittivity=11.7, intrinsic_density=INTRINSIC)
INSTALL = (
    "Run `pip install -e '.[benchmarks]'`, and install OpenBLAS (on Debian, `apt install libopenblas-dev`)."
)
_nudges = itertools.count(1)


def run() -> Iterator[Row]:
    try:
        with _quiet():
            import devsim
    except (ImportError, RuntimeError):  # the second, if it finds no BLAS
        yield Row("DEVSIM", f"did not load, so nothing was compared. {INSTALL}")
        return
    for name, film in (("bulk", 0.0), ("7 nm film", FILM)):
        with _quiet():
            peer = _Devsim(devsim, name, film)
        ours = {"classical": [], "quantum": [], "oxide": []}
        theirs = []
        for _ in range(3):
            with _quiet():
                start, potentials = time.process_time(), peer.sweep()
            theirs.append(time.process_time() - start)
            for case, times in ours.items():
                times.append(np.median([_curve_time(film, case) for _ in range(9)]))
        miss = (
            np.abs(nw.electrostatics(_device(film, "classical"), vgs=VGS).surface_potential - potentials)
            .max()
            .item()
        )
        yield Row(f"{name}: largest miss of ψ_s, classical", f"{miss * 1e3:.3f} mV", "1 mV", miss < 1e-3)
        labels = "classical, new doping", "quantum, new doping", "quantum, new oxide"
        for label, times in zip(labels, ours.values(), strict=True):
            yield speedup(f"{name}: 200 biases, {label}", min(times), "DEVSIM", min(theirs), 100)


def _device(film: float, model: str) -> nw.Device:
    body = {"doping": DOPING, "film": film, "box": BOX, "semiconductor": SILICON}
    return nw.Device(width=1 * um, length=1 * um, tox=TOX, vfb=0, model=model, **body)


def _curve_time(film: float, case: str) -> float:
    factor, start = 1 + 1e-3 * next(_nudges), time.process_time()
    device = _device(film, "classical" if case == "classical" else "quantum")
    nw.electrostatics(
        device.replace(**{"tox": TOX * factor} if case == "oxide" else {"doping": DOPING * factor}), vgs=VGS
    )
    return time.process_time() - start


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """DEVSIM reports every Newton step."""
    with open(os.devnull, "w") as nowhere, contextlib.redirect_stdout(nowhere):
        yield
    sys.stdout.flush()


class _Devsim:
    """A gate, an oxide and silicon; under that a neutral contact, or a buried oxide and a mid-gap gate."""

    def __init__(self, devsim, name: str, film: float) -> None:
        self._devsim, self._name = devsim, name
        self._neutral = -KT * np.arcsinh(DOPING / (2 * INTRINSIC))  # potentials are from the intrinsic level
        bottom = film or 400 * nm
        lines = [
            ("gate", -TOX, 0.5 * nm),
            ("front", 0.0, 0.002 * nm),
            ("back", bottom, (0.01 if film else 2) * nm),
        ]
        lines += [("below", bottom + BOX, 5 * nm)] * bool(film)
        regions = ["oxide", "silicon", "box"][: len(lines) - 1]
        mesh = {"mesh": name}
        devsim.create_1d_mesh(**mesh)
        for tag, position, spacing in lines:
            devsim.add_1d_mesh_line(**mesh, pos=position, ps=spacing, tag=tag)
        tags = [line[0] for line in lines]
        for region, (start, end) in zip(regions, itertools.pairwise(tags), strict=True):
            devsim.add_1d_region(**mesh, material=region, region=region, tag1=start, tag2=end)
        for tag in (tags[0], tags[-1]):
            devsim.add_1d_contact(**mesh, name=tag, tag=tag, material="metal")
        for tag in tags[1:-1]:
            devsim.add_1d_interface(**mesh, name=tag, tag=tag)
        devsim.finalize_mesh(**mesh)
        for other in devsim.get_device_list():
            devsim.delete_device(device=other)
        devsim.create_device(**mesh, device=name)
        for region in regions:
            self._poisson(region)
        for tag in tags[1:-1]:
            self._join(tag)
        self._hold(tags[0], "bias")
        self._hold(tags[-1], 0.0 if film else self._neutral)

    def _poisson(self, region: str) -> None:
        devsim, where = self._devsim, {"device": self._name, "region": region}
        devsim.node_solution(**where, name="V")
        devsim.set_node_value(**where, name="V", value=self._neutral)
        devsim.edge_from_node_model(**where, node_model="V")
        stiffness = f"{(11.7 if region == 'silicon' else 3.9) * epsilon_0} * EdgeInverseLength"
        for name, equation in (
            ("D", f"(V@n0 - V@n1) * {stiffness}"),
            ("D:V@n0", stiffness),
            ("D:V@n1", f"-{stiffness}"),
        ):
            devsim.edge_model(**where, name=name, equation=equation)
        source = {}
        if region == "silicon":
            charge = f"{e} * ({DOPING} + {INTRINSIC} * (exp(V / {KT}) - exp(-V / {KT})))"
            devsim.node_model(**where, name="charge", equation=charge)
            devsim.node_model(**where, name="charge:V", equation=f"diff({charge}, V)")
            source = {"node_model": "charge"}
        devsim.equation(
            **where, name="Poisson", variable_name="V", edge_model="D", variable_update="log_damp", **source
        )

    def _join(self, interface: str) -> None:
        where = {"device": self._name, "interface": interface}
        for name, equation in (("same", "V@r0 - V@r1"), ("same:V@r0", "1"), ("same:V@r1", "-1")):
            self._devsim.interface_model(**where, name=name, equation=equation)
        self._devsim.interface_equation(**where, name="Poisson", interface_model="same", type="continuous")

    def _hold(self, contact: str, potential: str | float) -> None:
        where = {"device": self._name, "contact": contact}
        self._devsim.contact_node_model(**where, name=f"{contact}_held", equation=f"V - ({potential})")
        self._devsim.contact_node_model(**where, name=f"{contact}_held:V", equation="1")
        self._devsim.contact_equation(**where, name="Poisson", node_model=f"{contact}_held")

    def sweep(self) -> np.ndarray:
        """ψ_s at each bias, each solved from the last. Every other sweep runs backwards."""
        self._backwards = not getattr(self, "_backwards", True)
        order = slice(None, None, -1 if self._backwards else 1)
        potentials = []
        for vgs in VGS[order]:
            self._devsim.set_parameter(device=self._name, name="bias", value=vgs + self._neutral)
            self._devsim.solve(type="dc", absolute_error=1e-7, relative_error=1e30, maximum_iterations=200)
            potentials.append(
                self._devsim.get_node_model_values(device=self._name, region="silicon", name="V")[0]
            )
        return np.array(potentials)[order] - self._neutral
