"""A simulated array, its instruments and their wire-level emulators."""
