"""Recordings in Foxglove's published schemas, and a layout that shows them."""
