// The band at the top, and all else that must be seen from across the room.

import { byId, fill, showFindings } from "./dom.js";
import { capital, duration } from "./words.js";

const RF = {
  on: ["RF ON", "on"],
  off: ["RF OFF", "off"],
  unknown: ["RF unknown", "doubt"],
  no_switch: ["RF may be on", "doubt"],
};
const BENCH = {
  making_safe: ["Making the bench safe", "Wait until it is confirmed."],
  safe: ["The bench is safe", ""],
  unconfirmed: ["The bench is NOT confirmed safe", "Check the instruments that are named below."],
  in_use: ["A job has the bench", "It switches RF as it needs."],
  beam_applied: ["The beam is applied", "The array is on its calibrated codes."],
  attenuated: ["The attenuation is full", "No beam is applied."],
};

function showBand(rf, tone, headline, note) {
  byId("bench").className = tone;
  fill(byId("rf"), rf);
  fill(byId("bench-state"), headline);
  fill(byId("bench-note"), note);
}

export function showBench(status) {
  const { job } = status;
  const unconfirmed = Object.entries({ ...job?.unconfirmed, ...status.unconfirmed });
  const [rf, tone] = RF[status.rf] ?? RF.unknown;
  let [headline, note] = BENCH[unconfirmed.length ? "unconfirmed" : status.bench] ?? [status.bench, ""];
  if (job?.state === "paused" && status.bench === "in_use" && !unconfirmed.length) {
    headline = job.awaiting ? "The survey waits for you" : "The job is paused";
    note = job.kind === "track" ? "The beam is held, with no dither." : "No reading is taken until it goes on.";
  }
  if (status.rf === "no_switch") note = "This bench has no RF switch, so the source is up to you.";
  // Green invites people to touch the bench, so it is kept for when nothing is in doubt or about to start.
  const isSettled = !unconfirmed.length && status.bench !== "making_safe";
  const isBusy = status.bench === "in_use" && job?.state !== "paused";
  showBand(rf, tone === "off" && (isBusy || !isSettled) ? "doubt" : tone, headline, status.confirmed || note);
  fill(byId("link"), `calibd · live at ${new Date().toLocaleTimeString()}`);
  document.title = [job?.awaiting && "Waiting for you", rf, "calibd"].filter(Boolean).join(" · ");

  byId("request").hidden = !job?.awaiting;
  fill(byId("request-text"), job?.awaiting?.request ?? "");
  showFindings(byId("alerts"), [
    ...unconfirmed.map(([name, why]) => ["error", "Not confirmed safe", `${name}: ${why}`]),
    ...notices(status),
  ]);
}

function* notices({ held, interrupted, lease }) {
  if (held) yield ["warning", "The queue is held", `${capital(held)}.`];
  if (interrupted.length) {
    const jobs = `${interrupted.length > 1 ? "Jobs" : "Job"} ${interrupted.join(", ")}`;
    yield ["warning", "Interrupted", `${jobs} can go on with “calibd resume”, or be dropped with “calibd abort”.`];
  }
  if (lease) {
    const note = lease.note ? `: ${lease.note}` : ".";
    yield ["note", "Leased", `${lease.owner} has the bench for another ${duration(lease.seconds_left)}${note}`];
  }
}

/** Says that nothing is known of the bench. `heardAtMs` is when the daemon last answered, if it ever has. */
export function showLost(heardAtMs) {
  const since = heardAtMs ? `What is below is from ${new Date(heardAtMs).toLocaleString()}. ` : "";
  showBand("RF unknown", "unknown", "No contact with the daemon", `${since}Treat RF as on. This page keeps trying.`);
  fill(byId("link"), "calibd · not live");
  document.title = "No contact · calibd";
}
