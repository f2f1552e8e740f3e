"""Growth, selectivity, recruitment and catch equations shared by the models."""
