"""A vehicle: its geometry, limits, kinematics and file."""
