"""Dither, identification, code choice, tracking and diagnosis. No I/O."""
