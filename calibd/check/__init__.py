"""Trying out a bench: `calibd check`."""
