"""One fit: its problem, optimisers, Laplace approximation, constraints, verdict and covariance."""
