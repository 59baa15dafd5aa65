"""Nominal paths: reading, completing, checking and following them."""
