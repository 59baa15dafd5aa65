"""From samples to a nominal path, with a verdict on whether it can be driven."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from controller.errors import InputError
from controller.paths.check import Problem, kinematic_problems, limit_problems, reversal_problems, wheel_angle_problems
from controller.paths.completion.nodes import Waypoints, nodes_of
from controller.paths.completion.start import Start, start_at_vehicle
from controller.paths.frames import Frame
from controller.paths.legs import Span, find_legs
from controller.paths.nominal import Array, Leg, MadeFrom, NominalPath, make_leg, stations_of
from controller.paths.option_names import advice, option
from controller.paths.options import PathOptions
from controller.paths.samples import Samples
from controller.paths.speed_limit import SpeedLimit
from controller.paths.stub import is_stub, stub
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain, wrap
from controller.vehicle.state import FIRST_JOINT, HEADING, MAX_COORDINATE, POSE

MAX_LENGTH = 50_000.0  # distances are for a full-size vehicle
TOLERANCE = 0.25
FULL_STATE_SPACING = 0.05  # rows closer than this are merged
POINT_SPACING = 0.4
MOST_KEPT_POSES = 1000  # of a track, 500 m; the service reads and compares them between two cycles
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


def prepare_samples(
    samples: Samples,
    vehicle: Vehicle,
    options: PathOptions,
    progress: Progress = lambda share: None,
    *,
    joints: Sequence[float] = (),
    state: Sequence[float] = (),
    may_be_short: bool = False,
) -> Prepared:
    """`joints` are those at the first point. `state` is the train's, and counts if a tractor's points start at it.

    `may_be_short` is for a planner's points. In a file, so short a path means a wrong unit.
    """
    _refuse_unusable(samples, vehicle)
    spacing = FULL_STATE_SPACING if _is_full_state(samples, vehicle, options) else POINT_SPACING
    if may_be_short and is_stub(samples, spacing * vehicle.scale):
        samples, spans = stub(samples, options, vehicle.scale)
    else:
        spans = find_legs(samples, options, spacing * vehicle.scale, vehicle)
    guesses_joints = options.axle == "tractor" and set(vehicle.joint_names) - set(samples.columns) and not joints
    if guesses_joints and state and (prepared := _from_state(samples, spans, vehicle, options, state)):
        return prepared
    prepared = _prepared(samples, spans, vehicle, options, progress, Start(0, joints) if joints else None)
    if guesses_joints:
        refit = partial(_refitted, samples, spans, vehicle, options)
        return replace(prepared, path=replace(prepared.path, refit=refit))
    return prepared


def _is_full_state(samples: Samples, vehicle: Vehicle, options: PathOptions) -> bool:
    return (options.axle == "trailer" or not vehicle.trailers) and set(vehicle.state_names) <= set(samples.columns)


def _from_state(
    samples: Samples, spans: list[Span], vehicle: Vehicle, options: PathOptions, state: Sequence[float]
) -> Prepared | None:
    start = start_at_vehicle(vehicle, nodes_of(vehicle, _waypoints(samples, spans[:1], vehicle)), state)
    if start is None:
        return None
    prepared = _prepared(samples, spans, vehicle, options, lambda share: None, start)
    # In reverse, a folded train cannot keep its tractor on the points. Feedback may still bring it there.
    return None if prepared.problems and any(span.direction < 0 for span in spans) else prepared


def _refitted(
    samples: Samples, spans: list[Span], vehicle: Vehicle, options: PathOptions, state: Sequence[float]
) -> NominalPath | None:
    prepared = (
        _from_state(samples, spans, vehicle, options, state) if len(state) == vehicle.joint_columns.stop else None
    )
    return prepared.drivable() if prepared else None


def _prepared(
    samples: Samples, spans: list[Span], vehicle: Vehicle, options: PathOptions, progress: Progress, start: Start | None
) -> Prepared:
    samples = replace(samples, notes=list(samples.notes))
    columns, full_state = samples.columns, _is_full_state(samples, vehicle, options)
    directions = [span.direction for span in spans]
    if full_state:
        states = np.column_stack([columns[name] for name in vehicle.state_names])
        legs, deviation = [states[span.rows] for span in spans], 0.0
        problems = wheel_angle_problems(vehicle, legs, directions) or (
            kinematic_problems(vehicle, legs, directions) + limit_problems(vehicle, legs)
        )
    else:
        legs, problems, deviation = _completed(samples, spans, vehicle, options, progress, start)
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
    path = NominalPath(samples.source, made, made_from=None if limits else _made_from(samples, spans, vehicle, options))
    return Prepared(path, problems, deviation, samples.notes, points, samples.frame)


def _trim_joint_peaks(vehicle: Vehicle, states: Array) -> None:
    """In place. A joint that is just inside its limit at two nodes may pass it between them."""
    joints = states[:, vehicle.joint_columns]
    shares = [np.abs(joints) / [trailer.max_joint_angle for trailer in vehicle.trailers]]
    shares += [np.abs(joints @ row.coefficients) / row.limit for row in vehicle.joint_limits]
    joints /= np.column_stack(shares).max(axis=1, keepdims=True, initial=1.0)


def _made_from(samples: Samples, spans: list[Span], vehicle: Vehicle, options: PathOptions) -> MadeFrom | None:
    if set(vehicle.state_names[FIRST_JOINT:]) & set(samples.columns):
        return None
    poses = nodes_of(vehicle, _waypoints(samples, spans, vehicle)).targets[:, POSE]
    if len(poses) > MOST_KEPT_POSES:
        return None
    return MadeFrom(
        options.axle == "tractor" or not vehicle.trailers, "theta" in samples.columns, poses.round(4).tolist()
    )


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


def _waypoints(samples: Samples, spans: list[Span], vehicle: Vehicle) -> list[Waypoints]:
    columns = samples.columns
    points = np.column_stack([columns["x"], columns["y"]])
    angles = {i: columns[name] for i, name in enumerate(("theta", *vehicle.joint_names), HEADING) if name in columns}
    return [Waypoints(s.direction, points[s.rows], {i: values[s.rows] for i, values in angles.items()}) for s in spans]


def _completed(
    samples: Samples, spans: list[Span], vehicle: Vehicle, options: PathOptions, progress: Progress, start: Start | None
) -> tuple[list[Array], list[Problem], float]:
    from controller.paths.completion.judging import complete_and_judge  # SciPy loads slowly

    given, tolerance = _waypoints(samples, spans, vehicle), options.tolerance or TOLERANCE * vehicle.scale
    judged = complete_and_judge(vehicle, given, options.axle == "tractor", tolerance, start, progress)
    samples.notes += judged.notes
    return judged.states, judged.problems, judged.deviation
