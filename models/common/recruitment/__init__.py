"""Stock-recruit curves, recruitment deviations and their bias correction."""
