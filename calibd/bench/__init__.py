"""Instrument protocols, and the Bench that joins them."""
