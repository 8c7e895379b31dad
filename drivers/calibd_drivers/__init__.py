"""Links and instrument drivers for calibd. What a driver of your own needs is in `calibd_drivers.kit`."""
