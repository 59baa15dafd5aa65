"""The control step against other solvers."""
