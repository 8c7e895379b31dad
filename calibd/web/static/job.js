// The card of the job under way, or of the last one.

import { byId, fill, html, showFindings } from "./dom.js";
import { badge, reportLink } from "./runs.js";
import { capital, count, decibels, duration, kindName, moment, percent, stageName } from "./words.js";

/** `view` may be null, since it comes later than the status. */
export function showJob(job, view, isUnderWay) {
  byId("job").hidden = !job;
  if (!job) return;
  byId("job").classList.toggle("ended", !isUnderWay);
  const name = view?.positions.length ? "Survey" : kindName(job.kind);
  fill(byId("job-title"), `${isUnderWay ? "Job" : "Last job"} ${job.job} · ${name}`);
  fill(byId("job-state"), badge(job.state));
  fill(byId("job-links"), !isUnderWay && reportLink(job, "Open the report"));
  const diagnoses = view?.diagnoses ?? [];
  fill(byId("job-stage"), isUnderWay ? doing(job) : ending(job));

  const progress = byId("job-progress");
  progress.hidden = !isUnderWay || !job.planned_readings;
  if (!progress.hidden) progress.value = job.readings / job.planned_readings;
  fill(
    byId("job-figures"),
    [...figures(job, view, isUnderWay)].map(([label, value]) =>
      html("div", {}, html("dt", {}, label), html("dd", {}, value))),
  );
  // A failed verdict gives its errors as the reason, so those need not be said twice.
  const reasons = job.reason.split("\n").filter((line) => line && !diagnoses.some((each) => each.message.includes(line)));
  showFindings(byId("diagnoses"), [
    ...reasons.map((line) => [job.state, capital(job.state), line]),
    ...diagnoses.map((each) => [each.severity, capital(each.severity), each.message]),
  ]);
}

function doing(job) {
  if (job.awaiting) return `Waiting for position ${job.awaiting.position}`;
  if (job.state === "paused") return "Paused until “calibd resume”";
  return [stageName(job.stage), job.note].filter(Boolean).join(": ");
}

function ending(job) {
  const when = job.ended ? `Ended ${moment(job.ended)}.` : "";
  return job.resumable ? `${when} It can go on with “calibd resume ${job.job}”.` : when;
}

function* figures(job, view, isUnderWay) {
  if (view?.total_error != null) yield ["Total error, with the probe path", percent(view.total_error)];
  if (job.expected_error !== null) yield ["Weight error", percent(job.expected_error)];
  if (view?.tracking) {
    yield ["Drift", percent(view.tracking.drift)];
    yield ["Corrections", count(view.tracking.corrections)];
  }
  if (view?.sidelobe_db != null) yield ["Sidelobes, with the probe path", decibels(view.sidelobe_db)];
  else if (view?.tracking?.sidelobe_db != null) yield ["Sidelobes", decibels(view.tracking.sidelobe_db)];
  if (job.planned_readings) yield ["Readings", `${count(job.readings)} of ${count(job.planned_readings)}`];
  else if (job.readings) yield ["Readings", count(job.readings)];
  if (isUnderWay && job.seconds_left) {
    yield [view?.positions.length ? "Time left, without moves" : "Time left", `about ${duration(job.seconds_left)}`];
  }
}
