"""The steps of `reader`: file -> grid of cells -> header and rows -> typed columns."""
