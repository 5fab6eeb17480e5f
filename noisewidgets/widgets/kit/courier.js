// Hands each widget its part of a delivery from courier.py.

/** bqplot leaves a changed line to a transition, which starts a frame or two later. Draw it at once. */
async function hurry(mark) {
  for (const view of await Promise.all(Object.values(mark.views))) {
    if (view.line && view.path_closure) {
      view.d3el?.selectAll(".curve").select(".line").attr("d", (curve) => view.line(curve.values) + view.path_closure());
    }
  }
}

async function apply(manager, [id, state]) {
  const widget = await manager.get_model(id);
  // Joining the widget's own queue keeps this in order with the messages that it gets directly.
  widget.state_change = widget.state_change
    .then(() => widget.constructor._deserialize_state(state, manager))
    .then((values) => widget.set_state(values))
    .catch(console.warn);
  await widget.state_change;
  return widget;
}

async function initialize({ model }) {
  const mailbox = await model.widget_manager.get_model(model.get("mailbox").slice("IPY_MODEL_".length));
  mailbox.on("change:delivery", async () => {
    const changed = await Promise.all(mailbox.get("delivery")[1].map((part) => apply(model.widget_manager, part)));
    new Set(changed.filter((widget) => widget.get("_view_name") === "Lines")).forEach(hurry);
  });
  model.send({ ready: true });
}

export default { initialize };
