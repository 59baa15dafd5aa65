"""What a column's title, or a key, says about its quantity and its unit."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple

from controller.paths.options import ANGLE_UNITS, LENGTH_UNITS

LONGEST_TITLE = 100
SPEED_UNITS = {
    "m/s": 1.0,
    "cm/s": 0.01,
    "mm/s": 0.001,
    "ft/s": 0.3048,
    "km/h": 1 / 3.6,
    "mph": 0.44704,
    "kn": 1852 / 3600,
}
QUATERNION = ("qx", "qy", "qz", "qw")
ALIASES = {
    "x": "x xpos posx positionx xposition posepositionx xref refx east easting utmx utme px",
    "y": "y ypos posy positiony yposition posepositiony yref refy north northing utmy utmn py",
    "lat": "lat latitude gpslat gpslatitude",
    "lon": "lon long lng longitude gpslon gpslongitude",
    "theta": "theta yaw psi heading hdg orientation yawangle headingangle θ ψ",
    "direction": "direction dir gear",
    "speed": "speed v vx v0 vel velocity linearx velocityx",
    "speed_limit": "speedlimit maxspeed vmax",
    "vy": "vy lineary velocityy",
    "kappa_0": "kappa0 κ0",
    "steer": "steer steeringangle steerangle",
    "beta_1": "beta hitch hitchangle jointangle articulation",
    **{name: f"{name} quat{name[1]} quaternion{name[1]} orientation{name[1]} rotation{name[1]}" for name in QUATERNION},
}
_NAMES = {alias: name for name, aliases in ALIASES.items() for alias in aliases.split()}
UNIT_WORDS = {
    **{unit: unit for unit in (*LENGTH_UNITS, *ANGLE_UNITS, *SPEED_UNITS)},
    **dict.fromkeys(("meter", "meters", "metre", "metres"), "m"),
    **dict.fromkeys(("degree", "degrees", "°", "º"), "deg"),
    **dict.fromkeys(("radian", "radians"), "rad"),
    **dict.fromkeys(("mps", "m/sec", "ms-1", "m s-1"), "m/s"),
    **dict.fromkeys(("kmh", "kph", "kmph", "km/hr"), "km/h"),
    **dict.fromkeys(("knot", "knots", "kt", "kts"), "kn"),
    "feet": "ft",
    **dict.fromkeys(("radpm", "s", "-"), ""),
}
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # as an East Asian keyboard types ASCII
_BRACKETED = re.compile(r"(.+?)[\s_]*[(\[](.*)[)\]]")
_SUFFIXED = re.compile(r"(.+?)(?:[\s_/]+(?:in[\s_])?|(?=°))([kcm]?m[_/][sh]|ft[_/]s|[^\s_/]+)")
# The messages that ROS wraps round a value, as in field.pose.pose.position.x or .pose.position.x.
_WRAPPERS = re.compile(r"^\.?(?:(?:field|pose|twist|position|point|transforms?0?|translation)\.)+")


class Meaning(NamedTuple):
    name: str
    unit: str
    sign: float
    title: str


def is_angle(name: str) -> bool:
    return name in ("theta", "steer") or name.startswith(("beta", "gamma"))


@lru_cache(maxsize=1000)
def _meaning(title: str) -> Meaning | None:
    text, unit = _WRAPPERS.sub("", title.translate(_FULL_WIDTH).strip().lower()), ""
    if bracketed := _BRACKETED.fullmatch(text):
        text, unit = bracketed[1], UNIT_WORDS.get(bracketed[2].strip(), bracketed[2])
    if (suffixed := _SUFFIXED.fullmatch(text)) and (word := suffixed[2].replace("_", "/")) in UNIT_WORDS:
        both = dict.fromkeys(filter(None, (UNIT_WORDS[word], unit)))  # two that differ are no unit that is known
        text, unit = suffixed[1], " or ".join(both)
    word = re.sub(r"[\W_]", "", text).replace("β", "beta").replace("γ", "gamma")  # noqa: RUF001
    numbered = re.fullmatch(r"(beta|gamma)([1-9]\d?)", word)
    name = f"{numbered[1]}_{numbered[2]}" if numbered else _NAMES.get(word)
    return Meaning(name, unit, -1.0 if text.startswith("-") else 1.0, title) if name else None


def meaning_of(title: str) -> Meaning | None:
    return _meaning(title) if len(title) <= LONGEST_TITLE else None


def is_header(cells: list[str]) -> bool:
    names = {meaning.name for meaning in map(meaning_of, cells) if meaning}
    return {"x", "y"} <= names or {"lat", "lon"} <= names
