"""The report as one self-contained HTML page."""

from __future__ import annotations

import base64
import hashlib
import io
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from controller.analysis.drawing import draw_path, draw_site, draw_vehicle, thinned
from controller.analysis.report.animation import animation
from controller.analysis.report.columns import Columns
from controller.analysis.report.tables import tables
from controller.analysis.shapes import SCENE_SCRIPT
from controller.paths.nominal import Array
from controller.recording.schema import STAGES
from controller.vehicle.description import Vehicle
from controller.vehicle.state import JOINTS, POSITION, X

BUCKETS = 1000
MAX_PATHS = 10  # in the top view: the latest


def _plot(axes: Axes, seconds: Array, values: Array, **style: Any) -> None:
    """Long series are drawn as each bucket's least and greatest value, so that no peak is lost."""
    known = np.isfinite(values)
    seconds, values = seconds[known], values[known]
    if len(values) > 2 * BUCKETS:
        starts = np.linspace(0, len(values), BUCKETS, endpoint=False).astype(int)
        extremes = [np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)]
        seconds, values = np.repeat(seconds[starts], 2), np.column_stack(extremes).ravel()
    axes.plot(seconds, values, linewidth=1, **style)


def _draw_drive(axes: Axes, vehicle: Vehicle, states: Array) -> None:
    if not len(states):
        return
    axes.plot(*thinned(states[:, POSITION]).T, color="#c0392b", linewidth=1.2, label="last axle, measured", zorder=5)
    driven = np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(thinned(states[:, POSITION], 300), axis=0).T))])
    places = np.linspace(0, driven[-1], int(np.clip(1 + driven[-1] / (1.6 * vehicle.length), 2, 25)))
    draw_vehicle(axes, vehicle, thinned(states, 300)[np.minimum(np.searchsorted(driven, places), len(driven) - 1)])


def top_view(columns: Columns) -> Figure:
    figure = Figure((10, 4.5), layout="constrained")
    axes = figure.subplots()
    if site := columns.recording.site:  # the last one
        draw_site(axes, site)
    for change in columns.path_changes[-MAX_PATHS:]:
        draw_path(axes, change.path)
    for vehicle, rows in columns.stints()[-MAX_PATHS:]:
        _draw_drive(axes, vehicle, columns.states[rows][np.isfinite(columns.states[rows, X])])
    handles, labels = axes.get_legend_handles_labels()
    unique = dict(zip(labels, handles, strict=True))
    figure.legend(unique.values(), unique.keys(), loc="outside upper center", ncols=len(unique), frameon=False)
    return figure


def _tracking(columns: Columns) -> Figure:
    figure, vehicle, seconds = Figure((10, 8), layout="constrained"), columns.recording.vehicle, columns.seconds
    lateral, angles, steering, speed = figure.subplots(4, sharex=True)
    _plot(lateral, seconds, columns.lateral_error)
    _plot(angles, seconds, columns.heading_error, label="heading error")
    for name, values in zip(vehicle.joint_names, columns.states.T[JOINTS], strict=True):
        _plot(angles, seconds, values, label=name)
    limits = np.empty_like(columns.commands)
    for each, rows in columns.stints():
        limits[rows] = [actuator.limit for actuator in each.actuators]
    for i, actuator in enumerate(vehicle.actuators):
        _plot(steering, seconds, columns.commands[:, i] / limits[:, i], color=f"C{i}", label=actuator.name)
        _plot(steering, seconds, columns.steering[:, i] / limits[:, i], color=f"C{i}", linestyle=":")
    _plot(speed, seconds, columns.speed)
    labels = ("lateral error (m)", "angles (rad)", "steering / limit\n(dotted: measured)", "speed (m/s)")
    for axes, label in zip(figure.axes, labels, strict=True):
        axes.set_ylabel(label)
        axes.grid(alpha=0.3)
    speed.set_xlabel("time (s)")
    for axes in (angles, steering):
        axes.legend(ncols=6, fontsize="small")
    return figure


def _timing(columns: Columns) -> Figure:
    figure = Figure((10, 7.5), layout="constrained")
    panels = figure.subplot_mosaic("TT;ab;cd")
    _plot(panels["T"], columns.seconds, columns.scalars["latency_ms"], label="measurement to command")
    _plot(panels["T"], columns.seconds, columns.step, label="control step")
    panels["T"].axhline(1e3 * columns.recording.period, color="red", linewidth=1, label="period")
    panels["T"].set(yscale="log", xlabel="time (s)", ylabel="ms")
    panels["T"].legend(ncols=3, fontsize="small", loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    histograms = {
        "wake-up lateness (ms)": columns.stages[:, STAGES.index("wake")],
        "time between cycles (ms)": 1e3 * np.diff(columns.seconds),
        "control step (ms)": columns.step,
        "solver iterations": columns.scalars["iterations"],
    }
    for key, (label, values) in zip("abcd", histograms.items(), strict=True):
        known = values[np.isfinite(values)]
        if known.size:
            panels[key].hist(known, bins=np.linspace(known.min() - 1e-3, known.max() + 1e-3, 50).tolist(), log=True)
        panels[key].set(xlabel=label, ylabel="cycles")
    return figure


def _embedded(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130)
    return base64.b64encode(image.getvalue()).decode()


def write_page(columns: Columns, summary: dict[str, Any], file: Path) -> None:
    environment = jinja2.Environment(autoescape=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    template = environment.from_string(Path(__file__).with_name("page.html").read_text(encoding="utf-8"))
    player = "".join(part.read_text(encoding="utf-8") for part in (SCENE_SCRIPT, Path(__file__).with_name("player.js")))
    plots = {"Top view": top_view, "Tracking": _tracking, "Timing and jitter": _timing}
    start = columns.scalars["time"][0]
    page = template.render(
        summary=summary,
        drive=animation(columns),
        player=player,
        player_hash=base64.b64encode(hashlib.sha256(player.encode()).digest()).decode(),
        tables=tables(summary),
        first_tables=4 if summary["changes"] else 3,  # that come before the plots
        plots={title: _embedded(plot(columns)) for title, plot in plots.items()},
        log=[(f"{max(line['time'] - start, 0):.2f}", line["message"][:500]) for line in columns.recording.log[-200:]],
    )
    file.write_text(page, encoding="utf-8", errors="replace")
