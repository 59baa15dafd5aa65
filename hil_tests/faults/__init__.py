"""Fault scenarios and their referee."""
