"""Memory and live widgets over 2,000 slider moves, trap additions and preset changes."""

import gc
import itertools
import tracemalloc

import noisewidgets as nw
from benchmarks.harness import Row
from noisewidgets.widgets.workbench import VIEWERS
from tests.widgets.handling import live_widgets, visible


def _use(workbench, actions):
    editor = visible(workbench, nw.TrapEditor)[0]
    presets, tabs = itertools.cycle(list(nw.PRESETS)[:4]), itertools.cycle(VIEWERS)
    for action in range(actions):
        if action % 20 == 0:
            workbench.experiment.preset = next(presets)
            workbench.tab = next(tabs)
        elif action % 10 == 1:
            editor.add()
        else:
            workbench.experiment.vgs += 0.002
    workbench.experiment.preset, workbench.tab = "bulk-tb", "telegraph"
    gc.collect()
    return live_widgets(), tracemalloc.get_traced_memory()[0]


def run():
    workbench = nw.Workbench()
    _use(workbench, 720)  # every tab on every preset, so that all lazy parts exist
    tracemalloc.start()
    before, after = _use(workbench, 200), _use(workbench, 2000)
    tracemalloc.stop()
    growth = (after[1] - before[1]) / 1e6
    measured = f"{before[0]} widgets, then {after[0]}; memory {growth:+.2f} MB"
    yield Row(
        "2,000 moves, trap additions and preset changes",
        measured,
        "flat",
        after[0] == before[0] and growth < 2,
    )
