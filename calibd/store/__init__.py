"""The record of every run. Nothing outside this package knows SQL. See docs/store.md."""
