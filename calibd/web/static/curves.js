// The plots that are curves: the error, the drift and the pattern.

import { Axes, legend, waiting } from "./axes.js";

const HEIGHT_PX = 280;
const SMALLEST_PERCENT = 0.001;
const PATTERNS = { uncorrected: "Uncorrected", design: "Design", corrected: "Corrected" };

export function errorPlot(widthPx, { job, view }) {
  if (!view.convergence.length) return waiting("The error is known after the first round of readings.");
  const points = view.convergence.map(([readings, error]) => [readings, Math.max(100 * error, SMALLEST_PERCENT)]);
  const errors = points.map(([, error]) => error);
  const rungs = [-4, -3, -2, -1, 0, 1, 2, 3, 4].flatMap((power) => [1, 2, 5].map((step) => Number(`${step}e${power}`)));
  const from = rungs.findLast((rung) => rung < Math.min(...errors));
  const to = rungs.find((rung) => rung > Math.max(...errors)) ?? rungs.at(-1);
  const within = rungs.filter((rung) => from <= rung && rung <= to);
  const ticks = within.length > 10 ? within.filter((_, index) => index % 3 === 0) : within;
  const axes = new Axes(
    widthPx,
    HEIGHT_PX + 22,
    { from: 0, to: Math.max(job.planned_readings ?? 0, job.readings, 1), label: "Readings", isWhole: true },
    { from, to, label: "Error (% rms)", isLog: true, ticks: within.length > 3 ? ticks : finer(from, to) },
  );
  axes.trace("held", points);
  for (const point of points.length > 30 ? points.slice(-1) : points) axes.mark("held", point);
  return axes.node;
}

/** Returns the whole multiples of each power of ten that lie in a short stretch of a log axis. */
function finer(from, to) {
  const power = Math.floor(Math.log10(from) + 1e-9);
  const steps = [1, 2, 3, 4, 5, 7, 10, 20];
  return steps.map((step) => Number(`${step}e${power}`)).filter((tick) => from <= tick && tick <= to);
}

export function driftPlot(widthPx, { view }) {
  if (view.drift.length < 2) return waiting("The drift is known after the first block of readings.");
  const spanS = Math.max(view.drift.at(-1).time_s, 10);
  const [unit, unitS] = spanS > 3 * 3600 ? ["hours", 3600] : spanS > 180 ? ["minutes", 60] : ["seconds", 1];
  const highest = Math.max(0.01, ...view.drift.flatMap((point) => [point.drift, point.error]));
  const axes = new Axes(
    widthPx,
    HEIGHT_PX,
    { from: 0, to: spanS / unitS, label: `Time tracked (${unit})` },
    { from: 0, to: 115 * highest, label: "% rms" },
  );
  for (const [kind, field] of [["moved", "drift"], ["held", "error"]]) {
    const points = view.drift.map((point) => [point.time_s / unitS, 100 * point[field]]);
    axes.trace(kind, points);
    axes.mark(kind, points.at(-1));
  }
  return [legend({ moved: "Drift of the channels", held: "Error of the held beam" }), axes.node];
}

export function patternPlot(widthPx, { cuts }) {
  if (!cuts.length) return waiting("The pattern appears once every element has been seen.");
  const names = Object.fromEntries(Object.entries(PATTERNS).filter(([kind]) => kind in cuts[0].levels_db));
  const floorDb = Math.min(...cuts.map(floorOf));
  const plots = cuts.map((cut) => {
    const [from, to] = [cut.angles_deg[0], cut.angles_deg.at(-1)].map(Math.round);
    const axes = new Axes(
      widthPx,
      cuts.length > 1 ? 190 : HEIGHT_PX,
      { from, to, label: `${cut.label} (degrees)`, steps: [1.5, 3, 6, 9, 10] },
      { from: floorDb, to: 2, label: "Level (dB)" },
    );
    const along = (levelsDb) => levelsDb.map((levelDb, index) => [cut.angles_deg[index], levelDb]);
    if (cut.upper_db) axes.trace("mask", [[from, 2], ...along(cut.upper_db), [to, 2]]);
    for (const kind of Object.keys(names)) axes.trace(kind, along(cut.levels_db[kind]));
    return axes.node;
  });
  return [legend(cuts[0].upper_db ? { ...names, mask: "Mask" } : names), ...plots];
}

/** Chooses a floor from the design alone, so that the scale stands still while the pattern is learned. */
function floorOf(cut) {
  const typicalDb = cut.levels_db.design.toSorted((one, other) => one - other)[Math.floor(0.6 * cut.angles_deg.length)];
  const lowestDb = Math.min(-40, Math.max(typicalDb - 15, -70), Math.min(...(cut.upper_db ?? [0])) - 10);
  return Math.max(10 * Math.floor(lowestDb / 10), -160);
}
