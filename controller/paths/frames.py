"""Flat frames for latitude and longitude. pyproj is loaded only when something is projected."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from controller.errors import InputError
from controller.paths.nominal import Array, Mask, Track
from controller.paths.option_names import option

if TYPE_CHECKING:
    from pyproj import Transformer

MAX_DISTANCE = 100_000.0  # m from an origin; there the tangent plane shortens lengths by 0.01%
MAX_SCALE_ERROR = 0.01  # of a projection, at the points
WGS_84 = 4326
EXACT_ENOUGH = 0.05  # m; a change of datum that is less accurate is noted
PROBE = 1.0  # m walked on the ground to see what the projection makes of a direction


@dataclass(frozen=True)
class Frame:
    """Either the plane that touches the WGS 84 ellipsoid at `origin`, or a projected system. Made by `frame_of`."""

    origin: tuple[float, float] | None = None  # latitude and longitude, in degrees
    epsg: int | None = None
    datum: int = field(default=WGS_84, compare=False)  # the system of the degrees that are projected

    def __str__(self) -> str:
        return option(*self._option)

    @property
    def flag(self) -> str:
        """As a converted path file records it."""
        return "--{} {}".format(*self._option)

    @property
    def _option(self) -> tuple[str, str]:
        return ("origin", f"{self.origin[0]!r},{self.origin[1]!r}") if self.origin else ("crs", f"EPSG:{self.epsg}")

    def project(self, latitude: ArrayLike, longitude: ArrayLike, source: str) -> tuple[Array, Array]:
        """x and y in metres, from degrees. `source` leads any error's message."""
        latitude, longitude = (np.array(degrees, dtype=float, ndmin=1) for degrees in (latitude, longitude))
        if (wrong := np.flatnonzero(~on_the_globe(latitude, longitude))).size:
            raise InputError(f"{source}: {latitude[wrong[0]]:g}, {longitude[wrong[0]]:g} is no latitude and longitude")
        points = self._points(latitude, longitude)
        if self.origin:
            self._refuse_far(points, latitude, longitude, source)
        else:
            self._refuse_distortion(latitude, longitude, source)
        return points.real, points.imag

    def headings(self, latitude: Array, longitude: Array, azimuths: Array) -> Array:
        """From radians clockwise from true north to radians counter-clockwise from the x axis."""
        return np.angle(self._step(latitude, longitude, azimuths))

    def check_system(self) -> None:
        """Refuses one that is unknown, or not in metres."""
        _ = self._transformer

    def check_points(self, x: Array, y: Array, source: str) -> None:
        """For points that are in this projected system already. It must pass the same tests there as in `project`."""
        longitude, latitude = map(np.array, self._transformer.transform(x.tolist(), y.tolist(), direction="INVERSE"))
        if not on_the_globe(latitude, longitude).all():
            raise InputError(f"{source}: its coordinates lie outside the ground that {self} covers")
        self._refuse_distortion(latitude, longitude, source)

    def datum_notes(self) -> list[str]:
        """After `project`: one note if the change of datum that PROJ made there is too rough to steer by."""
        from pyproj.exceptions import ProjError

        operation = self._transformer
        with contextlib.suppress(ProjError):  # it has only one, which is itself
            operation = operation.get_last_used_operation()
        if 0 <= operation.accuracy <= EXACT_ENOUGH:
            return []
        stated = "PROJ knows no shift there, so it may be off by hundreds"
        if operation.accuracy > 0:
            stated = f"PROJ states {operation.accuracy:g} m"
        how_good = "metres" if not 0 < operation.accuracy < 1 else "decimetres"
        return [
            f"the change of datum from {'WGS 84' if self.datum == WGS_84 else f'EPSG:{self.datum}'} to {self} is "
            f"accurate only to {how_good} ({stated}); unless the ECU makes the same change, check a known point"
        ]

    @cached_property
    def _transformer(self) -> Transformer:
        from pyproj import CRS, Transformer
        from pyproj.exceptions import ProjError

        try:
            if self.origin:
                system = CRS(proj="ortho", lat_0=self.origin[0], lon_0=self.origin[1], datum="WGS84")
            else:
                system = CRS(f"EPSG:{self.epsg}")
            transformer = Transformer.from_crs(f"EPSG:{self.datum}", system, always_xy=True)
        except ProjError as error:
            raise InputError(f"{self}: no such coordinate system is known") from error
        if not system.is_projected or system.axis_info[0].unit_conversion_factor != 1:
            raise InputError(f"{self}: '{system.name}' is not a projected system in metres, such as a UTM zone")
        return transformer

    def _points(self, latitude: Array, longitude: Array) -> Track:
        """As complex numbers; NaN where the projection has no answer."""
        x, y = self._transformer.transform(longitude.tolist(), latitude.tolist())
        x, y = (np.where(np.isfinite(axis), axis, math.nan) for axis in (x, y))
        return x + 1j * y

    def _step(self, latitude: Array, longitude: Array, azimuths: Array) -> Track:
        """What a metre on the ground becomes in the frame, as a complex number."""
        from pyproj import Geod

        start = (longitude.tolist(), latitude.tolist())
        east, north, _ = Geod(ellps="WGS84").fwd(*start, np.degrees(azimuths).tolist(), [PROBE] * len(latitude))
        return (self._points(np.array(north), np.array(east)) - self._points(latitude, longitude)) / PROBE

    def _refuse_far(self, points: Track, latitude: Array, longitude: Array, source: str) -> None:
        if (far := np.flatnonzero(~(np.abs(points) <= MAX_DISTANCE))).size:
            raise InputError(
                f"{source}: latitude {latitude[far[0]]:g}, longitude {longitude[far[0]]:g} is more than "
                f"{MAX_DISTANCE / 1000:g} km from {self}; are the two swapped, or is a sign wrong?"
            )

    def _refuse_distortion(self, latitude: Array, longitude: Array, source: str) -> None:
        north, east = (self._step(latitude, longitude, np.full(len(latitude), turn)) for turn in (0, math.pi / 2))
        errors = np.maximum(np.abs(np.abs(north) - 1), np.abs(np.abs(east) - 1))
        if (wrong := np.flatnonzero(~(errors <= MAX_SCALE_ERROR))).size:
            raise InputError(
                f"{source}: {self} changes lengths by more than {MAX_SCALE_ERROR:.0%} at latitude "
                f"{latitude[wrong[0]]:g}, longitude {longitude[wrong[0]]:g}; choose a system made for that place"
            )
        if ((north / east).imag < 0).any():
            raise InputError(f"{source}: {self} has its y axis to the right of its x axis, which mirrors every turn")


def on_the_globe(latitude: Array, longitude: Array) -> Mask:
    """Longitudes may run from -180 to 180, or on to 360."""
    return (np.abs(latitude) <= 90) & (longitude >= -180) & (longitude <= 360)


def is_geographic(epsg: int) -> bool:
    """Whether that system is one of latitude and longitude."""
    from pyproj import CRS
    from pyproj.exceptions import ProjError

    try:
        return CRS(f"EPSG:{epsg}").is_geographic
    except ProjError:
        return False


def frame_of(origin: str | Sequence[float] | None = None, crs: str | int | None = None) -> Frame | None:
    """From the values of `--origin` and `--crs`; None if neither is given."""
    if origin is not None and crs is not None:
        raise InputError(f"{option('origin')} and {option('crs')} each set the frame; give one of them")
    if crs is not None:
        if not (code := re.fullmatch(r"(?:epsg:+)?([0-9]{1,6})", str(crs).strip().lower())):
            raise InputError(f"{option('crs', crs)}: write it as EPSG:N, such as EPSG:32632")
        return Frame(epsg=int(code[1]))
    if origin is None:
        return None
    try:
        latitude, longitude = map(float, origin.split(",") if isinstance(origin, str) else origin)
    except (TypeError, ValueError):
        latitude = longitude = math.nan
    if not on_the_globe(np.array(latitude), np.array(longitude)):
        raise InputError(f"{option('origin', origin)}: write it as LAT,LON in decimal degrees, such as 52.317,9.441")
    return Frame(origin=(latitude, longitude))


def frame_advice() -> str:
    either = f"{option('origin', 'LAT,LON')} or {option('crs', 'EPSG:N')}"
    return f"pass {either}, whichever is the frame in which the ECU reports its pose"


def require_frame(frame: Frame | None, source: str) -> Frame:
    """For a file that holds latitude and longitude."""
    if frame is None:
        raise InputError(f"{source}: holds latitude and longitude, which must be projected to metres; {frame_advice()}")
    return frame
