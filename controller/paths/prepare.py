"""From a name, a file or arrays to a nominal path, with a verdict on whether it can be driven."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from controller.errors import InputError
from controller.files.toml_file import suggestion
from controller.paths.builtin import BUILT_IN
from controller.paths.check import Problem, kinematic_problems, limit_problems, reversal_problems, wheel_angle_problems
from controller.paths.formats.columns import samples_of
from controller.paths.formats.path_file import read_path_file
from controller.paths.frames import Frame, frame_of
from controller.paths.geodetic import bring_to_frame
from controller.paths.legs import Span, find_legs
from controller.paths.nominal import Array, Leg, NominalPath, make_leg, stations_of
from controller.paths.option_names import advice, naming_arguments, option
from controller.paths.options import CHOICES, PathOptions
from controller.paths.samples import Samples
from controller.paths.speed_limit import SpeedLimit
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain, wrap
from controller.vehicle.state import HEADING, MAX_COORDINATE

MAX_LENGTH = 50_000.0  # distances are for a full-size vehicle
TOLERANCE = 0.25
FULL_STATE_SPACING = 0.05  # rows closer than this are merged
POINT_SPACING = 0.4
FILE_OPTIONS = ("columns", "length_unit", "angle_unit", "heading_kind")  # which `make_path` has no use for
Progress = Callable[[float], None]


@dataclass(frozen=True)
class Prepared:
    path: NominalPath
    problems: list[Problem] = field(default_factory=list)
    deviation: float = 0.0  # of the input's points from the path, at most
    notes: list[str] = field(default_factory=list)
    points: Array | None = None
    frame: Frame | None = None

    def drivable(self) -> NominalPath:
        if self.problems:
            more = f" ({len(self.problems) - 1} more: see 'drawbar path check')" if self.problems[1:] else ""
            raise InputError(f"{self.path.name}: this vehicle cannot drive it: {self.problems[0]}{more}")
        return self.path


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
    tolerance: float | None = None,
) -> NominalPath:
    """Completes points of the last trailer's axle, or of the `"tractor"`'s, given in driving order.

    `direction` is 1 or -1: one value for the first leg, or one for each point.
    """
    first_leg = None
    if direction is not None and np.ndim(direction) == 0:
        first_leg, direction = _gear_word(direction, "make_path"), None
    columns = {}
    for name, values in {"x": x, "y": y, "theta": heading, "direction": direction}.items():
        if values is not None:
            try:
                columns[name] = column = np.array(values, dtype=float)
            except (TypeError, ValueError) as error:
                raise InputError(f"make_path: {name}: {error}") from error
            if column.ndim != 1 or not column.size or column.shape != columns["x"].shape:
                raise InputError(f"make_path: {name} has shape {column.shape}; give one value for each point")
            if not np.isfinite(column).all():
                raise InputError(f"make_path: {name}[{np.argmin(np.isfinite(column))}] is not finite")
    samples = Samples("make_path", columns, [f"point {i}" for i in range(len(columns["x"]))], heading_kind="likely yaw")
    options = PathOptions(axle=axle, direction=first_leg, tolerance=tolerance)
    _refuse_bad_arguments(options, "make_path")
    with naming_arguments(lacking=FILE_OPTIONS):
        return _prepare(samples, vehicle, options, lambda share: None).drivable()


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
    return _prepare(_read(file, options, vehicle.scale), vehicle, options, progress)


def _read(file: Path, options: PathOptions, scale: float) -> Samples:
    table = read_path_file(file, options)
    samples = samples_of(table, options)
    bring_to_frame(samples, table.frame, options, bool(table.header or options.columns), scale)
    return samples


def _refuse_unusable(samples: Samples, vehicle: Vehicle) -> None:
    columns = samples.columns
    for name, values in columns.items():
        if np.abs(values).max() > MAX_COORDINATE:
            raise samples.error(int(np.argmax(np.abs(values))), f"{name} is past the limit of {MAX_COORDINATE:g}")
        if name not in vehicle.state_names and (name[:4] == "beta" or (name[:5] == "gamma" and values.any())):
            raise InputError(f"{samples.source}: made for another vehicle: '{vehicle.name}' has no {name}")
    gaps = np.hypot(np.diff(columns["x"]), np.diff(columns["y"]))
    if gaps.sum() > MAX_LENGTH * vehicle.scale:
        longest = samples.places[int(np.argmax(gaps)) + 1]
        raise InputError(
            f"{samples.source}: {gaps.sum() / 1000:,.0f} km long, past the limit of "
            f"{MAX_LENGTH * vehicle.scale / 1000:g} km; the longest step ends at {longest}"
            + advice("length_unit", f". Is {option('length_unit')} right?")
        )


def _prepare(samples: Samples, vehicle: Vehicle, options: PathOptions, progress: Progress) -> Prepared:
    _refuse_unusable(samples, vehicle)
    columns = samples.columns
    full_state = options.axle == "trailer" and set(vehicle.state_names) <= set(columns)
    spacing = (FULL_STATE_SPACING if full_state else POINT_SPACING) * vehicle.scale
    spans = find_legs(samples, options, spacing, vehicle)
    directions = [span.direction for span in spans]
    if full_state:
        states = np.column_stack([columns[name] for name in vehicle.state_names])
        legs, deviation = [states[span.rows] for span in spans], 0.0
        problems = wheel_angle_problems(vehicle, legs, directions) or (
            kinematic_problems(vehicle, legs, directions) + limit_problems(vehicle, legs)
        )
    else:
        legs, problems, deviation = _completed(samples, spans, vehicle, options, progress)
    made = tuple(
        make_leg(vehicle, states, span.direction, _speed_limit(samples, span, states, full_state))
        for states, span in zip(legs, spans, strict=True)
    )
    if not full_state and not problems:  # the rows that are driven and written lie between the completion's nodes
        for leg in made:
            _trim_joint_peaks(vehicle, leg.states)
        problems = kinematic_problems(vehicle, [leg.states for leg in made], directions)
    problems = reversal_problems(vehicle, made) + problems
    limits = [float(leg.speed_limit.min()) for leg in made if leg.speed_limit is not None]
    if limits and min(limits) < vehicle.limits.speed:
        samples.notes.append(f"the file limits the speed, to {min(limits):.2g} m/s where it is slowest")
    if not problems:
        _note_last_heading(samples, spans, made, vehicle, options)
    points = np.column_stack([columns["x"], columns["y"]])
    return Prepared(NominalPath(samples.source, made), problems, deviation, samples.notes, points, samples.frame)


def _trim_joint_peaks(vehicle: Vehicle, states: Array) -> None:
    """In place. A joint that is just inside its limit at two nodes may pass it between them."""
    joints = states[:, vehicle.joint_columns]
    shares = [np.abs(joints) / [trailer.max_joint_angle for trailer in vehicle.trailers]]
    shares += [np.abs(joints @ row.coefficients) / row.limit for row in vehicle.joint_limits]
    joints /= np.column_stack(shares).max(axis=1, keepdims=True, initial=1.0)


def _note_last_heading(
    samples: Samples, spans: list[Span], legs: tuple[Leg, ...], vehicle: Vehicle, options: PathOptions
) -> None:
    """The completion follows the points, so a goal's heading may not be met."""
    given = None if options.retrace else samples.last_heading
    if "theta" in samples.columns:
        given = samples.columns["theta"][spans[-1].rows[-1]]
    body = 0 if options.axle == "tractor" else -1
    reached = Chain.of(vehicle).poses(legs[-1].states[-1], np)[body][HEADING]
    if given is not None and (miss := abs(wrap(reached - given))) > vehicle.limits.arrival_heading:
        samples.notes.append(
            f"it ends with the heading {wrap(reached):.2f} rad, {miss:.2f} rad from the path's last heading, "
            f"{wrap(given):.2f}"
        )


def _speed_limit(samples: Samples, span: Span, states: Array, full_state: bool) -> SpeedLimit | None:
    """Along `states`, which are the span's own rows or evenly spaced nodes. A speed of zero is no limit."""
    if "speed" not in samples.columns or "speed" in samples.unitless:
        return None
    speeds, x, y = np.abs(samples.columns["speed"][span.driven]), samples.columns["x"], samples.columns["y"]
    if not speeds.any():
        return None
    marks = np.append(0.0, np.cumsum(np.hypot(np.diff(x[span.rows]), np.diff(y[span.rows]))))
    passed = np.cumsum(np.isin(span.driven, span.rows)) - 1
    beyond = np.hypot(x[span.driven] - x[span.rows[passed]], y[span.driven] - y[span.rows[passed]])
    given = np.maximum.accumulate(marks[passed] + beyond)
    stations = np.interp(given, marks if full_state else np.linspace(0, marks[-1], len(states)), stations_of(states))
    return SpeedLimit(stations[speeds > 0], speeds[speeds > 0])


def _completed(
    samples: Samples, spans: list[Span], vehicle: Vehicle, options: PathOptions, progress: Progress
) -> tuple[list[Array], list[Problem], float]:
    from controller.paths.completion.judging import complete_and_judge
    from controller.paths.completion.nodes import Waypoints  # SciPy loads slowly

    columns, tolerance = samples.columns, options.tolerance or TOLERANCE * vehicle.scale
    points = np.column_stack([columns["x"], columns["y"]])
    angles = {i: columns[name] for i, name in enumerate(("theta", *vehicle.joint_names), HEADING) if name in columns}
    given = [Waypoints(s.direction, points[s.rows], {i: values[s.rows] for i, values in angles.items()}) for s in spans]
    judged = complete_and_judge(vehicle, given, options.axle == "tractor", tolerance, progress)
    samples.notes += judged.notes
    return judged.states, judged.problems, judged.deviation
