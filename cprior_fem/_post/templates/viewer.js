"use strict";
const $ = (id) => document.getElementById(id);
const data = JSON.parse($("data").textContent);
function bytes(text) {
  const raw = atob(text), result = new Uint8Array(raw.length);
  for (let i = 0; i < raw.length; i++) result[i] = raw.charCodeAt(i);
  return result.buffer;
}
const floats = (text) => new Float32Array(bytes(text));
const ints = (text) => new Int32Array(bytes(text));
function short(value) {
  const rounded = Number(value.toPrecision(4)), size = Math.abs(rounded);
  return size && (size < 1e-3 || size >= 1e6) ? rounded.toExponential() : String(rounded);
}
// A small strain would be lost in four digits of the stretch.
const stretchText = (strain) => (strain && Math.abs(strain) < 5e-3 ? `1 ${strain < 0 ? "−" : "+"} ${short(Math.abs(strain))}` : short(1 + strain));

const size = data.dimension, count = data.ids.length, widths = data.widths && floats(data.widths);
// A member that bends is several lines, and `owners` holds the member of each.
const linesOf = (given) => ({ nodes: floats(given.nodes), ends: ints(given.ends), owners: given.owners ? ints(given.owners) : new Int32Array(count).map((_, i) => i) });
const shared = linesOf(data);
let { nodes, ends, owners } = shared;
// The slider runs along the load factor, or from state to state where the load also falls.
const stationsOf = (factors) => (factors.every((each, i) => !i || each >= factors[i - 1]) ? factors : factors.map((_, i) => i));
const material = { ...data.material, places: ints(data.material.places) };
const madeOf = data.madeOf && { ...data.madeOf, places: ints(data.madeOf.places) };
const columns = data.columns.map(([name, values, unit]) => [name, floats(values), unit]);
const cases = data.cases.map((each) => ({
  name: each.name,
  mesh: each.lines ? linesOf(each.lines) : shared,
  factors: [0, ...each.factors],
  stations: stationsOf([0, ...each.factors]),
  displacement: [floats(each.displacement[0]).fill(0), ...each.displacement.map(floats)],
  strain: [new Float32Array(count), ...each.strain.map(floats)],
  force: [new Float32Array(count), ...each.force.map(floats)],
  points: floats(each.targetPoints),
  lines: ints(each.targetLines),
  obstacles: each.obstacles.map(floats),
  tendons: ints(each.tendons),
  supports: ints(each.supports),
  loaded: ints(each.loaded),
  loads: floats(each.loads),
  flagged: ints(each.flagged),
}));
const SLABS = 40;
const home = { zoom: 1, x: 0, y: 0, turn: 0.6, tilt: 0.4 };
let camera, playing = false, pending = false, restIsStale = true;
const current = () => cases[$("case").selectedIndex];
const station = () => ($("load").value / 1000) * current().stations.at(-1);

// Straight between the solved steps.
function between(frames, where) {
  const { stations } = current(), next = Math.max(1, stations.findIndex((each) => each >= where));
  const share = (where - stations[next - 1]) / (stations[next] - stations[next - 1] || 1);
  return frames[next].map((value, i) => share * value + (1 - share) * frames[next - 1][i]);
}
const at = (quantity, where) => between(current()[quantity], where);
const loadFactor = (where) => between(current().factors.map((each) => [each]), where)[0];

function range(values, start = 0, stride = 1, [low, high] = [Infinity, -Infinity]) {
  for (let i = start; i < values.length; i += stride) {
    if (values[i] < low) low = values[i];
    if (values[i] > high) high = values[i];
  }
  return [low, high];
}

const moved = (displacement, gain = 1, from = nodes) => from.map((value, i) => value + gain * displacement[i]);
const clouds = [nodes, ...cases.flatMap((each) => [each.points, moved(each.displacement.at(-1), 1, each.mesh.nodes)])];
const box = [0, 1, 2].slice(0, size).map((axis) => clouds.reduce((r, c) => range(c, axis, size, r), undefined));
const spans = box.map(([low, high]) => high - low), centre = box.map(([low, high]) => (low + high) / 2);
const span = size === 3 ? Math.hypot(...spans) : 1.2 * Math.max(...spans);
// A lattice that stays in one plane is seen face on.
const faceOn = [{ turn: -Math.PI / 2, tilt: 0 }, { turn: 0, tilt: 0 }, { turn: 0, tilt: Math.PI / 2 }];
camera = { ...Object.assign(home, faceOn[spans.findIndex((each) => each <= 1e-6 * span)]) };

// Metal barely moves, so its motion starts out enlarged. Over a target it never does.
const reach = Math.max(...cases.flatMap((each) => range(each.displacement.at(-1)).map(Math.abs)));
const visible = reach ? 10 ** Math.floor(Math.log10((0.1 * span) / reach)) : 1;
const gains = [...new Set([1, visible / 10, visible, 10 * visible])].filter((gain) => gain === 1 || (gain > 1 && visible > 1));

function project(points, canvas) {
  const width = canvas.clientWidth, scale = (camera.zoom * width) / span;
  const result = new Float32Array((points.length / size) * 2);
  const [c, s, ct, st] = [Math.cos(camera.turn), Math.sin(camera.turn), Math.cos(camera.tilt), Math.sin(camera.tilt)];
  for (let i = 0, j = 0; i < points.length; i += size, j += 2) {
    let x = points[i] - centre[0], y = points[i + 1] - centre[1];
    if (size === 3) [x, y] = [c * x - s * y, (s * x + c * y) * st + (points[i + 2] - centre[2]) * ct];
    result[j] = width / 2 + camera.x + scale * x;
    result[j + 1] = canvas.clientHeight / 2 + camera.y - scale * y;
  }
  return result;
}

function colouring(where) {
  const by = $("colour").value, places = new Int32Array(count);
  if (by === "material") return material;
  if (by === "warnings") {
    for (const member of current().flagged) places[member] = 1;
    return { title: "", places, colours: ["#c3c9d4", "#d96a00"], names: ["no warning", "named in a warning"] };
  }
  const quantity = by === "force" ? by : "strain", last = data.shades.length - 1;
  const [, fixed, unit] = columns.find(([name]) => name === by) ?? [by, null, by === "force" && data.forceUnit];
  const frames = fixed ? [fixed] : current()[quantity].slice(1);
  const [low, high] = frames.reduce((r, frame) => range(frame, 0, 1, r), undefined);
  (fixed ?? at(quantity, where)).forEach((value, i) => {
    places[i] = Math.max(0, Math.min(last, (last * (value - low)) / (high - low || 1)));
  });
  return { title: unit ? `${by} (${unit})` : by, places, colours: data.shades, ends: [low, high], text: by === "stretch" ? stretchText : short };
}

// Short paths, since a browser slows down steeply on one long one.
function stroke(pen, screen, pairs, rows) {
  for (let first = 0; first < rows.length; first += 200) {
    pen.beginPath();
    for (let k = first; k < Math.min(first + 200, rows.length); k++) {
      const a = 2 * pairs[2 * rows[k]], b = 2 * pairs[2 * rows[k] + 1];
      pen.moveTo(screen[a], screen[a + 1]);
      pen.lineTo(screen[b], screen[b + 1]);
    }
    pen.stroke();
  }
}

function arrow(pen, x, y, dx, dy) {
  const head = Math.min(0.4, 6 / (Math.hypot(dx, dy) || 1));
  pen.beginPath();
  pen.moveTo(x, y);
  pen.lineTo(x + dx, y + dy);
  for (const side of [-0.5, 0.5]) {
    pen.moveTo(x + dx, y + dy);
    pen.lineTo(x + dx - head * (dx + side * dy), y + dy - head * (dy - side * dx));
  }
  pen.stroke();
}

// Where vectors point on the screen, a unit being `pixels` long.
function directions(vectors, canvas, pixels) {
  const [x, y] = project(centre, canvas), gain = pixels / (camera.zoom * canvas.clientWidth);
  const tips = project(Array.from(vectors, (value, i) => centre[i % size] + span * value), canvas);
  return tips.map((value, i) => gain * (value - (i % 2 ? y : x)));
}

function drawAxesAndScale(pen, canvas) {
  const bottom = canvas.clientHeight - 8, width = canvas.clientWidth, [x, y] = [34, bottom - 20];
  const axes = directions(size === 3 ? [1, 0, 0, 0, 1, 0, 0, 0, 1] : [1, 0, 0, 1], canvas, 20);
  Object.assign(pen, { font: "12px sans-serif", textAlign: "center", fillStyle: pen.strokeStyle });
  for (let axis = 0; axis < size; axis++) {
    if (Math.hypot(axes[2 * axis], axes[2 * axis + 1]) < 2) continue;
    arrow(pen, x, y, axes[2 * axis], axes[2 * axis + 1]);
    pen.fillText("xyz"[axis], x + 1.45 * axes[2 * axis], y + 1.45 * axes[2 * axis + 1] + 4);
  }
  const room = span / camera.zoom / 4, power = 10 ** Math.floor(Math.log10(room));
  const length = power * [5, 2, 1].find((each) => each * power <= room * 1.001), pixels = (length / room / 4) * width;
  pen.fillRect(width - 10 - pixels, bottom, pixels, 2);
  pen.fillText(`${short(length)} ${data.lengthUnit}`, width - 10 - pixels / 2, bottom - 4);
}

// In 3D, slab by slab from the back, so that near members hide far ones.
function slabs(points) {
  const result = new Int32Array(owners.length), [c, s] = [Math.cos(camera.turn), Math.sin(camera.turn)];
  const toEye = [-s * Math.cos(camera.tilt), -c * Math.cos(camera.tilt), Math.sin(camera.tilt)];
  for (let line = 0; size === 3 && line < owners.length; line++) {
    let depth = 0;
    for (let k = 0; k < 3; k++) depth += toEye[k] * ((points[3 * ends[2 * line] + k] + points[3 * ends[2 * line + 1] + k]) / 2 - centre[k]);
    result[line] = Math.max(0, Math.min(SLABS - 1, (depth / span + 0.5) * SLABS));
  }
  return result;
}

function draw(canvas, where) {
  const ratio = window.devicePixelRatio || 1, pen = canvas.getContext("2d"), shown = current();
  canvas.width = canvas.clientWidth * ratio;
  canvas.height = canvas.clientHeight * ratio;
  pen.scale(ratio, ratio);
  const target = project(shown.points, canvas);
  pen.strokeStyle = data.targetColour;
  if (shown.lines.length) {
    pen.lineWidth = size === 2 ? 5 : 0.4;
    pen.globalAlpha = 0.4;
    stroke(pen, target, shown.lines, [...Array(shown.lines.length / 2).keys()]);
    pen.globalAlpha = 1;
  } else for (let i = 0; i < target.length; i += 2) pen.strokeRect(target[i] - 3, target[i + 1] - 3, 6, 6);
  const points = moved(at("displacement", where), Number($("gain").value)), screen = project(points, canvas);
  const { places, colours } = colouring(where), slab = slabs(points), groups = [];
  owners.forEach((member, line) => (groups[slab[line] * colours.length + places[member]] ??= []).push(line));
  pen.lineWidth = Math.max(0.5, Math.min(4, (45 * camera.zoom) / Math.sqrt(count)));
  groups.forEach((rows, group) => {
    pen.strokeStyle = colours[group % colours.length];
    if (!widths) return stroke(pen, screen, ends, rows);
    pen.lineCap = "round";
    for (const line of rows) {
      pen.lineWidth = Math.max(0.7, (widths[owners[line]] * camera.zoom * canvas.clientWidth) / span);
      stroke(pen, screen, ends, [line]);
    }
  });
  const from = shown.obstacles[0], to = between(shown.obstacles, where), travel = Number($("gain").value);
  const obstacles = project(from.map((value, i) => value + travel * (to[i] - value)), canvas);
  Object.assign(pen, { strokeStyle: data.obstacleColour, lineWidth: 2 });
  stroke(pen, obstacles, [...Array(obstacles.length / 2).keys()], [...Array(obstacles.length / 4).keys()]);
  pen.strokeStyle = data.tendonColour;
  stroke(pen, screen, shown.tendons, [...Array(shown.tendons.length / 2).keys()]);
  for (const node of shown.supports) pen.fillRect(screen[2 * node] - 3, screen[2 * node + 1] - 3, 6, 6);
  Object.assign(pen, { strokeStyle: "#586174", lineWidth: 1 });
  const loads = directions(shown.loads, canvas, 26 * (canvas.id === "before" ? 1 : loadFactor(where)));
  shown.loaded.forEach((node, i) => arrow(pen, screen[2 * node], screen[2 * node + 1], loads[2 * i], loads[2 * i + 1]));
  drawAxesAndScale(pen, canvas);
  canvas.drawn = { screen, where, slab };
}

function drawLegend() {
  const { title, colours, names, ends: limits, text = short } = colouring(station());
  const entry = (background, before, after, width) => {
    const item = document.createElement("span"), swatch = document.createElement("span");
    swatch.className = "swatch";
    Object.assign(swatch.style, { background, width });
    item.append(before, swatch, after);
    return item;
  };
  const entries = names
    ? names.map((name, place) => entry(colours[place], "", name, ""))
    : [entry(`linear-gradient(to right, ${colours})`, text(limits[0]), text(limits[1]), "12rem")];
  $("legend").replaceChildren(title, ...entries);
}

function render() {
  pending = false;
  ({ nodes, ends, owners } = current().mesh);
  $("factor").textContent = loadFactor(station()).toFixed(current().factors.at(-1) === 1 ? 2 : 4);
  $("enlarged").textContent = $("gain").value > 1 ? `, with the motion enlarged ${$("gain").value} times` : "";
  if (restIsStale) { draw($("before"), 0); drawLegend(); }
  restIsStale = false;
  draw($("after"), station());
}

function redraw(everything = true) {
  restIsStale ||= everything;
  if (!pending) requestAnimationFrame(render);
  pending = true;
}

// Of the members under the pointer, the one in front.
function memberAt({ screen, slab }, x, y) {
  let nearest = -1, least = 100;
  for (let line = 0; line < owners.length; line++) {
    const a = 2 * ends[2 * line], b = 2 * ends[2 * line + 1];
    const dx = screen[b] - screen[a], dy = screen[b + 1] - screen[a + 1], px = x - screen[a], py = y - screen[a + 1];
    const share = Math.max(0, Math.min(1, (px * dx + py * dy) / (dx * dx + dy * dy || 1)));
    const gap = (px - share * dx) ** 2 + (py - share * dy) ** 2 - 0.3 * slab[line];
    if (gap < least) [nearest, least] = [owners[line], gap];
  }
  return nearest;
}

function describe(canvas, event) {
  const frame = canvas.getBoundingClientRect(), { where } = canvas.drawn, tip = $("tip");
  const member = memberAt(canvas.drawn, event.clientX - frame.left, event.clientY - frame.top);
  tip.hidden = member < 0;
  if (member < 0) return;
  tip.textContent = [
    `member ${data.ids[member]}`,
    ...(madeOf ? [madeOf.names[madeOf.places[member]]] : []),
    ...columns.map(([name, values, unit]) => `${name} ${short(values[member])} ${unit}`),
    `stretch ${stretchText(at("strain", where)[member])}`,
    `force ${short(at("force", where)[member])} ${data.forceUnit}`,
  ].join("\n");
  tip.style.left = `${Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20)}px`;
  tip.style.top = `${Math.min(event.clientY + 14, innerHeight - tip.offsetHeight)}px`;
}

for (const canvas of [$("before"), $("after")]) {
  canvas.onpointermove = (event) => {
    if (!event.buttons) return describe(canvas, event);
    if (size === 3 && !event.shiftKey) {
      camera.turn += event.movementX / 150;
      camera.tilt += event.movementY / 150;
    } else {
      camera.x += event.movementX;
      camera.y += event.movementY;
    }
    redraw();
  };
  canvas.onpointerleave = () => ($("tip").hidden = true);
  canvas.ondblclick = () => { camera = { ...home }; redraw(); };
  canvas.onwheel = (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    const gain = event.deltaY < 0 ? 1.2 : 1 / 1.2;
    const x = event.offsetX - canvas.clientWidth / 2, y = event.offsetY - canvas.clientHeight / 2;
    Object.assign(camera, { zoom: camera.zoom * gain, x: x + (camera.x - x) * gain, y: y + (camera.y - y) * gain });
    redraw();
  };
}

$("play").onclick = () => {
  const start = performance.now();
  playing = !playing;
  (function advance() {
    if (playing) $("load").value = (performance.now() - start) / 2.5;
    playing &&= $("load").valueAsNumber < 1000;
    $("play").textContent = playing ? "Stop" : "Play";
    redraw(false);
    if (playing) requestAnimationFrame(advance);
  })();
};
$("load").oninput = () => redraw(false);
$("colour").onchange = $("gain").onchange = $("case").onchange = window.onresize = () => redraw();
$("case").append(...cases.map((each) => new Option(each.name)));
const varied = columns.filter(([name, values]) => !material.title.startsWith(name) && values.some((v) => v !== values[0]));
$("colour").append(...varied.map(([name]) => new Option(name)));
$("gain").append(...gains.map((gain) => new Option(gain === 1 ? "true size" : `× ${short(gain)}`, gain)));
if (visible >= 100 && !cases.some((each) => each.points.length)) $("gain").value = visible;
$("gain").parentElement.hidden = gains.length < 2;
$("cases").hidden = cases.length < 2;
for (const canvas of size === 2 ? [$("before"), $("after")] : []) {
  canvas.style.aspectRatio = Math.min(2, Math.max(1, span / (spans[1] + 0.25 * span)));
}
$("viewer").hidden = false;
$("still").hidden = true;
render();
