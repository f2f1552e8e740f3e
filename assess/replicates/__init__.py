"""Data simulated from a fit, and the refits to them."""
