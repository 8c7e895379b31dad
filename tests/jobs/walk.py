"""A seeded walk through jobs, drift, faults and edits, which judges every result against the truth."""

import json
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from calibd import InputError, Lab, RunError, parse_setup
from calibd.array.controls import State
from calibd.array.units import weight_error
from calibd.calibration.lineage import could_tell
from calibd.cli.main import main
from calibd.config.setup import Setup
from calibd.jobs.basis import load_calibrations
from tests.jobs import walk_benches

MOST_UNDERSTATEMENT = 2.0


@dataclass
class SignalPath:
    """One way through the array, with channel errors of its own."""

    text: str
    bench: object
    unread: bool = False
    """It has changed since the last readings that could tell."""

    @property
    def array(self):
        return self.bench.truth.array


class Walk:
    def __init__(self, bench, seed, folder, monkeypatch):
        self.rng, self.folder, self.lab = (
            np.random.default_rng(seed),
            folder,
            Lab(folder / "runs", reports=False),
        )
        self.paths, self.runs = {}, {"tx": [], "rx": []}
        for name in self.runs:
            text = walk_benches.configuration(bench, name, seed)
            self.paths[name] = SignalPath(text, parse_setup(text).bench())
        self.paths["rx"].array.drift(1, 90)
        monkeypatch.setattr(Setup, "bench", lambda setup, *_: self.paths[setup.config.signal_path.name].bench)
        self.name, self.story, self.ratios = "tx", [], []

    @property
    def path(self):
        return self.paths[self.name]

    def take(self, steps):
        odds = {
            self.calibrate: 1.5, self.verify: 3, self.apply: 4, self.track: 2.5, self.reanalyse: 1,
            self.export: 1.5, self.carry_away: 1, self.drift: 2.5, self.fault: 1, self.other_path: 1,
        }  # fmt: skip
        shares = np.array(list(odds.values())) / sum(odds.values())
        for _ in range(steps):
            step = self.rng.choice(list(odds), p=shares) if self.runs[self.name] else self.calibrate
            self.story.append(f"\n{self.name} {step.__name__}")
            with suppress(InputError):  # a refusal is not silent
                step()

    def calibrate(self):
        self.job(self.lab.calibrate, parse_setup(self.path.text), beam=self.beam())

    def verify(self):
        self.job(self.lab.verify, self.setup(), self.basis(), readings=self.pick([None, None, 12]))

    def apply(self):
        return self.job(self.lab.apply, self.setup(), self.basis(), beam=self.beam())

    def track(self):
        tracking = {"max_readings": self.pick([32, 128, 256]), "dither_steps": self.pick([None, None, 1])}
        self.job(self.lab.track, self.setup(), self.basis(), tracking=tracking)

    def reanalyse(self):
        self.job(
            self.lab.reanalyse,
            self.pick([r.id for r in self.runs[self.name] if r.summary.kind == "calibrate"]),
        )

    def export(self):
        run, to = self.rng.choice(self.runs[self.name]), self.folder / "codes.json"
        source = self.pick([str(run.id), str(run.calibration_file)])
        assert main(["export", source, "--out", str(self.lab.out), "--to", str(to)]) == 0
        codes = json.loads(to.read_text())
        assert codes["readings_taken"] == run.summary.readings_taken
        if codes["warnings"] == "none":
            state = State(attenuator_codes=codes["attenuator_codes"], phase_codes=codes["phase_codes"])
            self.judge(load_calibrations(source, self.lab.out)[0], state)

    def carry_away(self):
        """Use a new calibration file where its store is not at hand."""
        if run := self.apply():
            elsewhere = Lab(self.folder / f"elsewhere-{run.id}", reports=False)
            self.judge_run(
                elsewhere.apply(parse_setup(self.path.text), run.calibration_file, beam=self.beam())
            )

    def drift(self):
        size = self.pick([0.3, 1, 3])
        self.path.array.drift(size, 10 * size)
        self.path.unread = True

    def fault(self):
        walk_benches.FAULTS[self.pick(list(walk_benches.FAULTS))](self.path.array, self.pick(range(8)))
        self.path.unread = True

    def other_path(self):
        self.name = "rx" if self.name == "tx" else "tx"

    def pick(self, choices):
        choice = choices[self.rng.integers(len(choices))]
        self.story.append(str(choice))
        return choice

    def beam(self):
        return {"steer_deg": self.pick([0, 0, 20, -45])}

    def setup(self):
        old, new = self.pick(walk_benches.EDITS) if self.rng.random() < 0.15 else ("", "")
        assert old in self.path.text
        return parse_setup(self.path.text.replace(old, new))

    def basis(self):
        """Mostly the latest; else any run or file, of either signal path."""
        runs = self.runs[self.name] if self.rng.random() < 0.9 else [*self.runs["tx"], *self.runs["rx"]]
        run = self.rng.choice(runs)
        return self.pick(["latest", "latest", run.id, run.calibration_file])

    def job(self, start, *arguments, **options):
        try:
            run = start(*arguments, **options)
        except RunError as failure:
            run = failure.run
        summary = run.summary
        self.story.append(f"-> run {run.id} {summary.state} {[each.code for each in summary.diagnoses]}")
        checked = summary.verification or (summary.tracking and summary.state == "done")
        if checked and summary.kind != "reanalyse" and could_tell(summary.diagnoses):
            self.path.unread = False
        if summary.state != "done":
            return None
        if run.calibration_file:
            self.runs[self.name].append(run)
        self.judge_run(run)
        return run

    def judge_run(self, run):
        assert run.summary.readings_age_s is not None
        if all(each.severity == "note" for each in run.summary.diagnoses):
            self.judge(run.calibrations[0], run.outcome.state)

    def judge(self, calibration, state):
        """Check a result that came with no warning."""
        if self.path.unread:
            return
        true = weight_error(self.path.array.true_waves(state)[0], calibration.beam.weights)
        self.ratios.append(true / calibration.budget.expected)
        self.story.append(f"stated {calibration.budget.expected:.1%}, true {true:.1%}")
        assert self.ratios[-1] < MOST_UNDERSTATEMENT, " ".join(self.story)
