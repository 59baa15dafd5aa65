"""From a name, a file or arrays to a nominal path."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from controller.errors import InputError
from controller.files.toml_file import suggestion
from controller.paths.assembly import Prepared as Prepared
from controller.paths.assembly import Progress, prepare_samples
from controller.paths.builtin import BUILT_IN
from controller.paths.check import limit_problems, reversal_problems
from controller.paths.formats.columns import samples_of
from controller.paths.formats.path_file import read_path_file
from controller.paths.frames import frame_of
from controller.paths.geodetic import bring_to_frame
from controller.paths.nominal import Array, NominalPath
from controller.paths.option_names import naming_arguments
from controller.paths.options import CHOICES, PathOptions
from controller.paths.samples import Samples, samples_of_arrays
from controller.vehicle.description import Vehicle

FILE_OPTIONS = ("columns", "length_unit", "angle_unit", "heading_kind")  # which `make_path` has no use for


def load_path(
    source: str | Path,
    vehicle: Vehicle,
    *,
    origin: str | tuple[float, float] | None = None,
    crs: str | None = None,
    track: str | None = None,
    columns: str | None = None,
    transpose: bool = False,
    length_unit: str | None = None,
    angle_unit: str | None = None,
    heading_kind: str | None = None,
    axle: str = "trailer",
    direction: str | int | None = None,
    retrace: bool = False,
    tolerance: float | None = None,
) -> NominalPath:
    """Reads a path file, or makes a built-in path by its name. Refuses one that cannot be driven.

    Latitude and longitude need `origin`, as "LAT,LON" or a pair, or `crs`, as "EPSG:N". `track` chooses
    among several paths in one file. The other arguments are the flags of `drawbar path check`.
    """
    options = PathOptions(
        origin=origin,
        crs=crs,
        track=None if track is None else str(track),
        columns=columns,
        transpose=transpose,
        length_unit=length_unit,
        angle_unit=angle_unit,
        heading_kind=heading_kind,
        axle=axle,
        direction=_gear_word(direction, "load_path"),
        retrace=retrace,
        tolerance=tolerance,
    )
    _refuse_bad_arguments(options, "load_path")
    with naming_arguments():
        return prepare_path(source, vehicle, options).drivable()


def make_path(
    vehicle: Vehicle,
    x: ArrayLike,
    y: ArrayLike,
    *,
    heading: ArrayLike | None = None,
    direction: ArrayLike | None = None,
    axle: str = "trailer",
    joints: ArrayLike | None = None,
    tolerance: float | None = None,
) -> NominalPath:
    """Completes points of the last trailer's axle, or of the `"tractor"`'s, given in driving order.

    `direction` is 1 or -1: one value for the first leg, or one for each point. `joints` are the joint angles at the
    first point. Without them, a tractor's path takes the train's own when it is loaded or armed.
    """
    first_leg = None
    if direction is not None and np.ndim(direction) == 0:
        first_leg, direction = _gear_word(direction, "make_path"), None
    samples = samples_of_arrays("make_path", x=x, y=y, theta=heading, direction=direction)
    options = PathOptions(axle=axle, direction=first_leg, tolerance=tolerance)
    _refuse_bad_arguments(options, "make_path")
    with naming_arguments(lacking=FILE_OPTIONS):
        angles = _checked_joints(joints, vehicle)
        return prepare_samples(samples, vehicle, options, joints=angles, may_be_short=True).drivable()


def planners_path(name: str, vehicle: Vehicle, rows: Array, axle: str, state: list[float]) -> NominalPath:
    """As `make_path`, of rows of x, y and perhaps a heading, where the train's state is at hand."""
    samples = samples_of_arrays(name, **dict(zip(("x", "y", "theta"), rows.T, strict=False)))
    with naming_arguments(lacking=FILE_OPTIONS):
        return prepare_samples(samples, vehicle, PathOptions(axle=axle), state=state, may_be_short=True).drivable()


def _checked_joints(joints: ArrayLike | None, vehicle: Vehicle) -> list[float]:
    if joints is None:
        return []
    try:
        angles: list[float] = np.array(joints, dtype=float).reshape(len(vehicle.trailers)).tolist()
    except (TypeError, ValueError) as error:
        raise InputError(f"make_path: joints must be {len(vehicle.trailers)} numbers, one for each trailer") from error
    for name, angle, trailer in zip(vehicle.joint_names, angles, vehicle.trailers, strict=True):
        if not abs(angle) <= trailer.max_joint_angle + vehicle.limits.fold_margin:
            raise InputError(f"make_path: joints: {name} = {angle:g} rad is past max_joint_angle")
    return angles


def _gear_word(direction: object, function: str) -> str | None:
    if direction is None or direction in CHOICES["direction"]:
        return None if direction is None else str(direction)
    if direction not in (1, -1):
        raise InputError(f"{function}: direction must be 1 or -1, or 'forward' or 'reverse'")
    return "forward" if direction == 1 else "reverse"


def _refuse_bad_arguments(options: PathOptions, function: str) -> None:
    for name, choices in CHOICES.items():
        if (value := getattr(options, name)) is not None and value not in choices:
            raise InputError(f"{function}: {name} '{value}' is not known; {suggestion(str(value), choices)}")
    if options.columns is not None and not isinstance(options.columns, str):
        raise InputError(f"{function}: columns must be text, such as 'x,y,_,theta'")
    if options.tolerance is not None and not options.tolerance >= 0:
        raise InputError(f"{function}: tolerance = {options.tolerance} must be more than 0 m")


def prepare_path(
    source: str | Path, vehicle: Vehicle, options: PathOptions, progress: Progress = lambda share: None
) -> Prepared:
    frame_of(options.origin, options.crs)  # a bad flag is named before any work is done
    if isinstance(source, str) and source in BUILT_IN:
        if replace(options, origin=None, crs=None) != PathOptions():  # a frame may be meant for a site
            raise InputError(f"{source}: a built-in path takes none of the options for path files")
        legs = BUILT_IN[source](vehicle)
        problems = reversal_problems(vehicle, legs) + limit_problems(vehicle, [leg.states for leg in legs])
        return Prepared(NominalPath(source, tuple(legs)), problems)
    file = Path(source)
    if not file.suffix and not file.exists():
        raise InputError(f"{source}: no such file or built-in path; {suggestion(str(source), BUILT_IN)}")
    return prepare_samples(_read(file, options, vehicle.scale), vehicle, options, progress)


def _read(file: Path, options: PathOptions, scale: float) -> Samples:
    table = read_path_file(file, options)
    samples = samples_of(table, options)
    bring_to_frame(samples, table.frame, options, bool(table.header or options.columns), scale)
    return samples
