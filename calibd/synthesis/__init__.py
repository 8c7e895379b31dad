"""Desired weights, one module per method. No I/O."""
