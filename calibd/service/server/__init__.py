"""The daemon. docs/architecture.md describes its threads and locks."""
