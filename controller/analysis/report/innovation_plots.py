"""Plots each kind of innovation against the deviation that the filter or the monitor expected of it."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from controller.analysis.report.columns import Columns
from controller.analysis.report.observations import Innovations
from controller.analysis.report.playback import Playback
from controller.analysis.report.plots import RED, Timeline
from controller.analysis.shapes import plain_text
from controller.paths.nominal import Array
from controller.vehicle.state import HEADING, POSITION

Style = dict[str, Any]
WHOLE, ANGLE = slice(None), slice(HEADING, None)
PANELS = {  # of each kind: a label, and which of its values
    "pose": {"position (m)": POSITION, "heading (rad)": ANGLE},
    "joints": {"joints (rad)": WHOLE},
    "sighting": {"sighted\nposition (m)": POSITION, "sighted\nheading (rad)": ANGLE},
    "range": {"range (m)": WHOLE},
}
BAND = 2  # standard deviations
MOST_KINDS = 8  # and authors; a recording may be of a later version, or damaged
COLOURS = ("C0", "C1", "C2", "C4", "C5", "C6", "C8", "C9")  # none is red or grey
EXPECTED: Style = {"linestyle": "", "marker": "_", "markersize": 3, "color": "0.55"}
TAKEN: Style = {"linestyle": "", "marker": ".", "markersize": 2}
REJECTED: Style = {"linestyle": "", "marker": "x", "markersize": 4, "color": RED}


def _limit(values: Array, deviations: Array) -> float:
    """Room for all that were accepted and for the usual band, but not for a wild one or a filter's first guess."""
    values, deviations = values[np.isfinite(values)], deviations[np.isfinite(deviations)]
    usual = 2 * BAND * float(np.median(deviations)) if deviations.size else 0.0
    return max(usual, 1.15 * float(np.abs(values).max(initial=0.0))) or 1.0


def _draw(axes: Axes, timeline: Timeline, each: Innovations, part: slice) -> None:
    values, deviations, unused = each.values[:, part], each.deviations[:, part], each.unused[:, part]
    if not values.size:
        return
    limit = _limit(values[~unused], deviations)
    places, band = timeline.reduced(BAND * np.fmax.reduce(deviations, axis=1), each.rows)
    axes.plot(np.tile(places, 2), np.concatenate([band, -band]), **EXPECTED)
    for i, (series, rejected) in enumerate(zip(values.T, unused.T, strict=True)):
        axes.plot(*timeline.reduced(series[~rejected], each.rows[~rejected]), color=COLOURS[i % len(COLOURS)], **TAKEN)
        at_most = np.clip(series[rejected], -0.95 * limit, 0.95 * limit)
        axes.plot(*timeline.reduced(at_most, each.rows[rejected]), **REJECTED)
    axes.set_ylim(-limit, limit)


def plot_innovations(columns: Columns, playback: Playback) -> Figure:
    """A column for the filter and one for the monitor."""
    found = {(each.kind, each.by): each for each in columns.observations.innovations}
    kinds = [
        kind for kind in dict.fromkeys([*PANELS, *(kind for kind, _ in found)]) if any(kind == k for k, _ in found)
    ]
    authors = sorted({by for _, by in found})[:MOST_KINDS]
    panels = [(kind, *panel) for kind in kinds[:MOST_KINDS] for panel in PANELS.get(kind, {kind[:30]: WHOLE}).items()]
    height = 1.1 + 1.4 * len(panels)
    figure, timeline = Figure((10, height)), Timeline(columns, playback)  # a layout engine would draw it all twice
    margins = {"left": 0.1, "right": 0.98, "bottom": 0.5 / height, "top": 1 - 0.6 / height, "hspace": 0.15}
    grid = figure.subplots(len(panels), len(authors), sharex=True, squeeze=False, gridspec_kw=margins)
    for row, (kind, label, part) in zip(grid, panels, strict=True):
        row[0].set_ylabel(plain_text(label) if kind not in PANELS else label, parse_math=False)
        for axes, by in zip(row, authors, strict=True):
            timeline.mark_faults(axes, named=False)
            if (kind, by) in found:
                _draw(axes, timeline, found[kind, by], part)
            else:
                axes.set_yticks([])
                axes.text(0.5, 0.5, "none", color="0.55", ha="center", va="center", transform=axes.transAxes)
    for top, bottom, by in zip(grid[0], grid[-1], authors, strict=True):
        top.set_title(f"the {plain_text(by)[:30]}", fontsize="medium", parse_math=False)
        timeline.label(bottom)
    key = {
        "x, or the first joint": TAKEN | {"color": COLOURS[0], "markersize": 6},
        "y, or the second": TAKEN | {"color": COLOURS[1], "markersize": 6},
        f"{BAND} expected deviations": EXPECTED | {"markersize": 10},
        "rejected (at the edge if beyond it)": REJECTED,
    }
    handles = [Line2D([], [], **style) for style in key.values()]
    figure.legend(handles, key, loc="upper center", ncols=len(key), frameon=False, fontsize="small")
    return figure
