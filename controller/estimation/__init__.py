"""From a measurement to the vehicle's state, and to its progress along the path."""
