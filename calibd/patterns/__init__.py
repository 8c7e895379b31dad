"""Far-field patterns: their lobes, masks and figures."""
