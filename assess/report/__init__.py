"""Plots and the page, drawn from plain sections."""
