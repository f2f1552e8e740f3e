"""Growth from tag returns."""
