// Each channel's gain and phase: in a row for a line of elements, and otherwise on the aperture.

import { Axes, label, legend, waiting } from "./axes.js";
import { svg } from "./dom.js";
import { signed } from "./words.js";

const FLAT_WAVELENGTHS = 1e-3;
const QUANTITIES = [
  { kind: "gain", field: "gain_db", name: "Gain", unit: "dB", limits: [1, 2, 3, 4, 6, 10, 20, 40] },
  { kind: "phase", field: "phase_deg", name: "Phase", unit: "degrees", limits: [10, 20, 30, 60, 90, 180] },
];

export function elementsPlot(widthPx, { view: { array } }) {
  if (!array) return waiting("The elements appear once every one has been seen.");
  const coordinates = [0, 1, 2].map((axis) => array.positions_wavelengths.map((place) => place[axis]));
  const spread = coordinates.filter((values) => extent(values) > FLAT_WAVELENGTHS);
  const plots = QUANTITIES.map((quantity) => {
    const values = array[quantity.field];
    const largest = Math.max(...values.map(Math.abs));
    const limit = quantity.limits.find((each) => each >= largest) ?? Math.ceil(largest);
    return spread.length < 2 ? row(widthPx, quantity, values, limit) : aperture(widthPx, quantity, values, limit, spread);
  });
  const dead = array.gain_db.flatMap((value, index) => (value === null ? [index + 1] : []));
  return [dead.length > 0 && legend({ dead: `Dead: ${dead.join(", ")}` }), ...plots];
}

const extent = (values) => Math.max(...values) - Math.min(...values);
const middle = (values) => (Math.max(...values) + Math.min(...values)) / 2;
const title = (index, value, { unit }) => `Element ${index + 1}: ${value === null ? "dead" : `${signed(value)} ${unit}`}`;

function cross(x, y, halfPx) {
  const d = `M${x - halfPx} ${y - halfPx}l${2 * halfPx} ${2 * halfPx}m0 ${-2 * halfPx}l${-2 * halfPx} ${2 * halfPx}`;
  return svg("path", { class: "trace dead", d });
}

function row(widthPx, quantity, values, limit) {
  const axes = new Axes(
    widthPx,
    151,
    { from: 0.5, to: values.length + 0.5, label: "Element", isWhole: true },
    { from: -limit, to: limit, label: `${quantity.name} (${quantity.unit})`, ticks: [-1, -0.5, 0, 0.5, 1].map((share) => share * limit) },
  );
  values.forEach((value, index) => {
    if (value === null) return axes.add(cross(axes.x(index + 1), axes.y(0), 5));
    if (values.length <= 64) axes.trace(quantity.kind, [[index + 1, 0], [index + 1, value]]);
    axes.mark(quantity.kind, [index + 1, value], values.length <= 64 ? 3.5 : 1.5, title(index, value, quantity));
  });
  return axes.node;
}

/** Returns blue for -1, nearly white for 0 and orange for +1. */
function colour(share) {
  const end = share < 0 ? [23, 105, 170] : [217, 105, 20];
  return `rgb(${end.map((full) => Math.round(244 + (full - 244) * Math.abs(share))).join(" ")})`;
}

function aperture(widthPx, quantity, values, limit, [xs, ys]) {
  const heightPx = 190;
  const [roomPx, topPx] = [widthPx - 70, 26];
  const apart = xs.slice(1).map((x, index) => Math.hypot(x - xs[0], ys[index + 1] - ys[0]));
  const pitch = Math.min(...apart.filter((each) => each > FLAT_WAVELENGTHS));
  const perWavelengthPx = Math.min(roomPx / (extent(xs) + pitch), (heightPx - topPx) / (extent(ys) + pitch));
  const radiusPx = Math.max(0.46 * pitch * perWavelengthPx, 1);
  const [middleX, middleY] = [middle(xs), middle(ys)];
  const cells = values.map((value, index) => {
    const cx = roomPx / 2 + (xs[index] - middleX) * perWavelengthPx;
    const cy = (heightPx + topPx) / 2 - (ys[index] - middleY) * perWavelengthPx;
    if (value === null) return cross(cx, cy, Math.max(0.7 * radiusPx, 3));
    const circle = { class: "cell", cx, cy, r: radiusPx, fill: colour(value / limit) };
    return svg("circle", circle, svg("title", {}, title(index, value, quantity)));
  });
  const key = [1, 0.5, 0, -0.5, -1].flatMap((share, index) => [
    svg("rect", { class: "cell", x: roomPx + 12, y: topPx + 26 + 22 * index, width: 14, height: 22, fill: colour(share) }),
    label(roomPx + 31, topPx + 41 + 22 * index, signed(share * limit), "start"),
  ]);
  const name = `${quantity.name} (${quantity.unit})`;
  const frame = { width: widthPx, height: heightPx, role: "img", "aria-label": `${name} on the aperture` };
  return svg("svg", frame, label(0, 18, name, "start"), cells, key);
}
