"""An individual-based lobster fishery. It shares no code with the estimators that it tests."""
