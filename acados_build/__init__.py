"""Turns an optimal-control problem into a cached native acados solver, and calls it cheaply."""
