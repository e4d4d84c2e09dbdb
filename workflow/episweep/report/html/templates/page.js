"use strict";

const tip = document.getElementById("tip");
const studies = new Map();
let latest = null;

// A study's values are loaded once, when one of its maps is first pointed at.
function load(source) {
  if (!studies.has(source)) {
    studies.set(source, new Promise((resolve, reject) => {
      const script = document.createElement("script");
      script.onload = () => resolve(script.points);
      script.onerror = reject;
      script.src = source;
      document.head.append(script);
    }));
  }
  return studies.get(source);
}

// Undoes `pack` in pointing.py, and gives a function from a cell to its value.
async function unpack(text) {
  const packed = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const double = new DataView(new ArrayBuffer(8));
  return (cell) => {
    for (let byte = 0; byte < 4; byte++) double.setUint8(byte, planes[byte * planes.length / 4 + cell]);
    return double.getFloat64(0);
  };
}

function format(value, digits) {
  if (Number.isNaN(value)) return "no value";
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  const isPlain = size === 0 || (size >= 1e-3 && size < 1e6);
  return isPlain ? String(rounded) : rounded.toExponential().replace("e+", "e");
}

// The day in which a time falls, or the minute if the unit is shorter than a day.
function formatDate(time, { start, unit }) {
  const date = new Date(Math.round((start + time * unit) / 1000) * 1000);
  if (Number.isNaN(date.getTime())) return format(time, 6);
  return date.toISOString().slice(0, unit < 86400000 ? 16 : 10);
}

// The panel under the pointer, and the place in it from (0, 0) at the lower left to (1, 1).
function locate(image, event) {
  const frame = image.getBoundingClientRect();
  const x = (event.clientX - frame.left) / frame.width;
  const y = (frame.bottom - event.clientY) / frame.height;
  return JSON.parse(image.dataset.maps)
    .map(({ box: [left, bottom, width, height], panel }) =>
      ({ panel, place: [(x - left) / width, (y - bottom) / height] }))
    .find(({ place }) => place.every((part) => part >= 0 && part < 1));
}

async function describe(source, { panel: index, place }) {
  const { axes, outcomes, panels, calendars = {} } = await load(source);
  const shown = (name, value, digits) =>
    Object.hasOwn(calendars, name) ? formatDate(value, calendars[name]) : format(value, digits);
  const panel = panels[index];
  panel.readers ??= Promise.all(panel.values.map(unpack));
  const readers = await panel.readers;
  const cells = axes.map((axis, side) => axis.edges.findIndex((edge) => edge > place[side]) - 1);
  const cell = cells.reduce((flat, at, side) => flat * axes[side].values.length + at, 0);
  return [
    [
      ...(panel.variant ? [["variant", panel.variant]] : []),
      ...axes.map((axis, side) => [axis.name, shown(axis.name, axis.values[cells[side]], 6)]),
      ...Object.entries(panel.held).map(([name, value]) => [name, shown(name, value, 6)]),
    ],
    outcomes.map(({ name, units, labels }, at) => {
      const value = readers[at](cell);
      return [units ? `${name} (${units})` : name, labels[value] ?? shown(name, value, 5)];
    }),
  ];
}

function show(groups, event) {
  tip.replaceChildren(...groups.map((rows) => {
    const body = document.createElement("tbody");
    for (const row of rows) {
      const line = body.insertRow();
      for (const text of row) line.insertCell().textContent = text;
    }
    return body;
  }));
  tip.hidden = false;
  const { width, height } = tip.getBoundingClientRect();
  const fitsRight = event.clientX + width + 36 < innerWidth;
  tip.style.left = `${Math.max(4, event.clientX + (fitsRight ? 18 : -width - 18))}px`;
  tip.style.top = `${Math.max(4, Math.min(event.clientY - 40, innerHeight - height - 8))}px`;
}

function hide() {
  latest = null;
  tip.hidden = true;
}

async function point(event) {
  const found = locate(event.target, event);
  if (!found) return hide();
  latest = event;
  const source = event.target.dataset.points;
  const groups = await describe(source, found).catch(() => [[[`Cannot read ${source}`]]]);
  if (latest === event) show(groups, event);
}

for (const image of document.querySelectorAll("img[data-maps]")) {
  image.addEventListener("pointermove", point);
  image.addEventListener("click", point);
  image.addEventListener("pointerleave", hide);
}
addEventListener("scroll", hide);
