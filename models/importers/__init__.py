"""Translators of other programs' models into a config and tables."""
