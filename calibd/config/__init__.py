"""From a TOML configuration to a checked Setup."""
