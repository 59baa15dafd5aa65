"""The user's own actuators and plants: Python classes, FMUs and real actuators on a CAN bus."""
