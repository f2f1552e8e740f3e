"""Management strategy evaluation (MSE). A "future" is one simulation: a draw of parameters, recruitment and errors."""
