"""The first hour at a bench: `calibd check`."""
