"""Takes out of a recorded drive what was logged but not driven."""
