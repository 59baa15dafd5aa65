"""Brings samples of latitude and longitude into the ECU's frame, and notices those that pass for metres."""

from __future__ import annotations

import math
import re

import numpy as np

from controller.errors import InputError
from controller.paths.frames import Frame, frame_advice, frame_of, on_the_globe, require_frame
from controller.paths.nominal import Array
from controller.paths.option_names import option
from controller.paths.options import PathOptions
from controller.paths.samples import Samples

# Read as metres, degrees make a path too small to drive, in steps too fine to need. Both are for a full-size vehicle.
LARGEST_IN_DEGREES, LONGEST_STEP_IN_DEGREES = 1.0, 0.015
OPEN_SEA = 2.0  # degrees round latitude and longitude 0, where small numbers are metres


def _look_like_degrees(x: Array, y: Array, scale: float) -> bool:
    if not (on_the_globe(x, y).all() or on_the_globe(y, x).all()) or np.hypot(x, y).max() < OPEN_SEA:
        return False
    track = np.unwrap(x, period=360) + 1j * np.unwrap(y, period=360)  # it may cross the date line
    steps = np.abs(np.diff(track))
    small = 0 < np.abs(track - track[0]).max() < LARGEST_IN_DEGREES * scale
    return bool(small and np.median(steps[steps > 0]) < LONGEST_STEP_IN_DEGREES * scale)


def recorded_frame(flag: str, given: Frame | None, source: str) -> Frame | None:
    """That of a converted file, which must be the one that is given, if any is."""
    name, *values = re.split(r"[\s,;]+", flag)
    try:
        frame = frame_of(origin=",".join(values)) if name.lower() == "--origin" else frame_of(crs=values[0])
    except InputError as error:
        raise InputError(f"{source}: the frame that it records: {error}") from error
    if given and given != frame:
        raise InputError(f"{source}: was converted with {frame}, not {given}; convert the original again")
    return frame


def _drop_rows_without_fix(samples: Samples) -> None:
    """Loggers write zeros while they have none."""
    latitude, longitude = samples.columns["lat"], samples.columns["lon"]
    unfixed = (latitude == 0) & (longitude == 0)
    if unfixed.any() and np.hypot(latitude, longitude).max() > OPEN_SEA:
        samples.note_rows("skipped, without a fix", [range(row, row + 1) for row in np.flatnonzero(unfixed)])
        samples.columns = {name: values[~unfixed] for name, values in samples.columns.items()}
        samples.places = [samples.places[row] for row in np.flatnonzero(~unfixed)]


def _project(samples: Samples, frame: Frame) -> None:
    _drop_rows_without_fix(samples)
    columns = samples.columns
    latitude, longitude = columns.pop("lat"), columns.pop("lon")
    if (wrong := np.flatnonzero(~on_the_globe(latitude, longitude))).size:
        place = f"{latitude[wrong[0]]:g}, {longitude[wrong[0]]:g}"
        raise samples.error(wrong[0], f"{place} is no latitude and longitude in decimal degrees; are they swapped?")
    columns["x"], columns["y"] = frame.project(latitude, longitude, samples.source)
    if "theta" in columns:
        samples.convergence = frame.headings(latitude, longitude, np.zeros(len(latitude))) - math.pi / 2
    samples.frame = frame
    samples.notes += frame.datum_notes()


def bring_to_frame(samples: Samples, recorded: str, options: PathOptions, has_header: bool, scale: float) -> None:
    """`recorded` is the frame that the file names, if it does."""
    frame, columns, source = frame_of(options.origin, options.crs), samples.columns, samples.source
    is_plan = {"theta", "kappa_0", "direction"} <= set(columns)  # in metres, however short it is
    if {"x", "y"} <= samples.unitless and not is_plan and _look_like_degrees(columns["x"], columns["y"], scale):
        if frame is None or not has_header:
            order = "" if has_header else f", and give their order with {option('columns', 'lat,lon')} or lon,lat"
            raise InputError(
                f"{source}: these look like latitude and longitude; {frame_advice()}{order}. "
                "If they are metres, name the columns x_m and y_m"
            )
        columns["lon"], columns["lat"] = columns.pop("x"), columns.pop("y")
        samples.notes.append("x and y are taken as longitude and latitude")
    samples.unitless -= {"x", "y"}
    if "lat" in columns:
        _project(samples, require_frame(frame, source))
    elif recorded:
        samples.frame = recorded_frame(recorded, frame, source)
        samples.notes.append(f"its frame is {samples.frame}")
    elif frame:
        if frame.epsg:  # one in feet or degrees would suggest that x and y are in them too
            frame.check_system()
        samples.notes.append(f"x and y are lengths already, so {frame} does not move them")
