// The readout, zoom, pan, band and clicks of one plot. Only the end of a gesture goes to the kernel.
// A place is {x, y} in fractions of the area between the axes, from its lower left corner.

const BUTTONS = {
  enlarge: ["Enlarge this plot, or show all plots again", "M9 2h5v5M14 2 9 7M7 14H2V9M2 14l5-5"],
  in: ["Zoom in (or Ctrl + wheel)", "M8 3v10M3 8h10"],
  out: ["Zoom out", "M3 8h10"],
  pan: ["Pan by dragging (or Shift + drag)", "M8 1v14M1 8h14M6 3l2-2 2 2M6 13l2 2 2-2M3 6 1 8l2 2M13 6l2 2-2 2"],
  reset: ["Undo the zoom (or double-click)", "M2 8l6-6 6 6M4 7v7h8V7"],
};
const PREFIXES = ["a", "f", "p", "n", "µ", "m", "", "k", "M", "G", "T"];
const TAKE_PREFIXES = ["V", "A", "s", "Hz", "S", "F", "H", "W", "T", "Ω", "m", "eV", "F/cm²", "V/√Hz"];
const READ_PIXELS = 30, EDGE_PIXELS = 6, DRAG_PIXELS = 4;

const clamp = (value, low = 0, high = 1) => Math.min(Math.max(value, low), high);
const percent = (fraction) => `${100 * fraction}%`;
const rowsOf = (values) => (values?.length && typeof values[0] !== "number" ? values : [values ?? []]);

function add(parent, tag, className) {
  return parent.appendChild(Object.assign(document.createElement(tag), { className }));
}

function written(value, { label, units, names }, digits = 4) {
  if (names.length) return `${label} = ${names[Math.round(value)] ?? ""}`;
  const step = value ? Math.floor(Math.log10(Math.abs(value)) / 3) : 0;
  const prefix = TAKE_PREFIXES.includes(units) ? PREFIXES[step + 6] : undefined;
  const number = Number((prefix === undefined ? value : value / 1000 ** step).toPrecision(digits));
  const isLong = number && (Math.abs(number) < 1e-3 || Math.abs(number) >= 1e5);
  const raised = (_, power) => `×10${[...power].map((c) => "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"["-0123456789".indexOf(c)]).join("")}`;
  const text = (isLong ? number.toExponential() : `${number}`).replace(/e\+?(.*)/, raised).replace("-", "−");
  return `${label} = ${text} ${prefix ?? ""}${units}`.trim();
}

/** One axis as it stands, in its shown unit. */
function ruler(figure, about, name) {
  const scale = figure.get(`scale_${name}`);
  const [forward, back] = about[name].log ? [Math.log, Math.exp] : [(v) => v, (v) => v];
  const [min, max] = [scale.get("min"), scale.get("max")];
  const [low, high] = [forward(min), forward(max)];
  const valueAt = (fraction) => back(low + fraction * (high - low));
  const digits = clamp(3 + Math.ceil(Math.log10(Math.max(Math.abs(min), Math.abs(max)) / (max - min))), 4, 12);
  return {
    fractionOf: (value) => (forward(value) - low) / (high - low),
    dataAt: (fraction) => valueAt(fraction) * about[name].factor,
    write: (value) => written(value * about[name].factor, about[name], digits),
    // Only the browser's copy changes. The kernel sends its own when the gesture ends.
    look(from, to) {
      const [min, max] = [valueAt(from), valueAt(to)];
      if (!(Number.isFinite(max - min) && max - min > 1e-11 * Math.abs(max))) return;
      const axis = figure.get("axes")[name === "x" ? 0 : 1];
      const ticks = axis.get("tick_values").filter((tick) => min <= tick && tick <= max);
      axis.set_state({ tick_values: ticks.length ? ticks : Float64Array.of(min) });
      scale.set_state({ min, max });
    },
  };
}

/** The drawn point that is nearest to `place`, or the cell of a heat map beneath it. */
function reading(figure, about, place, { width, height }) {
  const [across, up] = [ruler(figure, about, "x"), ruler(figure, about, "y")];
  const found = (x, y, ...lines) => ({
    x: across.fractionOf(x),
    y: up.fractionOf(y),
    lines: [lines[0], across.write(x), up.write(y), lines[1]],
  });
  let best = null, least = READ_PIXELS ** 2;
  const lines = figure.get("marks").filter((mark) => mark.get("_view_name") === "Lines");
  lines.forEach((mark, order) => {
    const xs = rowsOf(mark.get("x")), along = about.along[order];
    rowsOf(mark.get("y")).forEach((ys, row) => {
      const name = mark.get("labels")[row], x = xs[row % xs.length];
      for (let i = 0; name && i < ys.length; i++) {
        const distance = ((across.fractionOf(x[i]) - place.x) * width) ** 2 + ((up.fractionOf(ys[i]) - place.y) * height) ** 2;
        if (!(distance <= least)) continue;
        // Dots come with a gap after each, so the index is scaled.
        const index = along && Math.floor((i * along.values.byteLength) / 8 / ys.length);
        least = distance;
        best = [x[i], ys[i], name, along && written(along.values.getFloat64(8 * index, true), along)];
      }
    });
  });
  if (best) return found(...best);
  if (!about.z) {
    const [x, y] = [across.dataAt(place.x) / about.x.factor, up.dataAt(place.y) / about.y.factor];
    return { ...found(x, y), isFree: true };
  }
  const map = figure.get("marks")[0];
  const nearest = (centres, axis, fraction) => {
    const gaps = Array.from(centres, (centre) => Math.abs(axis.fractionOf(centre) - fraction));
    return gaps.indexOf(Math.min(...gaps));
  };
  const [column, row] = [nearest(map.get("x"), across, place.x), nearest(map.get("y"), up, place.y)];
  const shade = map.get("color")[row][column], [low, high] = about.z.limits;
  const z = about.z.log ? low * (high / low) ** shade : low + shade * (high - low);
  const text = shade < 0 ? "no value" : written(z, about.z).replace(" = ", shade ? " = " : " ≤ ");
  return found(map.get("x")[column], map.get("y")[row], text);
}

/** Smaller type for an axis title that is longer than its axis. */
function fitTitles(box, { width, height }) {
  box.querySelectorAll(".axislabel").forEach((title, upright) => {
    title.style.fontSize = "";
    const excess = title.getComputedTextLength() / (upright ? height + 14 : width + 38);
    if (excess > 1) title.style.fontSize = `${Math.max(12 / excess, 8)}px`;
  });
}

async function render({ model, el }) {
  const figure = await model.widget_manager.get_model(model.get("figure").slice("IPY_MODEL_".length));
  const about = () => figure.get("about");
  const rulers = () => ({ x: ruler(figure, about(), "x"), y: ruler(figure, about(), "y") });
  const area = add(el, "div", "nw-area-layer"), tools = add(el, "div", "nw-plot-tools");
  const veils = [add(area, "div", "nw-veil"), add(area, "div", "nw-veil")];
  const [selection, spot, readout] = ["nw-selection", "nw-spot", "nw-readout"].map((name) => add(area, "div", name));
  let gesture = null, isPanning = false, wheelTimer = null;

  const placeOf = (event) => {
    const { left, bottom, width, height } = area.getBoundingClientRect();
    return { x: (event.clientX - left) / width, y: (bottom - event.clientY) / height };
  };
  const band = () => about().band?.map((end) => clamp(rulers().x.fractionOf(end / about().x.factor) || 0));
  const edgeAt = (place) => (about().drags && band()?.findIndex((end) => Math.abs(end - place.x) * area.clientWidth < EDGE_PIXELS)) ?? -1;

  function showBand(ends = band()) {
    veils.forEach((veil) => (veil.style.display = ends ? "block" : ""));
    if (!ends) return;
    Object.assign(veils[0].style, { left: 0, width: percent(Math.min(...ends)) });
    Object.assign(veils[1].style, { right: 0, width: percent(1 - Math.max(...ends)) });
  }

  function showReadout(place) {
    const point = place && reading(figure, about(), place, area.getBoundingClientRect());
    readout.style.display = point ? "block" : "";
    spot.style.display = point && !point.isFree ? "block" : "";
    if (!point) return;
    readout.textContent = point.lines.filter((line) => line?.trim()).join("\n");
    Object.assign(spot.style, { left: percent(point.x), bottom: percent(point.y) });
    const [x, y] = [place.x * area.clientWidth, (1 - place.y) * area.clientHeight];
    readout.style.left = `${Math.max(place.x < 0.5 ? x + 14 : x - 14 - readout.offsetWidth, -area.offsetLeft)}px`;
    readout.style.top = `${clamp(y - readout.offsetHeight - 10, 0, area.clientHeight)}px`;
  }

  // Show the fractions `x` and `y`, each [from, to], of what the rulers `from` showed.
  function look(x, y, from = rulers()) {
    from.x.look(...x);
    from.y.look(...y);
  }
  const around = (centre, factor) => [centre * (1 - factor), centre + (1 - centre) * factor];
  const zoomBy = (factor, { x, y } = { x: 0.5, y: 0.5 }) => look(around(x, factor), around(y, about().keepsY ? 1 : factor));
  function sendZoom() {
    const { x, y } = rulers();
    model.send({ zoom: { x: [x.dataAt(0), x.dataAt(1)], y: [y.dataAt(0), y.dataAt(1)] } });
  }

  // Each gesture has `move(place)` and `end(place)`.
  function panning(start) {
    const from = rulers();
    const shift = (distance) => [-distance, 1 - distance];
    return { move: (to) => look(shift(to.x - start.x), shift(about().keepsY ? 0 : to.y - start.y), from), end: sendZoom };
  }

  function banding(start) {
    const edge = edgeAt(start), fixed = edge >= 0 ? about().band[1 - edge] : rulers().x.dataAt(start.x);
    return {
      move: (to) => showBand([edge >= 0 ? band()[1 - edge] : start.x, clamp(to.x)]),
      end(to) {
        model.send({ drag: [fixed, rulers().x.dataAt(clamp(to.x))].sort((a, b) => a - b) });
        showBand();
      },
    };
  }

  function boxing(start) {
    function sides(to) {
      const [x, y] = [[start.x, clamp(to.x)], [start.y, clamp(to.y)]].map((ends) => ends.sort((a, b) => a - b));
      const [wide, high] = [x[1] - x[0], y[1] - y[0]], size = Math.max(wide, high);
      if (about().square) return [x, y].map(([a, b]) => [(a + b - size) / 2, (a + b + size) / 2]);
      // A flat or a thin box zooms along one axis only.
      return [wide * area.clientWidth < 8 ? [0, 1] : x, high * area.clientHeight < 8 || about().keepsY ? [0, 1] : y];
    }
    return {
      move(to) {
        const [x, y] = sides(to), size = { width: percent(x[1] - x[0]), height: percent(y[1] - y[0]) };
        Object.assign(selection.style, { display: "block", left: percent(x[0]), bottom: percent(y[0]), ...size });
      },
      end(to) {
        selection.style.display = "";
        const { x: across, y: up } = rulers(), [x, y] = sides(to);
        model.send({ zoom: { x: x.map(across.dataAt), y: y.map(up.dataAt) } });
      },
    };
  }

  area.addEventListener("pointerdown", (event) => {
    if (event.button > 1) return;
    event.preventDefault();
    area.setPointerCapture(event.pointerId);
    const pans = isPanning || event.shiftKey || event.button === 1;
    const kind = pans ? panning : about().drags && !event.ctrlKey && !event.metaKey ? banding : boxing;
    gesture = { ...kind(placeOf(event)), start: event, hasMoved: false };
  });
  area.addEventListener("pointermove", (event) => {
    const place = placeOf(event);
    if (gesture) gesture.hasMoved ||= Math.hypot(event.x - gesture.start.x, event.y - gesture.start.y) > DRAG_PIXELS;
    if (gesture?.hasMoved) gesture.move(place);
    showReadout(gesture?.hasMoved ? null : place);
    const isOnPoint = about().clicks && spot.style.display;
    area.style.cursor = isPanning ? "move" : edgeAt(place) >= 0 && about().drags ? "ew-resize" : isOnPoint ? "pointer" : "";
  });
  area.addEventListener("pointerup", (event) => {
    const ended = gesture, place = placeOf(event);
    gesture = null;
    if (ended?.hasMoved) ended.end(place);
    else if (ended && about().clicks) model.send({ click: [place.x, place.y] });
  });
  area.addEventListener("pointercancel", () => {
    gesture = null;
    selection.style.display = "";
    showBand();
  });
  area.addEventListener("pointerleave", () => showReadout(null));
  area.addEventListener("dblclick", () => model.send({ zoom: null }));
  area.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey && !isPanning) return; // a plain wheel scrolls the notebook
    event.preventDefault();
    showReadout(null);
    zoomBy(Math.exp(clamp(event.deltaY / 100, -0.25, 0.25)), placeOf(event));
    clearTimeout(wheelTimer);
    wheelTimer = setTimeout(sendZoom, 200);
  }, { passive: false });

  const actions = {
    enlarge: () => model.send({ enlarge: true }),
    in: () => sendZoom(zoomBy(0.5)),
    out: () => sendZoom(zoomBy(2)),
    pan: (button) => button.setAttribute("aria-pressed", (isPanning = !isPanning)),
    reset: () => model.send({ zoom: null }),
  };
  for (const [name, [title, path]] of Object.entries(BUTTONS)) {
    const button = Object.assign(add(tools, "button", `nw-tool-${name}`), { title, onclick: () => actions[name](button) });
    button.innerHTML = `<svg viewBox="0 0 16 16"><path d="${path}"/></svg>`;
  }

  function follow() {
    tools.classList.toggle("nw-zoomed", about().zoomed);
    tools.classList.toggle("nw-alone", about().alone);
    showBand();
  }

  // bqplot makes its figure later than this, and lays it out again some time after each change of size.
  let frame = null;
  function measure() {
    const [inner, outer] = [frame.getBoundingClientRect(), el.getBoundingClientRect()];
    if (!(inner.width > 1 && inner.height > 1)) return;
    const edges = { left: inner.left - outer.left, top: inner.top - outer.top, width: inner.width, height: inner.height };
    for (const [name, pixels] of Object.entries(edges)) el.style.setProperty(`--${name}`, `${pixels}px`);
    fitTitles(el.parentNode, inner);
    model.send({ size: [inner.width, inner.height] });
  }
  const resized = new ResizeObserver(() => (frame ? measure() : findFrame())), built = new MutationObserver(findFrame);
  function findFrame() {
    if (!el.parentNode) return;
    frame = el.parentNode.querySelector(".plotarea_events");
    if (!frame) return built.observe(el.parentNode, { childList: true, subtree: true });
    built.disconnect();
    resized.observe(frame);
  }
  resized.observe(el);

  const retitle = () => setTimeout(() => frame && fitTitles(el.parentNode, frame.getBoundingClientRect()));
  const listening = [
    [figure, "change:about", follow],
    [figure.get("scale_x"), "domain_changed", () => showBand()],
    ...figure.get("axes").map((axis) => [axis, "change:label", retitle]),
  ];
  for (const [source, event, handler] of listening) source.on(event, handler);
  follow();
  return () => {
    for (const [source, event, handler] of listening) source.off(event, handler);
    resized.disconnect();
    built.disconnect();
  };
}

export default { render };
