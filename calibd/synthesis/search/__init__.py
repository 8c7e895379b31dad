"""Swarms and random search, for what is not convex."""
