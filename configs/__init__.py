"""Example configs and their tables, as `assess init` copies them."""
