"""The likelihoods of catches, indices and compositions, given what a model predicts."""
