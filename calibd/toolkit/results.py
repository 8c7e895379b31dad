"""Setting a result beside a simulator's truth."""

from calibd.jobs.truth import ask_truth
from calibd.report.beam import BeamChange

__all__ = ["BeamChange", "ask_truth"]
