"""Harvest rules in closed loop."""
