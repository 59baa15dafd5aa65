"""Optimal control, which makes a drivable trajectory of what the search found."""
