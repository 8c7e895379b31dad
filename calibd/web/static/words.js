// Numbers and the protocol's names, as people read them.

const KINDS = {
  calibrate: "Calibration",
  track: "Tracking",
  reference: "Reference",
  verify: "Verification",
  apply: "Beam change",
  synthesize: "Synthesis",
  reanalyse: "Reanalysis",
  fit: "Fit of a log",
};
const STAGES = {
  preparing: "Preparing",
  synthesis: "Designing the beam",
  replay: "Going through the recorded readings",
  recheck: "Checking that the bench has not moved",
  noise: "Measuring the noise",
  identify: "Learning each element's gain and phase",
  tables: "Learning the steps of the attenuators and phase shifters",
  verify: "Verifying with fresh readings",
  track: "Holding the beam against drift",
  survey: "Measuring the gains before the loop",
  thesis: "Running the loop",
  lms: "Running the loop",
};

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const kindName = (kind) => KINDS[kind] ?? capital(kind);
export const stageName = (stage) => STAGES[stage] ?? capital(stage ?? "");
export const signed = (text) => String(text).replace("-", "−");
export const count = (number) => number.toLocaleString("en");
export const percent = (share) => `${(100 * share).toFixed(share < 0.01 ? 2 : 1)}%`;
export const decibels = (levelDb) => `${signed(levelDb.toFixed(1))} dB`;

export function duration(seconds) {
  if (seconds < 90) return `${Math.ceil(seconds)} s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 90 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

export const moment = (time) => new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
