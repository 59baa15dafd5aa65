"""What the compiled solvers and the code that feeds them agree on."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import accumulate

from controller.site.room_table import POINTS_PER_BODY

ROOM_ROWS = 2  # of a stage's points, the tightest this many are constraints

# Columns of a plan.
TRAVEL = 0  # of the tractor, during the stage
FOLD = 1  # how far the worst joint is past its limit
LATERAL = 2
EFFORT = 3  # the largest feedback, as a share of its actuator's limit
STEERING = 4  # onwards

# The error vector.
LATERAL_ERROR, HEADING_ERROR, FIRST_JOINT_ERROR = 0, 1, 2


@dataclass(frozen=True)
class Layout:
    """All that is compiled in. Lengths, limits, weights and the horizon are not."""

    steered: tuple[bool, ...]
    soft_rows: int  # corridor and coupled joint limits

    @property
    def joints(self) -> int:
        return len(self.steered)

    @property
    def inputs(self) -> int:
        return 1 + sum(self.steered)

    @property
    def errors(self) -> int:
        return FIRST_JOINT_ERROR + self.joints

    def settings(self) -> dict[str, slice]:
        """Where each run-time value sits."""
        sizes = {
            **dict.fromkeys(("speed", "standing", "direction", "period", "step"), 1),
            **dict.fromkeys(("hitch_offsets", "lengths", "joint_limits"), self.joints),
            **dict.fromkeys(("limits", "rates", "lags"), self.inputs),
            "room_points": POINTS_PER_BODY * (1 + self.joints),
            "crab": 1 + self.joints,
            "row_limits": self.soft_rows,
            "row_joints": self.soft_rows * self.joints,
        }
        ends = accumulate(sizes.values())
        return {name: slice(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)}
