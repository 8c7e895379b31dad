"""What to read, and what to make of the readings: calibrating, verifying, tracking and references."""
