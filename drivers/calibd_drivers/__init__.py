"""Links and instrument drivers for calibd."""
