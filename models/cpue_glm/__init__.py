"""Standardised CPUE from raw records."""
