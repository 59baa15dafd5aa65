"""The page's plots."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from controller.analysis.drawing import draw_path, draw_site, draw_vehicle, thinned
from controller.analysis.report import sightings
from controller.analysis.report.budget import TO_ACTUATOR, TO_COMMAND
from controller.analysis.report.columns import Columns
from controller.analysis.report.playback import Playback, last_known
from controller.analysis.report.story import find_jobs
from controller.analysis.report.timing import CONTROL_STEP, steered_times
from controller.analysis.shapes import SENSED, drawn_length
from controller.paths.nominal import Array, Rows
from controller.vehicle.description import Vehicle
from controller.vehicle.state import JOINTS, POSITION

BUCKETS = 1000
LONGEST_GAP = 3.0  # s
MAX_PATHS = 10  # in the top view: the latest
WORTH_SKIPPING = 0.25  # of a recording, if so much of it is standing
RED = "#c0392b"


class Timeline:
    """Plots against the player's slider where there is much standing, with the recording's times at the ticks."""

    def __init__(self, columns: Columns, playback: Playback) -> None:
        self._seconds = columns.seconds
        self._skips = playback.positions[-1] < (1 - WORTH_SKIPPING) * columns.seconds[-1]
        self._places = playback.positions if self._skips else columns.seconds
        self._faults = [self._places[job.detected] for job in find_jobs(columns) if job.detected is not None]

    def reduced(self, values: Array, rows: Rows | slice = slice(None)) -> tuple[Array, Array]:
        """Places and values. A long series becomes each bucket's least and greatest, so that no peak is lost."""
        known = np.isfinite(values)
        places, values = self._places[rows][known], values[known]
        if len(values) > 2 * BUCKETS:
            starts = np.unique(np.searchsorted(places, np.linspace(places[0], places[-1], BUCKETS, endpoint=False)))
            extremes = [np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)]
            places, values = np.repeat(places[starts], 2), np.column_stack(extremes).ravel()
        return places, values

    def plot(self, axes: Axes, values: Array, **style: Any) -> None:
        """No line is drawn across a long gap, as where a trailer's joint is gone."""
        places, values = self.reduced(values)
        gaps = 1 + np.flatnonzero(np.diff(places) > max(LONGEST_GAP, 3 * self._places[-1] / BUCKETS))
        axes.plot(np.insert(places, gaps, np.nan), np.insert(values, gaps, np.nan), linewidth=1, **style)

    def mark_faults(self, axes: Axes, named: bool) -> None:
        for number, place in enumerate(self._faults):
            label = "fault detected" if named and not number else None
            axes.axvline(place, color=RED, linestyle="--", linewidth=1, label=label)

    def label(self, axes: Axes) -> None:
        axes.set_xlabel("time (s); standing is left out" if self._skips else "time (s)")
        if self._skips:
            axes.set_xlim(0, self._places[-1])
            axes.xaxis.set_major_formatter(
                FuncFormatter(lambda x, _: f"{np.interp(x, self._places, self._seconds):.0f}")
            )


def _draw_drive(axes: Axes, vehicle: Vehicle, states: Array) -> None:
    if not len(states):
        return
    axes.plot(*states[:, POSITION].T, color=RED, linewidth=1.2, label="last axle, measured", zorder=5, rasterized=True)
    driven = np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(thinned(states[:, POSITION], 300), axis=0).T))])
    places = np.linspace(0, driven[-1], int(np.clip(1 + driven[-1] / (1.6 * drawn_length(vehicle)), 2, 25)))
    draw_vehicle(axes, vehicle, thinned(states, 300)[np.minimum(np.searchsorted(driven, places), len(driven) - 1)])


def _draw_sightings(axes: Axes, columns: Columns) -> None:
    """A wild one does not set the scale."""
    places, rejected = sightings.placed(columns)[:, POSITION], sightings.rejected(columns)
    for label, which, marker, colour in (("sightings", ~rejected, ".", SENSED), ("rejected", rejected, "x", RED)):
        if len(points := thinned(places[which & np.isfinite(places).all(axis=1)])):
            style: dict[str, Any] = {"linestyle": "", "marker": marker, "markersize": 3, "color": colour, "zorder": 5}
            axes.add_artist(Line2D(*points.T, label=label, rasterized=True, **style))


def top_view(columns: Columns, playback: Playback) -> Figure:
    figure = Figure((10, 4.5), layout="constrained")
    axes = figure.subplots()
    if site := columns.recording.site:  # the last one
        draw_site(axes, site)
    for change in columns.path_changes[-MAX_PATHS:]:
        draw_path(axes, change.path.parse())
    for vehicle, rows, _, _, states in columns.stints[-MAX_PATHS:]:
        _draw_drive(axes, vehicle, states[playback.shown[rows] & np.isfinite(states).all(axis=1)])
    _draw_sightings(axes, columns)
    faults = [job.detected for job in find_jobs(columns) if job.detected is not None]
    if faults and np.isfinite(columns.track).all(axis=1).any():
        where = columns.track[last_known(columns.track)[faults]]
        axes.plot(*where.T, "X", color=RED, markeredgecolor="white", markersize=10, label="fault detected", zorder=7)
    handles, labels = axes.get_legend_handles_labels()
    if unique := dict(zip(labels, handles, strict=True)):
        figure.legend(unique.values(), unique.keys(), loc="outside upper center", ncols=len(unique), frameon=False)
    return figure


def _by_name(columns: Columns) -> tuple[dict[str, Array], dict[str, Array]]:
    """Each joint's angle, and each actuator's command and reading as shares of its limit; NaN where there is none."""
    joints, actuators, count = dict[str, Array](), dict[str, Array](), len(columns.seconds)
    for vehicle, rows, commands, steering, states in columns.stints:
        for name, values in zip(vehicle.joint_names, states.T[JOINTS], strict=True):
            joints.setdefault(name, np.full(count, np.nan))[rows] = values
        for actuator, *both in zip(vehicle.actuators, commands.T, steering.T, strict=True):
            actuators.setdefault(actuator.name, np.full((2, count), np.nan))[:, rows] = np.array(both) / actuator.limit
    return joints, actuators


def tracking(columns: Columns, playback: Playback) -> Figure:
    figure, timeline = Figure((10, 8), layout="constrained"), Timeline(columns, playback)
    lateral, angles, steering, speed = figure.subplots(4, sharex=True)
    joints, actuators = _by_name(columns)
    timeline.plot(lateral, columns.scalars["lateral_error"])
    for name, values in ({"heading error": columns.scalars["heading_error"]} | joints).items():
        timeline.plot(angles, values, label=name)
    for i, (name, (commanded, measured)) in enumerate(actuators.items()):
        timeline.plot(steering, commanded, color=f"C{i}", label=name)
        timeline.plot(steering, measured, color=f"C{i}", linestyle=":")
    timeline.plot(speed, columns.scalars["speed"])
    labels = ("lateral error (m)", "angles (rad)", "steering / limit\n(dotted: measured)", "speed (m/s)")
    for axes, label in zip(figure.axes, labels, strict=True):
        timeline.mark_faults(axes, named=axes is angles)
        axes.set_ylabel(label)
        axes.grid(alpha=0.3)
    timeline.label(speed)
    for axes in (angles, steering):
        axes.legend(ncols=6, fontsize="small")
    return figure


def _histograms(panels: list[Axes], series: dict[str, Array]) -> None:
    for axes, (label, values) in zip(panels, series.items(), strict=True):
        known = values[np.isfinite(values)]
        if known.size:
            counts, edges = np.histogram(known, np.linspace(known.min() - 1e-3, known.max() + 1e-3, 50))
            axes.stairs(counts, edges, fill=True)
            axes.set(yscale="log", ylim=(0.5, 2 * counts.max()))
            axes.minorticks_off()
        axes.set(xlabel=label, ylabel="cycles that steered")


def _main_times(times: dict[str, Array]) -> dict[str, Array]:
    return {
        "wake-up lateness (ms)": times["wake"],
        "control step (ms)": times[CONTROL_STEP],
        "measurement to command (ms)": times[TO_COMMAND],
        "sensor to actuator (ms)": times[TO_ACTUATOR],
    }


def histograms(times: dict[str, Array]) -> Figure:
    figure = Figure((10, 5), layout="constrained")
    _histograms(list(figure.subplots(2, 2).flat), _main_times(times))
    return figure


def timing(columns: Columns, playback: Playback) -> Figure:
    figure, timeline = Figure((10, 7.5), layout="constrained"), Timeline(columns, playback)
    panels, scalars = figure.subplot_mosaic("TTT;abc;def"), columns.scalars
    course = panels.pop("T")
    timeline.plot(course, scalars["sensor_to_actuator_ms"], label="sensor to actuator")
    timeline.plot(course, scalars["latency_ms"], label="measurement to command")
    timeline.plot(course, columns.step, label="control step")
    course.axhline(1e3 * columns.recording.period, color="black", linewidth=1, label="period")
    timeline.mark_faults(course, named=True)
    timeline.label(course)
    course.set(yscale="log", ylabel="ms")
    course.minorticks_off()
    course.legend(ncols=5, fontsize="small", loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    others = {
        "time between cycles (ms)": 1e3 * np.diff(columns.seconds)[columns.steered[1:]],
        "solver iterations": scalars["iterations"],
    }
    _histograms(list(panels.values()), _main_times(steered_times(columns)) | others)
    return figure
