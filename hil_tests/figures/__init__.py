"""Measures every published figure, and writes docs/figures.md."""
