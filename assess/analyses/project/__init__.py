"""Projections under future fishing."""
