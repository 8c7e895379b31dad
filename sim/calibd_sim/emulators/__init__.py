"""Instruments imitated byte for byte, on loopback sockets and pseudo-terminals."""
