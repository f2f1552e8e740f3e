"""Catch estimates and sampling design from sampled pots."""
