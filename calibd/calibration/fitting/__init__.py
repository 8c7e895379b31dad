"""From readings to gains and state tables."""
