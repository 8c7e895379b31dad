"""The daemon, its protocol and its client."""
