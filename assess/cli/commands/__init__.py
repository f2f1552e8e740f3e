"""One module for each command; each defines a function called `command`."""
