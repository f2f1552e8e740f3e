"""Validate a config, and say what was read."""
