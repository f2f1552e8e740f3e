"""The built-in models. They use only the public API of `assess`."""
