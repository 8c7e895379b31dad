"""Analog Devices' Phaser (CN0566), over libiio. The library is loaded only when an instrument is opened."""
