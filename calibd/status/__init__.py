"""Kinds, states and summaries of runs, in plain values. Clients import these, so they load no NumPy."""
