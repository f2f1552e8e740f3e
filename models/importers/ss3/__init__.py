"""Reads the files of Stock Synthesis 3.30, and translates them for `age_structured`."""
