"""Measurements of calibd against its targets. Run them with `python -m benchmarks`."""
