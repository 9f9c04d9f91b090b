"use strict";
// Text from a bag only ever reaches the page through textContent or fillText.

const LEFT = 84, RIGHT = 8, LANE = 24, PLOT = 104, GAP = 8, AXIS = 24;
const MOST_ROWS = 300, SHORTEST_VIEW = 0.02;
const FURTHER_COLOURS = ["#cc79a7", "#009e73", "#56b4e9", "#d55e00", "#8c6bb1"];

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const canvas = byId("timeline"), pen = canvas.getContext("2d");
const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);
const spaced = (word) => word.replaceAll("_", " ");
let bag, view, width, cursor = null;

function add(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

function addRow(parent, tag, cells, onChoice) {
  const row = add(parent, "tr");
  cells.forEach((cell) => add(row, tag, cell));
  if (onChoice) {
    row.tabIndex = 0;
    row.onclick = onChoice;
    row.onkeydown = (event) => event.key === "Enter" && onChoice();
  }
}

function showFindings(list, findings) {
  list.replaceChildren();
  for (const [label, text] of findings) {
    add(list, "dt", label).classList.toggle("warning", ["Partial", "Failed"].includes(label));
    add(list, "dd", text);
  }
}

function unpack(text, Type) {
  return new Type(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
}

function firstAtOrAfter(times, time) {
  let low = 0, high = times.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < time) low = middle + 1; else high = middle;
  }
  return low;
}

function unpackCurves(stored) {
  const taken = new Set();
  let coloursUsed = 0;
  return stored.map((curve) => {
    const times = unpack(curve.times, Float64Array);
    const steps = times.slice(1).map((time, row) => time - times[row]).sort();
    const own = ["human", "autonomy"].includes(curve.side);
    const needsColour = own ? taken.has(curve.side) : ["guard", "belief"].includes(curve.side);
    const further = needsColour && FURTHER_COLOURS[coloursUsed++ % FURTHER_COLOURS.length];
    taken.add(curve.side);
    return {
      ...curve, times,
      columns: curve.columns.map((column) => unpack(column, Float32Array)),
      longestStep: Math.max(0.5, 3 * curve.resolution, 3 * (steps[steps.length >> 1] ?? 0)),
      paint: () => further || colour(own ? curve.side : "ink"),
      thickness: own ? 3 : further ? 2 : 1.2,
    };
  });
}

function lanesOf(stored, events) {
  const untilTheNext = (changes, tint) => changes.map(([start, label], index) => (
    {start, end: changes[index + 1]?.[0] ?? stored.duration, label, tint: tint(label)}));
  const lasting = (kind, label, tint) => events.filter((e) => e.kind.endsWith(kind)).map((e) => (
    {start: e.time, end: e.time + e.duration, label: label(e), tint: tint(e)}));
  const lanes = Object.entries(stored.authority).map(
    ([title, changes]) => ({title, bars: untilTheNext(changes, (holder) => holder)}));
  const differing = lasting("difference", (e) => e.detail, () => "difference");
  const guards = lasting("guard", (e) => e.subject, () => "difference");
  const forecasts = lasting("forecast", (e) => `${e.subject}, ${e.detail}`, () => "ahead");
  const conditions = lasting(
    "condition", (e) => e.detail === "told" ? e.subject : `${e.subject} (${e.detail})`, () => "condition");
  return [
    ...lanes,
    ...(differing.length ? [{title: "Differs", bars: differing}] : []),
    {title: "Advice", bars: lasting("advice", (e) => spaced(e.subject), (e) => e.detail)},
    {title: "Stops", bars: lasting("stop", (e) => e.detail, () => "stop")},
    ...(guards.length ? [{title: "Guards", bars: guards}] : []),
    ...(forecasts.length ? [{title: "Forecast", bars: forecasts}] : []),
    ...(conditions.length ? [{title: "Condition", bars: conditions}] : []),
  ];
}

function showBag(index) {
  const stored = data.bags[index];
  const events = stored.events.map(([time, duration, kind, subject, detail, attempt]) => ({
    time, duration, attempt,
    kind: stored.words[kind], subject: stored.words[subject], detail: stored.words[detail],
  }));
  bag = {...stored, events, curves: unpackCurves(stored.curves), lanes: lanesOf(stored, events)};
  bag.duration = Math.max(bag.duration, SHORTEST_VIEW);
  byId("bag").hidden = false;
  byId("name").textContent = bag.name;
  showFindings(byId("findings"), bag.findings);
  [...byId("bags").tBodies[0].rows].forEach((row, at) => row.classList.toggle("chosen", at === index));
  const resolution = Math.max(...bag.curves.map((curve) => curve.resolution));
  byId("resolution").textContent = resolution
    ? `Curves keep the least and greatest value of every ${resolution.toPrecision(2)} s.` : "";
  showLegend();
  setView(0, bag.duration);
}

function showLegend() {
  const outcomes = new Set(bag.events.filter((e) => e.kind.endsWith("advice")).map((e) => e.detail));
  const entries = [
    ["human", colour("human")], ["autonomy", colour("autonomy")],
    ...[...outcomes].map((outcome) => [`advice ${outcome}`, colour(outcome)]),
    ...bag.curves.filter((curve) => curve.side !== "state" && curve.name !== curve.side)
      .map((curve) => [curve.side === "belief" ? `belief in ${curve.name}` : curve.name, curve.paint()]),
    [bag.curves.some((curve) => curve.side === "output") ? "state, and replayed output" : "state", colour("ink")],
  ];
  byId("legend").replaceChildren();
  for (const [label, paint] of entries) {
    const entry = add(byId("legend"), "span");
    add(entry, "i").style.background = paint;
    entry.append(label);
  }
}

function setView(start, span) {
  span = Math.min(Math.max(span, SHORTEST_VIEW), bag.duration);
  start = Math.min(Math.max(start, 0), bag.duration - span);
  view = {start, span, end: start + span};
  byId("range").textContent = `${start.toFixed(2)} to ${view.end.toFixed(2)} s`;
  draw();
  listEvents();
}

function zoom(factor, around = view.start + view.span / 2) {
  const span = Math.max(view.span * factor, SHORTEST_VIEW);
  setView(around - (around - view.start) * span / view.span, span);
}

function listEvents() {
  const body = byId("events").tBodies[0];
  const seen = bag.events.filter((e) => e.time <= view.end + 1e-3 && e.time + e.duration >= view.start);
  body.replaceChildren();
  for (const e of seen.slice(0, MOST_ROWS)) {
    const detail = e.attempt ? `${e.detail} (attempt ${e.attempt})` : e.detail;
    const cells = [e.time.toFixed(3), e.duration?.toFixed(3) ?? "", spaced(e.kind), spaced(e.subject)];
    addRow(body, "td", [...cells, detail], () => {
      setView(e.time - 2, e.duration + 4);
      canvas.scrollIntoView({block: "nearest"});
    });
  }
  const more = seen.length - MOST_ROWS;
  byId("more").textContent = more > 0 ? `And ${more} more: zoom in to see them.` : "";
}

const xOf = (time) => LEFT + (time - view.start) / view.span * (width - LEFT - RIGHT);
const timeAt = (x) => view.start + (x - LEFT) / (width - LEFT - RIGHT) * view.span;
const brief = (value) => String(Number(value.toPrecision(3)));

function write(text, x, y, align = "left", paint = colour("faint")) {
  Object.assign(pen, {fillStyle: paint, textAlign: align});
  pen.fillText(text, x, y);
}

function fill(paint, ...box) {
  pen.fillStyle = paint;
  pen.fillRect(...box);
}

function draw() {
  const plotsTop = AXIS + bag.lanes.length * LANE + GAP;
  const height = plotsTop + bag.plots.length * (PLOT + GAP) + AXIS, scale = devicePixelRatio;
  width = canvas.clientWidth;
  Object.assign(canvas, {width: width * scale, height: height * scale});
  canvas.style.height = `${height}px`;
  pen.scale(scale, scale);
  Object.assign(pen, {font: "12px system-ui, sans-serif", textBaseline: "middle", lineJoin: "round"});
  drawAxis(height);
  bag.lanes.forEach((lane, index) => drawLane(lane, AXIS + index * LANE));
  bag.plots.forEach((plot, index) => drawPlot(plot, plotsTop + index * (PLOT + GAP)));
  if (cursor !== null) {
    fill(colour("faint"), xOf(cursor), AXIS, 1, height - 2 * AXIS);
    write(`${cursor.toFixed(2)} s`, 0, AXIS / 2, "left", colour("ink"));
  }
}

function drawAxis(height) {
  const rough = view.span / Math.max((width - LEFT) / 130, 1), power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough);
  for (let index = Math.ceil(view.start / step); index * step <= view.end; index++) {
    const x = xOf(index * step), label = `${Number((index * step).toFixed(4))} s`;
    fill(colour("grid"), x, AXIS, 1, height - 2 * AXIS);
    for (const y of [AXIS / 2, height - AXIS / 2]) write(label, x, y, x > width - 30 ? "right" : "center");
  }
}

function drawLane({title, bars}, top) {
  const paints = {};
  write(title, LEFT - 8, top + LANE / 2, "right", colour("ink"));
  for (const {start, end, label, tint} of bars) {
    if (end < view.start || start > view.end) continue;
    const left = xOf(Math.max(start, view.start)), room = xOf(Math.min(end, view.end)) - left;
    fill(paints[tint] ??= colour(tint), left, top + 2, Math.max(room, 1), LANE - 4);
    if (room > 20 && pen.measureText(label).width + 8 < room) {
      write(label, left + 4, top + LANE / 2, "left", ["autonomy", "stop"].includes(tint) ? "#fff" : "#000");
    }
  }
}

function drawPlot({title, lines, range}, top) {
  let [least, greatest] = range ?? [Infinity, -Infinity];
  const visible = lines.map(([index, column]) => {
    const curve = bag.curves[index], values = curve.columns[column];
    const first = Math.max(firstAtOrAfter(curve.times, view.start) - 1, 0);
    const last = Math.min(firstAtOrAfter(curve.times, view.end), values.length - 1);
    for (let row = first; row <= last; row++) {
      if (values[row] < least) least = values[row];
      if (values[row] > greatest) greatest = values[row];
    }
    return {curve, values, first, last};
  });
  if (least > greatest) least = greatest = 0;
  if (least === greatest) [least, greatest] = [least - 1, greatest + 1];
  const yOf = (value) => top + 22 + (greatest - value) / (greatest - least) * (PLOT - 28);
  fill(colour("grid"), LEFT, top, width - LEFT - RIGHT, 1);
  if (least <= 0 && greatest >= 0) fill(colour("grid"), LEFT, yOf(0), width - LEFT - RIGHT, 1);
  for (const value of [least, greatest]) write(brief(value), LEFT - 8, yOf(value), "right");
  write([title, ...visible.flatMap(readout)].join("    "), LEFT + 4, top + 11, "left", colour("ink"));
  pen.save();
  pen.beginPath();
  pen.rect(LEFT, top, width - LEFT - RIGHT, PLOT);
  pen.clip();
  visible.forEach((line) => drawLine(line, yOf));
  pen.restore();
}

function readout({curve, values}) {
  const row = cursor === null ? -1 : firstAtOrAfter(curve.times, cursor) - 1;
  if (!(row in values) || cursor - curve.times[row] > curve.longestStep) return [];
  return [`${curve.side === "state" ? "=" : curve.name} ${brief(values[row])}`];
}

// One stroke for each pixel column, however many samples fall in it. A command holds until the next.
function drawLine({curve, values, first, last}, yOf) {
  const {times, longestStep} = curve, holds = curve.side !== "state" && !curve.resolution;
  let previous = null;
  pen.beginPath();
  for (let row = first; row <= last; row++) {
    if (Number.isNaN(values[row])) { previous = null; continue; }
    const x = xOf(times[row]), y = yOf(values[row]);
    if (!previous || times[row] - previous.time > longestStep) pen.moveTo(x - 1, y);
    else if (holds) pen.lineTo(x, previous.y);
    let low = y, high = y, end = y;
    while (row < last && xOf(times[row + 1]) < x + 1 && !Number.isNaN(values[row + 1])) {
      end = yOf(values[++row]);
      [low, high] = [Math.min(low, end), Math.max(high, end)];
    }
    for (const level of low < high ? [y, low, high, end] : [y]) pen.lineTo(x, level);
    previous = {time: times[row], y: end};
  }
  Object.assign(pen, {strokeStyle: curve.paint(), lineWidth: curve.thickness});
  pen.stroke();
}

byId("zoom-in").onclick = () => zoom(0.5);
byId("zoom-out").onclick = () => zoom(2);
byId("reset").onclick = canvas.ondblclick = () => setView(0, bag.duration);
canvas.addEventListener("wheel", (event) => {
  if (!event.ctrlKey && !event.metaKey && document.activeElement !== canvas) return;
  event.preventDefault();
  zoom(event.deltaY > 0 ? 1.25 : 0.8, timeAt(event.offsetX));
}, {passive: false});
canvas.onpointerdown = (event) => canvas.setPointerCapture(event.pointerId);
canvas.onpointermove = (event) => {
  if (event.buttons && cursor !== null) {
    setView(view.start + cursor - timeAt(event.offsetX), view.span);
  } else {
    cursor = Math.min(Math.max(timeAt(event.offsetX), view.start), view.end);
    draw();
  }
};
canvas.onpointerleave = () => { cursor = null; draw(); };
canvas.onkeydown = (event) => {
  const pan = (share) => () => setView(view.start + share * view.span, view.span);
  const closer = () => zoom(0.5);
  const keys = {"+": closer, "=": closer, "-": () => zoom(2), ArrowLeft: pan(-0.2), ArrowRight: pan(0.2)};
  keys[event.key]?.();
};
onresize = matchMedia("(prefers-color-scheme: dark)").onchange = () => bag && draw();

if (data.fleet) {
  byId("fleet").hidden = false;
  showFindings(byId("fleet-findings"), data.fleet.findings);
  const [heading, ...rows] = data.fleet.table;
  addRow(byId("bags").tHead, "th", heading);
  rows.forEach((row, index) => addRow(byId("bags").tBodies[0], "td", row, () => showBag(index)));
}
if (data.bags.length) showBag(0);
