"""Where the vehicle may drive: a boundary, obstacles and named places."""
