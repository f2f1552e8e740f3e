"""Recreational catch from telephone surveys."""
