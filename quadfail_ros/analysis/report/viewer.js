// The animated 3-D view: the whole path on one canvas, the vehicle from close by on the other.
// Opening the page as report.html#t=2.5 shows that moment, paused.
"use strict";

const { flights, modes, start, end } = JSON.parse(document.getElementById("flights").textContent);
const [play, slider, speed, clock] = ["play", "time", "speed", "clock"].map((id) => document.getElementById(id));
const tracks = [...document.querySelectorAll(".track")];
const INK = "#e2e8f0", FAINT = "#8392ab", GRID = "#22304a", DEAD = "#f87171", SUSPECT = "#fbbf24";
const view = { azimuth: -1.0, elevation: 0.42, zoom: 1 };
let time = start, playing = false;

const add = (a, b) => a.map((x, i) => x + b[i]);
const scale = (a, k) => a.map((x) => x * k);
const dot = (a, b) => a.reduce((sum, x, i) => sum + x * b[i], 0);
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
const mix = (a, b, k) => add(scale(a, 1 - k), scale(b, k));
const clamp = (x, low, high) => Math.min(Math.max(x, low), high);

function rotate([x, y, z, w], v) {
  const t = scale(cross([x, y, z], v), 2);
  return add(add(v, scale(t, w)), cross([x, y, z], t));
}

// An attitude after turning at these body rates for a while.
function turned(q, rates, seconds) {
  const rate = Math.hypot(...rates), half = (rate * seconds) / 2;
  const v = scale(rates, Math.sin(half) / (rate || 1)), w = Math.cos(half), u = q.slice(0, 3);
  return [...add(add(scale(u, w), scale(v, q[3])), cross(u, v)), q[3] * w - dot(u, v)];
}

// The flight at some time, between two of its frames.
function sample(flight, time) {
  const last = flight.time.length - 1;
  const after = flight.time.findIndex((t) => t > time);
  const i = after < 0 ? last : Math.max(after - 1, 0), j = Math.min(i + 1, last);
  const k = j > i ? clamp((time - flight.time[i]) / (flight.time[j] - flight.time[i]), 0, 1) : 0;
  // In a long flight the vehicle may spin more than once from frame to frame: follow its rates.
  const gap = flight.time[j] - flight.time[i];
  const from = turned(flight.orientation[i], flight.rates[i], k * gap);
  const to = turned(flight.orientation[j], flight.rates[j], (k - 1) * gap);
  const dead = new Set();
  for (const change of flight.changes) if (change.time <= time) dead[change.dead ? "add" : "delete"](change.rotor);
  const turn = mix(from, scale(to, dot(from, to) < 0 ? -1 : 1), k);
  return {
    index: i,
    position: mix(flight.position[i], flight.position[j], k),
    orientation: scale(turn, 1 / Math.hypot(...turn)),
    target: flight.target[i],
    effort: flight.effort[i],
    health: flight.health[i],
    suspected: flight.suspected[i],
    spin: Math.hypot(...flight.rates[i]),
    mode: modes[flight.mode[i]],
    dead,
  };
}

for (const flight of flights) {
  flight.failures = flight.changes.filter((change) => change.dead).map((change) => sample(flight, change.time));
}

// A perspective camera on a canvas, which fits a sphere of the given radius.
class Camera {
  constructor(canvas, centre, radius) {
    const ratio = window.devicePixelRatio || 1;
    [this.width, this.height] = [canvas.clientWidth, canvas.clientHeight];
    [canvas.width, canvas.height] = [this.width * ratio, this.height * ratio];
    this.pen = canvas.getContext("2d");
    this.pen.scale(ratio, ratio);
    Object.assign(this.pen, { lineCap: "round", lineJoin: "round", font: "12px Inter, system-ui, sans-serif" });
    const { azimuth: a, elevation: e } = view;
    this.back = [Math.cos(e) * Math.cos(a), Math.cos(e) * Math.sin(a), Math.sin(e)];
    this.right = [-Math.sin(a), Math.cos(a), 0];
    this.up = cross(this.back, this.right);
    Object.assign(this, { centre, distance: 4.5 * radius, middle: [this.width / 2, this.height / 2] });
    this.pixels = Math.min(this.width, this.height) / (2 * radius);
  }

  // This runs for every point of every path in every frame, so it is spelt out.
  project(point) {
    const { centre, back, right, up, middle } = this;
    const x = point[0] - centre[0], y = point[1] - centre[1], z = point[2] - centre[2];
    const size = this.pixels / Math.max(1 - (x * back[0] + y * back[1] + z * back[2]) / this.distance, 0.05);
    return [middle[0] + size * (x * right[0] + y * right[1]), middle[1] - size * (x * up[0] + y * up[1] + z * up[2])];
  }

  // Fill the canvas with these points, but for a margin in pixels.
  fit(points, margin) {
    const seen = points.map((point) => this.project(point));
    const [low, high] = [Math.min, Math.max].map((pick) => [0, 1].map((i) => pick(...seen.map((p) => p[i]))));
    const k = Math.min(...[this.width, this.height].map((room, i) => (room - 2 * margin[i]) / (high[i] - low[i])));
    this.middle = add(this.middle, scale(add(this.middle, mix(low, high, 0.5).map((x) => -x)), k));
    this.pixels *= k;
  }

  // Magnify, and bring a point towards the middle in step with that.
  zoom(factor, point) {
    const middle = [this.width / 2, this.height / 2];
    const wanted = mix(middle, this.project(point), 1 / factor);
    this.pixels *= factor;
    this.middle = add(this.middle, add(wanted, scale(this.project(point), -1)));
  }

  line(points, colour, { width = 1, alpha = 1, dash = [], fill = 0 } = {}) {
    const pen = this.pen;
    pen.beginPath();
    for (const point of points) pen.lineTo(...this.project(point));
    pen.setLineDash(dash);
    Object.assign(pen, { strokeStyle: colour, fillStyle: colour, lineWidth: width, globalAlpha: fill });
    if (fill) pen.fill();
    pen.globalAlpha = alpha;
    pen.stroke();
  }

  spot(point, colour, size) {
    this.line([point, add(point, scale(this.right, 0.1 / this.pixels))], colour, { width: size });
  }

  text(words, [x, y], colour, align = "center") {
    Object.assign(this.pen, { fillStyle: colour, textAlign: align, globalAlpha: 1 });
    this.pen.fillText(words, x, y);
  }
}

// The box round every path, grown to whole grid steps.
const box = (() => {
  const points = flights.flatMap((flight) => [...flight.position, ...flight.target.filter(Boolean)]);
  const extreme = (pick) => [0, 1, 2].map((i) => points.reduce((best, p) => pick(best, p[i]), points[0][i]));
  const [least, most] = [extreme(Math.min), extreme(Math.max)];
  const size = Math.max(1, ...most.map((x, i) => x - least[i]));
  const power = 10 ** Math.floor(Math.log10(size / 6));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= size / 6);
  const margin = (i) => (i < 2 ? Math.max(0.7 * size - (most[i] - least[i]), 0.1 * size) / 2 : 0);
  const low = least.map((x, i) => step * Math.floor((x - margin(i)) / step + 0.05));
  const high = most.map((x, i) => Math.max(step * Math.ceil((x + margin(i)) / step - 0.05), low[i] + step));
  const ticks = (i) => Array.from({ length: Math.round((high[i] - low[i]) / step) + 1 }, (_, n) => low[i] + n * step);
  const corners = [0, 1, 2, 3, 4, 5, 6, 7].map((n) => [0, 1, 2].map((i) => ((n >> i) & 1 ? high[i] : low[i])));
  return { low, high, step, ticks, corners, centre: mix(low, high, 0.5), radius: Math.hypot(...add(high, scale(low, -1))) / 2 };
})();
const shadow = ([x, y]) => [x, y, box.low[2]];

function drawGrid(camera) {
  const { low, high, step } = box;
  const near = [0, 1].map((i) => (camera.back[i] > 0 ? high[i] : low[i]));
  const far = [0, 1].map((i) => low[i] + high[i] - near[i]);
  const label = (words, point) => camera.text(words, add(camera.project(point), [0, 4]), FAINT);
  const number = (value) => String(+value.toPrecision(6)).replace("-", "−");
  for (const i of [0, 1]) {
    const j = 1 - i, outward = Math.sign(camera.back[j]) || -1;
    const at = (along, across, z) => (i ? [across, along, z] : [along, across, z]);
    for (const tick of box.ticks(i)) {
      camera.line([at(tick, near[j], low[2]), at(tick, far[j], low[2]), at(tick, far[j], high[2])], GRID);
      label(number(tick), at(tick, near[j] + (outward * 20) / camera.pixels, low[2]));
    }
    for (const z of box.ticks(2)) camera.line([at(low[i], far[j], z), at(high[i], far[j], z)], GRID);
    label(`${"xy"[i]} (m)`, at(box.centre[i], near[j] + (outward * 58) / camera.pixels, low[2]));
  }
  const sides = [[near[0], far[1], 0], [far[0], near[1], 0]];
  const [x, y] = sides[dot(sides[0], camera.right) < dot(sides[1], camera.right) ? 0 : 1];
  const beside = (words, z, lift) => camera.text(words, add(camera.project([x, y, z]), [-8, lift]), FAINT, "right");
  for (const z of box.ticks(2).filter((z) => z > low[2] + step / 2)) beside(number(z), z, 4);
  beside("z (m)", high[2], -14);
}

function drawVehicle(camera, flight, now, magnify, detailed) {
  const place = (body) => add(now.position, rotate(now.orientation, scale(body, magnify)));
  const thick = Math.max(flight.arm * magnify * camera.pixels * 0.075, 1.5);
  const depth = (rotor) => dot(place(rotor), camera.back);
  for (const hub of [...flight.rotors].sort((a, b) => depth(a) - depth(b))) {
    const index = flight.rotors.indexOf(hub), dead = now.dead.has(index + 1);
    const suspected = (now.suspected >> index) & 1;
    const colour = suspected ? SUSPECT : dead ? DEAD : flight.glow;
    const above = (height) => add(hub, [0, 0, height * flight.arm]);
    const rim = Array.from({ length: 33 }, (_, n) => {
      const angle = (n * Math.PI) / 16;
      return place(add(above(0.1), scale([Math.cos(angle), Math.sin(angle), 0], 0.52 * flight.arm)));
    });
    camera.line([now.position, place(hub), place(above(0.1))], "#a8b5c8", { width: thick });
    camera.line(rim, colour, { width: 1.5, fill: dead ? 0.12 : 0.3, dash: dead && detailed ? [4, 5] : [] });
    if (!detailed) continue;
    if (now.effort && !dead) {
      camera.line([place(above(0.1)), place(above(0.1 + 1.1 * now.effort[index]))], "#fde68a", { width: 3 });
    }
    const label = add(camera.project(place(scale(hub, 1.72))), [0, 4]);
    const ink = dead || suspected ? colour : FAINT;
    camera.text(index + 1, label, ink);
    if (now.health && (suspected || now.health[index] < 0.9)) {
      camera.text(`${Math.round(100 * now.health[index])}%${suspected ? "?" : ""}`, add(label, [0, 14]), ink);
    }
  }
  const hull = [[0.42, 0], [0.2, 0.17], [-0.26, 0.17], [-0.26, -0.17], [0.2, -0.17], [0.42, 0]];
  camera.line(hull.map(([x, y]) => place(scale([x, y, 0], flight.arm))), INK, { width: thick, fill: 1 });
}

function drawPath(samples) {
  const camera = new Camera(document.getElementById("path"), box.centre, box.radius);
  camera.fit(box.corners, [60, 26]);
  camera.zoom(view.zoom, samples[0].position);
  drawGrid(camera);
  flights.forEach((flight, n) => {
    const now = samples[n];
    camera.line(flight.position.map(shadow), GRID, { width: 2 });
    camera.line(flight.target.filter(Boolean), INK, { alpha: 0.6, dash: [4, 5] });
    camera.line(flight.position, flight.glow, { width: 1.5, alpha: 0.4 });
    camera.line([...flight.position.slice(0, now.index + 1), now.position], flight.glow, { width: 2 });
    camera.line([now.position, shadow(now.position)], FAINT, { dash: [2, 4] });
    if (now.target) camera.spot(now.target, INK, 5);
    for (const failure of flight.failures) camera.spot(failure.position, DEAD, 9);
    drawVehicle(camera, flight, now, Math.max(1, 17 / camera.pixels / flight.arm), false);
  });
  const keys = [["● failure", DEAD, flights.some((flight) => flight.failures.length)], ["- - target", INK, flights.some((flight) => flight.target.some(Boolean))]];
  keys.filter((key) => key[2]).forEach(([words, colour], n) => camera.text(words, [14, 24 + 18 * n], colour, "left"));
}

// Attitudes side by side, each vehicle at the same size.
function drawVehicles(samples) {
  const camera = new Camera(document.getElementById("vehicle"), [0, 0, 0], flights.length > 1 ? 3.7 : 2.15);
  flights.forEach((flight, n) => {
    const now = samples[n];
    const position = scale(camera.right, flights.length > 1 ? 3.6 * n - 1.8 : 0);
    camera.line([add(position, [0, 0, -1.5]), add(position, [0, 0, 1.5])], FAINT, { dash: [2, 4] });
    drawVehicle(camera, flight, { ...now, position }, 1 / flight.arm, true);
    const tilt = (Math.acos(clamp(rotate(now.orientation, [0, 0, 1])[2], -1, 1)) * 180) / Math.PI;
    const facts = [now.mode, `height ${now.position[2].toFixed(2)} m`, `tilt ${tilt.toFixed(0)}°`, `spin ${now.spin.toFixed(1)} rad/s`];
    camera.text(facts.filter(Boolean).join("  ·  "), [14, 24 + 18 * n], flights.length > 1 ? flight.glow : INK, "left");
  });
  if (samples[0].effort) camera.text("▮ commanded thrust", [14, camera.height - 14], "#fde68a", "left");
}

function show(moment) {
  time = clamp(moment, start, end);
  const samples = flights.map((flight) => sample(flight, time));
  drawPath(samples);
  drawVehicles(samples);
  slider.value = time;
  clock.textContent = `${time.toFixed(2)} s`;
  for (const { dataset, firstChild: cursor } of tracks) {
    const along = (time - dataset.start) / (dataset.end - dataset.start);
    Object.assign(cursor.style, { left: `${100 * along}%`, display: along >= 0 && along <= 1 ? "block" : "none" });
  }
}

let frame = 0;
function setPlaying(on) {
  playing = on;
  play.textContent = on ? "Pause" : "Play";
  cancelAnimationFrame(frame);
  let before = null;
  const advance = (now) => {
    show(time + (Math.min(now - (before ?? now), 200) / 1000) * speed.value);
    before = now;
    if (time < end) frame = requestAnimationFrame(advance);
    else setPlaying(false);
  };
  if (on) frame = requestAnimationFrame(advance);
}

function seek(moment) {
  setPlaying(false);
  show(moment);
}

play.onclick = () => {
  if (time >= end) time = start;
  setPlaying(!playing);
};
slider.oninput = () => seek(+slider.value);
window.onresize = () => show(time);
for (const track of tracks) {
  const [left, right] = [+track.dataset.start, +track.dataset.end];
  track.onclick = (event) => seek(left + ((right - left) * event.offsetX) / track.clientWidth);
}
for (const canvas of document.querySelectorAll(".views canvas")) {
  canvas.onpointerdown = (event) => canvas.setPointerCapture(event.pointerId);
  canvas.onpointermove = (event) => {
    if (!event.buttons) return;
    view.azimuth -= event.movementX / 150;
    view.elevation = clamp(view.elevation + event.movementY / 150, 0, Math.PI / 2);
    show(time);
  };
  canvas.onwheel = (event) => {
    if (!event.ctrlKey) return; // a plain wheel scrolls the page
    event.preventDefault();
    view.zoom = clamp(view.zoom * Math.exp(-event.deltaY / 400), 1, 30);
    show(time);
  };
}

const asked = () => /^#t=(\d+(\.\d*)?)$/.exec(location.hash)?.[1];
window.onhashchange = () => {
  if (!asked()) return;
  seek(+asked());
  document.querySelector(".views").scrollIntoView({ block: "nearest" });
};
Object.assign(slider, { min: start, max: end });
show(+(asked() ?? start));
setPlaying(!asked() && !matchMedia("(prefers-reduced-motion: reduce)").matches);
