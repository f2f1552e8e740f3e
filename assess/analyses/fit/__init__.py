"""The fit, which the other analyses build on."""
