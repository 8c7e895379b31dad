"""Geometry, controls, patterns, near field and coupling. No I/O."""
