"""Reads the files that paths come in."""
