"""Printing, and obeying signals. This is quick to load, so that `calibd --help` may."""

from calibd.cli import console
from calibd.signals import on_signals

__all__ = ["console", "on_signals"]
