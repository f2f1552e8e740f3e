"""Curves over age or length: selectivity, retention, maturity, mortality and growth."""
