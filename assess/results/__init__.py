"""Results, and their folder."""
