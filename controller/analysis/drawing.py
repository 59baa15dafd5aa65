"""Top views of a vehicle on its path."""

from __future__ import annotations

import contextlib
import functools
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from controller.analysis.shapes import (
    MAX_LABELS,
    OBSTACLE,
    PARKED,
    PLACE,
    TRACTOR,
    TRAILER,
    obstacle_labels,
    plain_text,
    short_name,
)
from controller.paths.nominal import Array, NominalPath
from controller.paths.prepare import Prepared
from controller.site.description import Site
from controller.site.outlines import outlines
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain
from controller.vehicle.state import POSITION

MAX_POINTS = 3000
MAX_SHAPES = 500  # beyond which a vector image gets the obstacles as pixels


@functools.cache
def _family_with(character: str) -> str:
    """Matplotlib's own font has no Chinese, for one, and it looks for no other. Its own list may be stale."""
    installed = sorted(font_manager.findSystemFonts(), key=lambda file: ("Regular" not in file, file))
    for file in [font_manager.findfont("DejaVu Sans"), *installed]:
        with contextlib.suppress(OSError, RuntimeError):  # a font that cannot be read or scaled
            if (font := font_manager.get_font(file)).get_char_index(ord(character)):
                font_manager.fontManager.addfont(file)
                return font.family_name
    return "sans-serif"


def _as_written(text: str) -> dict[str, Any]:
    """The style for a user's text."""
    families = dict.fromkeys(["sans-serif", *(_family_with(each) for each in text if not each.isascii())])
    return {"parse_math": False, "fontfamily": list(families)}


def _label(axes: Axes, text: str, where: Any, colour: str) -> None:
    text = plain_text(text)
    axes.annotate(text, where, (4, 4), textcoords="offset points", color=colour, zorder=6, **_as_written(text))


def _title(axes: Axes, text: str) -> None:
    axes.set_title(plain_text(text), **_as_written(plain_text(text)))


def thinned(rows: Array, most: int = MAX_POINTS) -> Array:
    return rows[np.unique(np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int))]


def draw_vehicle(axes: Axes, vehicle: Vehicle, states: Array) -> None:
    poses = Chain.of(vehicle).poses(states.T, np)
    for trailer, (x, y, theta), (axle_x, axle_y, _) in zip(vehicle.trailers, poses, poses[1:], strict=False):
        hitch = x - trailer.hitch_offset * np.cos(theta), y - trailer.hitch_offset * np.sin(theta)
        axes.plot([x, hitch[0], axle_x], [y, hitch[1], axle_y], color="0.35", linewidth=1, zorder=3)
    for i, corners in enumerate(outlines(vehicle, states)):
        colour = TRAILER if i else TRACTOR
        axes.add_collection(
            PolyCollection(list(corners), facecolor=colour + "40", edgecolor=colour, linewidth=0.8, zorder=3)
        )


def draw_path(axes: Axes, path: NominalPath) -> None:
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
    if not path.legs:
        return
    track = thinned(np.concatenate([leg.table[:, POSITION] for leg in path.legs]))
    axes.plot(*track.T, color="black", linestyle="--", linewidth=0.9, label="nominal path", zorder=4)
    axes.plot(*track[0], "o", color="black", markersize=4, label="start", zorder=4)


def draw_site(axes: Axes, site: Site) -> None:
    if site.boundary:
        axes.plot(*np.array([*site.boundary, site.boundary[0]]).T, color="0.2", linewidth=1.5, label="boundary")
    for label, colour, polygons in (
        ("obstacles", OBSTACLE, site.obstacles[: site.fixed_obstacles]),
        ("parked trailers", PARKED + "80", site.obstacles[site.fixed_obstacles :]),
    ):
        if polygons:
            drawn = PolyCollection(
                list(map(np.array, polygons)), facecolor=colour, edgecolor="0.3", label=label, zorder=2
            )
            drawn.set_rasterized(len(polygons) > MAX_SHAPES)
            axes.add_collection(drawn)
    for trailer in site.parked if len(site.parked) <= MAX_LABELS else ():
        _label(axes, trailer.name, trailer.kingpin, PARKED)
    for name, middle in obstacle_labels(site):
        _label(axes, name, middle, "0.15")
    for place in site.places:
        if place.area:
            axes.fill(*np.array(place.area).T, fill=False, edgecolor=PLACE, linestyle=":", zorder=2)
            x, y = np.mean(place.area, axis=0)
        elif pose := place.pose or place.dock:
            x, y, theta = pose
            axes.plot(x, y, marker=(3, 0, np.degrees(theta) - 90), color=PLACE, zorder=5)
        _label(axes, place.name, (x, y), PLACE)
    axes.autoscale_view()


def plot_swept_area(vehicle: Vehicle, prepared: Prepared, file: Path, site: Site | None = None) -> None:
    figure = Figure((10, 7), layout="constrained")
    axes = figure.subplots()
    if site:
        draw_site(axes, site)
    states = np.concatenate([leg.states for leg in prepared.path.legs])
    swept = np.concatenate(outlines(vehicle, thinned(states)))
    axes.add_collection(PolyCollection(list(swept), facecolor="#dde3ea", edgecolor="#dde3ea", label="swept area"))
    draw_vehicle(axes, vehicle, thinned(states, int(np.clip(prepared.path.length / (2 * vehicle.length), 2, 30))))
    draw_path(axes, prepared.path)
    if prepared.points is not None:
        axes.plot(*thinned(prepared.points).T, ".", color="#2a9d5c", markersize=2, label="input points", zorder=5)
    if prepared.problems:
        axes.plot(*np.array([(p.x, p.y) for p in prepared.problems]).T, "rx", markersize=10, label="problems", zorder=6)
    _title(axes, f"{vehicle.name} on {short_name(prepared.path.name)}")
    figure.legend(loc="outside lower center", ncols=6, frameon=False)
    figure.savefig(file, dpi=110)


def plot_ends(vehicle: Vehicle, site: Site, states: list[list[float]], file: Path) -> None:
    """The vehicle at a start and a goal between which there is no plan."""
    figure = Figure((10, 7), layout="constrained")
    axes = figure.subplots()
    draw_vehicle(axes, vehicle, np.array(states))
    draw_site(axes, site)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
    _title(axes, f"no plan for {vehicle.name} on {site.name}")
    figure.savefig(file, dpi=110)
