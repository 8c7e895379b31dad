"""SPI chips behind a serial bridge: its firmware, its protocol, and the drivers of the chips."""
