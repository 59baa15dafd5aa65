"""Headings as ROS gives them: as quaternions, and often left at their default."""

from __future__ import annotations

import numpy as np

from controller.paths.formats.titles import QUATERNION
from controller.paths.heading_reading import FULL_TURN, HEADING_TOLERANCE
from controller.paths.nominal import Array
from controller.paths.option_names import option
from controller.paths.options import PathOptions
from controller.paths.samples import Samples
from controller.vehicle.kinematics import wrap

QUATERNION_TOLERANCE = 0.05  # of its length
STRAIGHT_WIDTH = 0.5  # m in y, within which a path may truly have the heading 0 throughout
SHARPEST_TURN = 1.0  # rad/m
DEFAULTS_NOTE = "the orientations are left at their default, and are not used"


def _left_at_default(samples: Samples, yaws: Array, options: PathOptions, is_column: bool) -> bool:
    """ROS planners that have no heading to give leave it at 0, except at the goal.

    Along the x axis, 0 may be true, and means reverse if the points run west. Then a goal that the last step cannot
    turn to gives the default away. Nothing else does for a column of plain numbers, which has no default.
    """
    columns = samples.columns
    if yaws[:-1].any() or len(yaws) < 2:
        return False
    if "y" not in columns or np.ptp(columns["y"]) > STRAIGHT_WIDTH:
        return not is_column
    westwards, last_step = columns["x"][-1] < columns["x"][0], abs(samples.track[-1] - samples.track[-2])
    if abs(yaws[-1]) > np.clip(SHARPEST_TURN * last_step, HEADING_TOLERANCE, np.pi / 2):
        return True
    if westwards and not is_column and options.direction is None and not {"direction", "speed"} & set(columns):
        way = option("direction", "forward")
        samples.notes.append(f"the orientations mean reverse; if they were only left at their default, pass {way}")
    return westwards and not is_column and options.direction == "forward"


def drop_default_yaws(samples: Samples, options: PathOptions) -> None:
    given = samples.columns["theta"]
    in_degrees = "theta" in samples.unitless and abs(given[-1]) > FULL_TURN
    yaws = wrap(np.radians(given) if in_degrees else given)
    if "yaw" in samples.heading_kind and not given[:-1].any() and _left_at_default(samples, yaws, options, True):
        del samples.columns["theta"]
        samples.unitless.discard("theta")
        samples.last_heading = float(yaws[-1])
        samples.notes.append(DEFAULTS_NOTE)


def heading_from_quaternion(samples: Samples, options: PathOptions) -> None:
    columns = samples.columns
    x, y, z, w = (np.clip(columns.pop(name, 0.0 * columns["qw"]), -2, 2) for name in QUATERNION)
    yaws = np.arctan2(2 * (w * z + x * y), w**2 + x**2 - y**2 - z**2)
    unset = not (x[:-1].any() or y[:-1].any() or z[:-1].any())
    if unset and (not w[:-1].all() or not (w[-1] or z[-1]) or _left_at_default(samples, yaws, options, False)):
        samples.last_heading = float(yaws[-1]) if w[-1] or z[-1] else None
        samples.notes.append(DEFAULTS_NOTE)
        return
    if (wrong := np.flatnonzero(np.abs(np.sqrt(x**2 + y**2 + z**2 + w**2) - 1) > QUATERNION_TOLERANCE)).size:
        raise samples.error(wrong[0], "the quaternion's length is not 1")
    columns["theta"] = yaws
    samples.heading_kind = "yaw"
