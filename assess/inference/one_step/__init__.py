"""One-step-ahead residuals: each observation against its prediction from those before it."""
