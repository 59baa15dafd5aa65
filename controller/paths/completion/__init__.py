"""Turns points into a path that the vehicle can drive."""
