"""The files that calibd reads and writes: tables, Touchstone, calibration files and exports."""
