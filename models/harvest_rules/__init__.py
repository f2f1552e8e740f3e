"""The built-in harvest rules. Each is written as a user's is: a function of the evidence and its own settings."""
