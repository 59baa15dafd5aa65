"""Top views of a vehicle on its path."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from controller.paths.nominal import Array, NominalPath
from controller.paths.prepare import Prepared
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain

MAX_POINTS = 3000
TRACTOR, TRAILER = "#d9822b", "#3b78b4"


def thinned(rows: Array, most: int = MAX_POINTS) -> Array:
    return rows[np.unique(np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int))]


def outlines(vehicle: Vehicle, states: Array) -> list[Array]:
    """For each segment, the corners of its body at each state."""
    bodies = [vehicle.body, *(trailer.body for trailer in vehicle.trailers)]
    result = []
    for body, (x, y, theta) in zip(bodies, Chain.of(vehicle).poses(states.T, np), strict=True):
        corners = np.array([body.front, body.front, -body.rear, -body.rear]) + 0.5j * body.width * np.array(
            [1, -1, -1, 1]
        )
        placed = (x + 1j * y)[:, None] + np.exp(1j * theta)[:, None] * corners
        result.append(np.stack([placed.real, placed.imag], axis=-1))
    return result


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
    track = thinned(np.concatenate([leg.table[:, :2] for leg in path.legs]))
    axes.plot(*track.T, color="black", linestyle="--", linewidth=0.9, label="nominal path", zorder=4)
    axes.plot(*track[0], "o", color="black", markersize=4, label="start", zorder=4)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")


def plot_swept_area(vehicle: Vehicle, prepared: Prepared, file: Path) -> None:
    figure = Figure((10, 7), layout="constrained")
    axes = figure.subplots()
    states = np.concatenate([leg.states for leg in prepared.path.legs])
    swept = np.concatenate(outlines(vehicle, thinned(states)))
    axes.add_collection(PolyCollection(list(swept), facecolor="#dde3ea", edgecolor="#dde3ea", label="swept area"))
    draw_vehicle(axes, vehicle, thinned(states, int(np.clip(prepared.path.length / (2 * vehicle.length), 2, 30))))
    draw_path(axes, prepared.path)
    if prepared.points is not None:
        axes.plot(*thinned(prepared.points).T, ".", color="#2a9d5c", markersize=2, label="input points", zorder=5)
    if prepared.problems:
        axes.plot(*np.array([(p.x, p.y) for p in prepared.problems]).T, "rx", markersize=10, label="problems", zorder=6)
    axes.set_title(f"{vehicle.name} on {Path(prepared.path.name).name}", parse_math=False)
    axes.legend()
    figure.savefig(file, dpi=110)
