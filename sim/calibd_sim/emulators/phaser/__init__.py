"""Analog Devices' Phaser (CN0566): its Raspberry Pi and its Pluto, each behind the IIO network protocol."""
