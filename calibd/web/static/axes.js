// A pair of axes in SVG, drawn at the size at which it is shown so that its text stays legible.

import { html, svg } from "./dom.js";
import { signed } from "./words.js";

const MARGIN = { left: 46, right: 16, top: 22, bottom: 38 };

export const waiting = (text) => html("p", { class: "waiting" }, text);
export const legend = (names) =>
  html("p", { class: "legend" }, Object.entries(names).map(([kind, name]) => html("span", { class: kind }, name)));
export const label = (x, y, text, anchor = "middle", kind = "") =>
  svg("text", { x, y, "text-anchor": anchor, class: kind }, text);

/** Returns at most `most` + 1 round values between two ends. */
export function ticks(from, to, most, steps = [1, 2, 5, 10]) {
  const rough = (to - from) / Math.max(most, 1);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * steps.find((each) => each * decade >= rough * (1 - 1e-9));
  const values = [];
  for (let index = Math.ceil(from / step - 1e-9); index * step <= to + 1e-9 * step; index++) {
    values.push(Number((index * step).toPrecision(10)) + 0);
  }
  return values;
}

export class Axes {
  /** `x` and `y` each have `from`, `to` and a `label`, and may have `ticks`, `steps`, `isLog` and `isWhole`. */
  constructor(widthPx, heightPx, x, y) {
    const [left, right, top, bottom] = [MARGIN.left, widthPx - MARGIN.right, MARGIN.top, heightPx - MARGIN.bottom];
    this.x = scale(x, left, right);
    this.y = scale(y, bottom, top);
    this.node = svg("svg", { width: widthPx, height: heightPx, role: "img", "aria-label": `${y.label} against ${x.label}` });
    for (const value of ticksOf(x, (right - left) / 48)) {
      const at = this.x(value);
      this.add(svg("path", { class: "grid", d: `M${at} ${top}V${bottom}` }), label(at, bottom + 15, signed(value)));
    }
    for (const value of ticksOf(y, (bottom - top) / 22)) {
      const at = this.y(value);
      this.add(svg("path", { class: "grid", d: `M${left} ${at}H${right}` }), label(left - 6, at + 4, signed(value), "end"));
    }
    this.add(label((left + right) / 2, heightPx - 5, x.label), label(0, 12, y.label, "start"));
  }

  add(...nodes) {
    this.node.append(...nodes);
  }

  trace(kind, points) {
    const pixels = points.map(([x, y]) => `${this.x(x)},${this.y(y)}`);
    this.add(svg("polyline", { class: `trace ${kind}`, points: pixels.join(" ") }));
  }

  mark(kind, [x, y], radiusPx = 3.5, title = "") {
    const circle = { class: `mark ${kind}`, cx: this.x(x), cy: this.y(y), r: radiusPx };
    this.add(svg("circle", circle, Boolean(title) && svg("title", {}, title)));
  }
}

function ticksOf(axis, most) {
  const values = axis.ticks ?? ticks(axis.from, axis.to, most, axis.steps);
  return axis.isWhole ? values.filter(Number.isInteger) : values;
}

/** Returns the function from a value to its pixel. Values beyond the axis lie on its ends. */
function scale({ from, to, isLog }, startPx, endPx) {
  const warp = isLog ? Math.log : (value) => value;
  return (value) => {
    const share = (warp(Math.min(Math.max(value, from), to)) - warp(from)) / (warp(to) - warp(from));
    return Math.round(10 * (startPx + share * (endPx - startPx))) / 10;
  };
}
