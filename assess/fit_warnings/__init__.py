"""Reasons to distrust a fit that converged, looked for in every fit of every model."""
