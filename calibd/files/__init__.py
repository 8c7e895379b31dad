"""Configuration, tables, Touchstone, stored calibrations and exports."""
