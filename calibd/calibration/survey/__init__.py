"""The survey: readings from several probe positions tell the channels from the probe path."""
