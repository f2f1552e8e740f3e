"""Fits over a grid of config values."""
