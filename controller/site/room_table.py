"""The layout of a `Room.table`. It stands apart because the solvers are compiled again when it changes."""

POINTS_PER_BODY = 3  # its rear, middle and front
LEFT, RIGHT, SLANT = COLUMNS = range(3)  # of each point
