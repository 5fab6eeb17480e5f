"""Tells the history when the mouse takes hold of a slider or a trap, and when it lets go.

A drag is then one step of undo, however long the mouse rests on the way.
"""

import anywidget
from traitlets import Unicode

from noisewidgets.widgets.kit.view import View

_SCRIPT = """
export default {
  render({ model }) {
    const listening = new AbortController(), options = { capture: true, signal: listening.signal };
    let isHeld = false;
    const note = (holds) => holds !== isHeld && model.send({ held: (isHeld = holds) });
    const grips = ".nw-view :is(.noUi-target, .dot)";
    const on = (name, action) => document.addEventListener(name, action, options);
    on("pointerdown", (event) => note(Boolean(event.target.closest?.(grips))));
    on("pointerup", () => note(false));
    on("pointercancel", () => note(false));
    return () => listening.abort();
  },
};
"""


class Presses(anywidget.AnyWidget):
    _esm = Unicode(_SCRIPT).tag(sync=True)


def listener(view: View) -> Presses:
    made = view._kit.make(Presses, "nw-hidden")
    made.on_msg(lambda _widget, told, _buffers: view.experiment.history.note_pointer(bool(told.get("held"))))
    return made
