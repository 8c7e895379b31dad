"""Hardware-in-the-loop calibration of phased arrays."""
