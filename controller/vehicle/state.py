"""The parts of a state vector: the last axle's pose, then the joint angles.

A full state, as in a path, has the steering after them; `Vehicle.joint_columns` and `Vehicle.steering_columns` say
where. This module loads no NumPy, so that the recorder stays small.
"""

X, Y, HEADING = 0, 1, 2
FIRST_JOINT = 3
POSITION = slice(X, HEADING)
POSE = slice(X, FIRST_JOINT)
JOINTS = slice(FIRST_JOINT, None)  # of a state without steering

MAX_COORDINATE = 1e8  # m; the most that a file or a command may give
