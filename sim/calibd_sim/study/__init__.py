"""Seeded sweeps of settings on a simulated array."""
