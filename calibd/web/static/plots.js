// Chooses the plots that suit a job, and draws them.

import { driftPlot, errorPlot, patternPlot } from "./curves.js";
import { byId, fill } from "./dom.js";
import { elementsPlot } from "./elements.js";
import { hasEnded } from "./runs.js";
import { surveyPlot } from "./survey.js";

const PLOTS = { survey: surveyPlot, drift: driftPlot, pattern: patternPlot, error: errorPlot, elements: elementsPlot };

function wanted({ job, view }) {
  // A survey learns nothing of the array before the probe has come home.
  const isAway = view.positions[0]?.state === "to_come";
  const isLearning = !hasEnded(job) && !isAway && ["calibrate", "reference", "track"].includes(job.kind);
  const drift = job.kind === "track" && (isLearning || view.drift.length > 1);
  return {
    survey: view.positions.length > 0,
    drift,
    pattern: isLearning || view.array !== null,
    error: !drift && (isLearning || view.convergence.length > 1),
    elements: isLearning || view.array !== null,
  };
}

/** `scene` has the job, its view and the cuts of its pattern, or is null if there is nothing to draw. */
export function showPlots(scene) {
  const shown = scene ? wanted(scene) : {};
  // Each card's width depends on which others are there, so all are placed before any is drawn.
  for (const name of Object.keys(PLOTS)) byId(name).hidden = !shown[name];
  for (const [name, draw] of Object.entries(PLOTS)) {
    const area = byId(name).querySelector(".plot");
    fill(area, shown[name] ? draw(Math.max(area.clientWidth, 200), scene) : null);
  }
}
