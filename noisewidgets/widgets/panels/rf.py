"""The small-signal elements, which the device panel shows while an RF viewer is open."""

import ipywidgets as widgets

from noisewidgets.experiment import results, settings
from noisewidgets.widgets.kit.controls import control_at
from noisewidgets.widgets.kit.fields import button, fold
from noisewidgets.widgets.kit.owner import show
from noisewidgets.widgets.kit.plots.text import to_html
from noisewidgets.widgets.kit.sliders import sliders
from noisewidgets.widgets.kit.view import View

NEEDS = (*results.rf_elements.needs, "linked")
_GROUPS = {
    "RF traps": ("ggs_w", "ggd_w", "cgs_w", "cgd_w", "gamma1", "gamma2", "alpha", "f0"),
    "RF transistor": ("gm_i", "gds", "cgs_i", "cgd_i", "cm", "csd"),
    "RF parasitics": ("rg", "rs", "rd", "cgs_p", "cgd_p", "ggs_leak", "ggd_leak", "g10", "g20", "tau_i"),
    "Pads and leads": ("cpg", "cpd", "lg", "ld", "ls"),
}
_MOST_NAMED = 4


def rf_controls(view: View) -> list[widgets.Widget]:
    experiment = view.experiment

    def group(title: str) -> widgets.Widget:
        paths = ["rf_fingers"] * (title == "RF transistor") + [f"rf.{name}" for name in _GROUPS[title]]

        def matters() -> bool:
            # A linked density sets the trap terms, so their sliders would do nothing.
            return "rf" in experiment.open_topics and not (experiment.linked and title == "RF traps")

        return fold(view, title, sliders(view, *paths), ["rf"], title == "RF traps", matters)

    # The note comes last, so that the slider that brings it up stays under the mouse.
    return [*map(group, _GROUPS), _held_note(view)]


def _held_note(view: View) -> widgets.Widget:
    """Names the elements that have stopped following the device, beside a button that frees them."""
    experiment, note = view.experiment, view._kit.make(widgets.HTML, "nw-note")
    free = button(
        view,
        "Follow the device",
        "Let the device and its bias set every RF element again",
        lambda: experiment.update(**settings.rf_following(experiment)),
    )
    box = view._kit.column(note, free)

    def follow() -> None:
        held = results.held_rf(experiment) if "rf" in experiment.open_topics else []
        labels = [to_html(control_at(name if name == "cs" else f"rf.{name}").label) for name in held]
        named = ", ".join(labels) if len(held) <= _MOST_NAMED else f"{len(held)} RF elements"
        note.value = f"Held whatever the bias: {named}." if held else ""
        show(box, bool(held))

    view._followers.append(follow)
    return box
