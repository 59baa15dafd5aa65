"""The units that an FMU or a DBC file may declare, each as its size in the bench's own."""

from __future__ import annotations

import math

Units = dict[str, float]
ANGLE: Units = {"rad": 1.0, "mrad": 1e-3} | dict.fromkeys(("deg", "degree", "degrees", "°"), math.pi / 180)
CURVATURE: Units = {"1/m": 1.0, "m-1": 1.0, "rad/m": 1.0, "1/km": 1e-3, "km-1": 1e-3}
SPEED: Units = {"m/s": 1.0, "m.s-1": 1.0, "mm/s": 1e-3, "km/h": 1 / 3.6, "kph": 1 / 3.6}
LENGTH: Units = {"m": 1.0, "mm": 1e-3}


def units_of(name: str) -> Units:
    """Of a column of the trace, or of `speed`."""
    return {"kappa_0": CURVATURE, "speed": SPEED, "x": LENGTH, "y": LENGTH}.get(name, ANGLE)
