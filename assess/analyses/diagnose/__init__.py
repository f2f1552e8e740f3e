"""Checks of a fit, each a function of that fit."""
