"""The last centimetres of a planner's path, which are too short to show a track."""

from __future__ import annotations

import cmath
from dataclasses import replace

import numpy as np

from controller.errors import InputError
from controller.paths.legs import Span
from controller.paths.options import PathOptions
from controller.paths.samples import Samples

SHORTEST = 0.01  # m, for a full-size vehicle


def is_stub(samples: Samples, spacing: float) -> bool:
    return bool(np.abs(samples.track - samples.track[0]).max() <= spacing)


def stub(samples: Samples, options: PathOptions, scale: float) -> tuple[Samples, list[Span]]:
    """A straight line into the last point, along its heading if it has one."""
    columns, end = samples.columns, complex(samples.track[-1])
    chord = end - complex(samples.track[0])
    direction = -1 if options.direction == "reverse" or ("direction" in columns and columns["direction"][0] < 0) else 1
    if "theta" in columns:
        facing = cmath.rect(1.0, columns["theta"][-1])
        along = (chord / facing).real
        if abs(along) > SHORTEST * scale:
            direction = 1 if along > 0 else -1
        chord = direction * facing * max(abs(along), SHORTEST * scale)
    elif not chord:
        raise InputError(f"{samples.source}: the points go nowhere and have no heading, so there is no path")
    start = end - chord / abs(chord) * max(abs(chord), SHORTEST * scale)
    ends = {"x": np.array([start.real, end.real]), "y": np.array([start.imag, end.imag])}
    if "theta" in columns:
        ends["theta"] = columns["theta"][[-1, -1]]
    rows = np.arange(2)
    return replace(samples, columns=ends, places=[samples.places[0], samples.places[-1]]), [Span(direction, rows, rows)]
