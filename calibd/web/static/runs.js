// The queue, and the table of past runs.

import { byId, fill, html } from "./dom.js";
import { count, kindName, moment, percent } from "./words.js";

const NOT_ENDED = ["queued", "running", "paused"];
const known = new Map();

export const hasEnded = (job) => !NOT_ENDED.includes(job.state);
export const badge = (state) => html("span", { class: `badge ${state}` }, state);
export const oldestRun = () => Math.min(...known.keys());

export function rememberRuns(runs) {
  for (const run of runs) known.set(run.job, run);
}

/** Takes in the newest runs. The older ones are forgotten if they may be another daemon's, or leave a gap. */
export function rememberNewest(detail) {
  if (!detail?.runs.some((run) => known.has(run.job))) known.clear();
  rememberRuns(detail?.runs ?? []);
  if (known.has(detail?.job?.job)) rememberRuns([detail.job]);
}

export function reportLink(job, text) {
  return job.kind !== "synthesize" && html("a", { href: `runs/${job.job}/report`, target: "_blank" }, text);
}

export function showRuns(status) {
  byId("queue").hidden = !status.queue.length;
  const name = (job) => (known.has(job) ? `Job ${job} · ${kindName(known.get(job).kind)}` : `Job ${job}`);
  fill(byId("queue").querySelector("ol"), status.queue.map((job) => html("li", {}, name(job))));

  const isPast = (run) => hasEnded(run) && run.job !== status.job?.job && !status.queue.includes(run.job);
  const past = [...known.values()].filter(isPast).sort((one, other) => other.job - one.job);
  byId("runs").hidden = !past.length;
  byId("older").hidden = oldestRun() <= 1;
  fill(byId("runs").querySelector("tbody"), past.map(row));
}

function row(run) {
  return html(
    "tr",
    {},
    html("td", {}, `${run.job} · ${kindName(run.kind)}`),
    html("td", { title: run.reason }, badge(run.state)),
    html("td", { class: "wide" }, run.ended ? moment(run.ended) : ""),
    html("td", { class: "wide number" }, count(run.readings)),
    html("td", { class: "number" }, run.expected_error === null ? "" : percent(run.expected_error)),
    html("td", {}, reportLink(run, "Report")),
  );
}
