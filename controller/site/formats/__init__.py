"""Reads maps and surveys, as other software writes them, into the values that a site file has."""
