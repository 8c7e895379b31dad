"""What a benchmark returns."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    """One measured value, with its target if it has one."""

    name: str
    value: float
    unit: str = ""
    at_most: float = math.inf
    at_least: float = -math.inf

    @property
    def met(self) -> bool:
        return self.at_least <= self.value <= self.at_most

    def row(self) -> str:
        """As a row of a Markdown table."""
        limits = {"at least": self.at_least, "at most": self.at_most}
        target = ", ".join(f"{word} {limit:g}" for word, limit in limits.items() if math.isfinite(limit))
        value = f"{self.value:.0f}" if abs(self.value) >= 1000 else f"{self.value:.3g}"
        verdict = "" if self.met else " **(missed)**"
        return f"| {self.name} | {f'{value} {self.unit}'.strip()} | {target}{verdict} |"
