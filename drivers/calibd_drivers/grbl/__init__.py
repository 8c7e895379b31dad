"""The `grbl` driver: a scanner whose controller runs Grbl 1.1."""

from calibd_drivers.grbl.scanner import GrblScanner

__all__ = ["GrblScanner"]
