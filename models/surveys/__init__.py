"""Estimators and models that turn survey and fishery records into the indices and catches of an assessment."""
