"""Hybrid A* from both ends, which finds where to go round and where to change gear."""
