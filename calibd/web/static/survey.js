// A survey's positions: a map to scale, and a list.

import { Axes, label } from "./axes.js";
import { html } from "./dom.js";
import { capital } from "./words.js";

const STATES = { to_come: "to come", current: "now", read: "read", left_out: "left out" };
const HEIGHT_PX = 260;
const SIDE_BY_SIDE_PX = 800;

export function surveyPlot(widthPx, { job, view: { positions } }) {
  // The request comes with the status, which is newer than the view. The two must never name different places.
  const wanted = job.awaiting?.position;
  const stateOf = ({ number, state }) => {
    if (!wanted) return state;
    return number === wanted ? "current" : state === "current" ? "read" : state;
  };
  const places = positions.map((each) => ({ ...each, state: stateOf(each) }));
  const words = ({ number, state }) => (number === wanted ? "move here" : STATES[state]);
  const list = places.map((place) =>
    html("li", { class: place.state }, capital(place.label) + (place.number === 1 ? ", home" : ""), html("b", {}, words(place))));
  return [map(widthPx < SIDE_BY_SIDE_PX ? widthPx : Math.floor(widthPx / 2), places), html("ul", { class: "places" }, list)];
}

/** Looks at the array's face if the positions spread along y, and otherwise down on the x-z plane. */
function map(widthPx, places) {
  const ys = places.map((place) => place.place_m[1]);
  const upright = Math.max(...ys) - Math.min(...ys) > 1e-4 ? 1 : 2;
  const points = places.map((place) => [place.place_m[0], place.place_m[upright]]);
  const spans = [0, 1].map((axis) => [Math.min(0, ...points.map((p) => p[axis])), Math.max(0, ...points.map((p) => p[axis]))]);
  const roomsPx = [widthPx - 62, HEIGHT_PX - 60];
  const perPixelM = Math.max(1e-6, ...spans.map(([low, high], axis) => (high - low) / (roomsPx[axis] - 32)));
  const [x, y] = spans.map(([low, high], axis) => {
    const halfM = (perPixelM * roomsPx[axis]) / 2;
    return { from: (low + high) / 2 - halfM, to: (low + high) / 2 + halfM, label: `${axis === 0 ? "x" : "xyz"[upright]} (m)` };
  });
  const axes = new Axes(widthPx, HEIGHT_PX, x, y);
  if (upright === 2) {
    axes.trace("aperture-line", [[-2 * perPixelM, 0], [2 * perPixelM, 0]]);
    axes.add(label(axes.x(0) + 10, axes.y(0) + 4, "array's centre", "start"));
  }
  places.forEach((place, index) => {
    const [xM, yM] = points[index];
    axes.mark(place.state, points[index], place.state === "current" ? 13 : 10, place.label);
    axes.add(label(axes.x(xM), axes.y(yM) + 4, String(place.number), "middle", `on-mark ${place.state}`));
  });
  return axes.node;
}
