"""Sparse linear algebra for the Laplace approximation. It knows nothing of models, and makes nothing of size n²."""
