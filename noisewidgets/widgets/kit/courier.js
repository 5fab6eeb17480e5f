// Hands each widget its part of a delivery from courier.py, and shows the frames of ahead.py meanwhile.

const SLOTS = 60; // frames along a whole slider, about two pixels apart
const BATCH = 3, IN_FLIGHT = 2;
const HOVER_MS = 60; // a pointer that only passes over a slider asks for nothing
const SETTLE_MS = 400;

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

/** `parts` are [id, state] of the picture for the slider's `value`. */
async function show(manager, parts, value) {
  const changed = await Promise.all(parts.map((part) => apply(manager, part)));
  new Set(changed.filter((widget) => widget.get("_view_name") === "Lines")).forEach(hurry);
  document.dispatchEvent(new CustomEvent("nw-shown", { detail: value })); // by which the benchmark times a drag
}

/** The frames of one slider, for as long as the pointer is on it or drags it. */
class Visit {
  frames = new Map();
  asked = new Set();
  flying = new Set();
  heading = 0;

  constructor(slider, send) {
    Object.assign(this, { slider, send });
    this.slot = this.slotOf(slider.get("value"));
  }

  slotOf(value) {
    const { slider } = this;
    const place = slider.get("base") ? Math.log10(value) : value;
    return Math.round((SLOTS * (place - slider.get("min"))) / (slider.get("max") - slider.get("min")));
  }

  valueAt(slot) {
    const [min, max, step, base] = ["min", "max", "step", "base"].map((name) => this.slider.get(name));
    const place = min + step * Math.floor((slot * (max - min)) / SLOTS / step + 0.5);
    return base ? base ** Math.min(place, max) : Math.min(place, max);
  }

  /** Ask for the nearest frames that are missing, and sooner for those in the direction of the drag. */
  ask() {
    const distance = (slot) => Math.abs(slot - this.slot) * ((slot - this.slot) * this.heading < 0 ? 4 : 1);
    while (!this.isOver && this.flying.size < IN_FLIGHT) {
      const missing = [...Array(SLOTS + 1).keys()].filter((slot) => !this.asked.has(slot));
      const slots = missing.sort((a, b) => distance(a) - distance(b)).slice(0, BATCH);
      if (!slots.length) return;
      const asked = Math.random();
      slots.forEach((slot) => this.asked.add(slot));
      this.flying.add(asked);
      this.send({ slider: this.slider.model_id, asked, want: slots.map((slot) => [slot, this.valueAt(slot)]) });
    }
  }

  rebase(basis) {
    if (basis === this.basis) return;
    for (const slot of this.frames.keys()) this.asked.delete(slot);
    this.frames.clear();
    this.basis = basis;
  }

  receive({ slider, asked, frames, basis }) {
    if (slider === this.slider.model_id) this.rebase(basis);
    if (!this.flying.delete(asked)) return;
    for (const [slot, parts] of frames) this.frames.set(slot, parts);
    this.isOver ||= frames.every(([, parts]) => !parts.length);
    this.ask();
  }

  end() {
    this.isOver = true;
    this.frames.clear();
    this.flying.clear();
  }

  /** The frame to show now that the slider is at `value`, if it has reached another that is here. */
  moveTo(value) {
    const slot = this.slotOf(value);
    if (slot === this.slot) return null;
    Object.assign(this, { heading: slot - this.slot, slot });
    this.ask();
    return this.frames.get(slot);
  }
}

async function initialize({ model, signal }) {
  const manager = model.widget_manager;
  const mailbox = await manager.get_model(model.get("mailbox").slice("IPY_MODEL_".length));
  const prefix = `nw-ahead-${mailbox.model_id}-`;
  let visit = null, hovered = null, hoverTimer = null, settleTimer = null;
  // The frame on screen: its slider, its parts, and the values that the slider has had since.
  let cover = null;

  function moved(slider, value, options) {
    if (!options?.updated_view) return; // the kernel set it
    const parts = visit.moveTo(value);
    if (parts?.length) {
      cover = { slider: slider.model_id, parts: new Map(parts), since: new Set(), basis: visit.basis };
      show(manager, parts, value);
    }
    if (!cover) return;
    cover.since.add(value);
    // A move that the kernel refuses, or that ends where it began, brings no delivery by itself.
    clearTimeout(settleTimer);
    settleTimer = setTimeout(() => cover && model.send({ slider: cover.slider, settle: true }), SETTLE_MS);
  }

  async function begin(element) {
    const slider = await manager.get_model([...element.classList].find((name) => name.startsWith(prefix)).slice(prefix.length));
    visit?.slider.off("change:value", moved);
    visit = new Visit(slider, (message) => model.send(message));
    slider.on("change:value", moved);
    visit.ask();
  }

  function pointed(event) {
    const element = event.target.closest?.(`[class*="${prefix}"]`) ?? null;
    if (element === hovered || (event.type === "pointermove" && event.buttons)) return;
    hovered = element;
    clearTimeout(hoverTimer);
    visit?.end();
    if (element) hoverTimer = setTimeout(() => begin(element), HOVER_MS);
  }

  for (const type of ["pointermove", "pointerdown"]) document.addEventListener(type, pointed, { signal, capture: true });
  mailbox.on("change:frames", () => visit?.receive(mailbox.get("frames")));
  mailbox.on("change:delivery", () => {
    const { parts, slider, value, basis, settles } = mailbox.get("delivery");
    if (visit && slider === visit.slider.model_id) visit.rebase(basis);
    if (cover && slider === cover.slider) {
      // The answer to a move from before the frame would put the picture back.
      const isLate = !settles && !cover.since.has(value) && basis === cover.basis;
      const uncovered = (id, state) => Object.entries(state).filter(([name]) => !(name in (cover.parts.get(id) ?? {})));
      if (isLate) return show(manager, parts.map(([id, state]) => [id, Object.fromEntries(uncovered(id, state))]));
      cover = null;
    }
    show(manager, parts, value);
  });
  model.send({ ready: true });
}

export default { initialize };
