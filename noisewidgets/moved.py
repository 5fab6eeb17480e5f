"""Keeps the module paths of earlier releases importable, since editors' auto-import points at them."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "extract.cnf": ["extract.noise"],
    "extract.conductance": ["extract.capacitor"],
    "extract.deembed": ["extract.rf"],
    "extract.densities": ["extract.density"],
    "extract.rf_density": ["extract.rf"],
    "extract.simple_methods": ["extract.telegraph"],
    "extract.small_signal": ["extract.rf"],
    "extract.spectrum": ["extract.noise"],
    "extract.trap_physics": ["extract.telegraph"],
    "extract.traps": ["extract.telegraph"],
    "io.admittance": ["io.readers.admittance"],
    "io.dc": ["io.readers.dc"],
    "io.folder": ["io.readers.folder"],
    "io.spectrum": ["io.readers.spectrum"],
    "io.spice_source": ["io.writers.spice_source"],
    "io.spice_subcircuit": ["io.writers.spice_subcircuit"],
    "io.trace": ["io.readers.trace"],
    "io.twoport": ["io.readers.twoport", "io.writers.touchstone"],
    "io.workbook": ["io.writers.workbook"],
    "models.cv_curve": ["models.device"],
    "models.distributed": ["models.rf"],
    "models.flicker": ["models.noise"],
    "models.gains": ["models.rf"],
    "models.interface": ["models.capacitor"],
    "models.kinetics": ["models.telegraph"],
    "models.network": ["models.rf"],
    "models.oxide_traps": ["models.density"],
    "models.population": ["models.noise"],
    "models.species": ["models.noise"],
    "models.spectrum": ["models.noise"],
    "models.trace": ["models.telegraph"],
    "models.trap": ["models.telegraph"],
    "widgets.experiment": ["experiment.state"],
    "widgets.plotting": ["widgets.kit.plots"],
    "widgets.plotting.chart": ["widgets.kit.plots.chart"],
    "widgets.results": ["experiment.results"],
    "widgets.viewer": ["widgets.kit.viewer"],
    "widgets.viewers.conductance": ["widgets.viewers.capacitor"],
    "widgets.viewers.population": ["widgets.viewers.noise"],
    "widgets.viewers.rf_fit": ["widgets.viewers.rf"],
    "widgets.viewers.smith": ["widgets.viewers.rf"],
    "widgets.viewers.spectrum": ["widgets.viewers.noise"],
    "widgets.viewers.trace": ["widgets.viewers.telegraph"],
    "widgets.viewers.trap_physics": ["widgets.viewers.telegraph"],
    "widgets.viewers.y_parameters": ["widgets.viewers.rf"],
}
"""Each released module that no longer exists, and the modules that now hold its names."""

_PREFIX = "noisewidgets."


class _MovedModules:
    """An import hook that makes each module in `MOVED` from the names of its successors."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        old = name.removeprefix(_PREFIX)
        if old == name or old not in MOVED:
            return None
        loader: Any = self
        return ModuleSpec(name, loader, is_package=any(other.startswith(f"{old}.") for other in MOVED))

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's ordinary empty module will do."""

    def exec_module(self, module: ModuleType) -> None:
        for successor in MOVED[module.__name__.removeprefix(_PREFIX)]:
            names = vars(import_module(_PREFIX + successor))
            # Submodules are left out, or they would hide the moved modules of the same name.
            vars(module).update(
                (name, value)
                for name, value in names.items()
                if not name.startswith("_") and not isinstance(value, ModuleType)
            )


def install() -> None:
    """Add the hook last, so that it is asked only about modules that Python did not find."""
    sys.meta_path.append(_MovedModules())
