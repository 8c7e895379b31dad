// Asks the server again and again, and shows as live only what it has just heard.

import { showBench, showLost } from "./bench.js";
import { byId } from "./dom.js";
import { showJob } from "./job.js";
import { showPlots } from "./plots.js";
import { hasEnded, oldestRun, rememberNewest, rememberRuns, showRuns } from "./runs.js";

const STATUS = { path: "api/status", everyMs: 250, freshForMs: 3000, value: null, heardAtMs: 0, isFresh: false };
const DETAIL = { path: "api/detail", everyMs: 600, freshForMs: 10000, value: null, heardAtMs: 0, isFresh: false };
const openedAtMs = Date.now();
let drawn = [];

async function get(path, timeoutMs) {
  const reply = await fetch(path, { cache: "no-store", signal: AbortSignal.timeout(timeoutMs) });
  if (!reply.ok) throw new Error(await reply.text());
  return reply.json();
}

async function follow(feed) {
  const askedAtMs = Date.now();
  try {
    // An answer is dated by its question, in case the computer slept between the two.
    Object.assign(feed, { value: await get(feed.path, feed.freshForMs), heardAtMs: askedAtMs, isFresh: true });
  } catch {
    feed.isFresh = false;
  }
  setTimeout(follow, feed.isFresh ? feed.everyMs : 1000, feed);
  show();
}

const isLive = (feed) => feed.isFresh && Math.abs(Date.now() - feed.heardAtMs) < feed.freshForMs;

function show() {
  document.body.className = !isLive(STATUS) ? "lost" : isLive(DETAIL) ? "" : "stale";
  if (!isLive(STATUS)) {
    if (STATUS.value || Date.now() - openedAtMs > STATUS.freshForMs) showLost(STATUS.heardAtMs);
    return;
  }
  const status = STATUS.value;
  showBench(status);
  // The detail comes more slowly, and may still be of another job or of the daemon before a restart.
  const detail = DETAIL.value?.session === status.session ? DETAIL.value : null;
  rememberNewest(detail);
  const job = status.job ?? (detail?.job && hasEnded(detail.job) ? detail.job : null);
  const isOfJob = Boolean(job) && detail?.job?.job === job.job && hasEnded(detail.job) === hasEnded(job);
  showJob(job, isOfJob && isLive(DETAIL) ? detail.view : null, Boolean(status.job));
  showRuns(status);
  byId("welcome").hidden = Boolean(job) || detail?.runs.length !== 0;

  const now = [isOfJob && detail, job?.awaiting?.position, document.body.clientWidth];
  if (now.some((each, index) => each !== drawn[index])) showPlots(isOfJob ? { ...detail, job } : null);
  drawn = now;
}

byId("older").addEventListener("click", async () => {
  // If this fails the button stays, and the band says why.
  const older = await get(`api/runs-before/${oldestRun()}`, 60000).catch(() => ({ jobs: [] }));
  rememberRuns(older.jobs);
  show();
});
// A browser slows the timers of a hidden tab, so its age is checked the moment that it is seen again.
document.addEventListener("visibilitychange", show);
setInterval(show, 500);
follow(STATUS);
follow(DETAIL);
