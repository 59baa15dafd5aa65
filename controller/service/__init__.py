"""The real-time process around the control cycle."""
