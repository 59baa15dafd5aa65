"""The figures of the paper's study."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from controller.analysis.drawing import draw_path
from controller.files.output_file import replacing
from hil_tests.studies.paper import CONTROLLERS, Case, Run, published, select, setup

COLOURS = dict(zip(CONTROLLERS, ("tab:blue", "tab:red", "tab:green", "tab:orange"), strict=True))


def _label(name: str) -> str:
    return name.upper().replace("_", "-")


def _straight(runs: dict[Case, Run]) -> Figure:
    figure = Figure((12, 7), layout="constrained")
    lateral, heading, joints, envelope = figure.subplots(2, 2).flat
    for name, colour in COLOURS.items():
        ((_, rows),) = select(runs, "response", name).values()
        for axes, column, curve in ((lateral, -2, "straight_z"), (heading, -1, "straight_theta")):
            axes.plot(rows[:, 0], rows[:, column], color=colour, label=_label(name))
            axes.plot(*published(curve, name).T, ".", color=colour, markersize=5)
        joints.plot(rows[:, 3], rows[:, 4], color=colour)
        along = np.linspace(0, 60, 121)
        good = [run.rows for run in select(runs, "envelope", name).values() if run.converged]
        reach = np.max([np.interp(along, -each[:, 1], np.abs(each[:, 2])) for each in good], axis=0)
        envelope.fill_between(-along, -reach, reach, facecolor=(colour, 0.15), edgecolor=colour)
    lateral.set(xlabel="time (s)", ylabel="lateral error (m)", title="Straight path in reverse; dots are the paper's")
    heading.set(xlabel="time (s)", ylabel="heading error (rad)")
    joints.set(xlabel="beta_1 (rad)", ylabel="beta_2 (rad)")
    joints.fill([-0.8, 0.8, 0.8, -0.8], [-0.8, -0.8, 0.8, 0.8], color="0.92", zorder=0)
    envelope.set(xlabel="x (m)", ylabel="y (m)", title="Envelope of the starts in ±0.6 rad that converge")
    lateral.legend()
    return figure


def _attraction(runs: dict[Case, Run]) -> Figure:
    figure = Figure((12, 3.4), layout="constrained")
    for axes, (name, colour) in zip(figure.subplots(1, len(COLOURS), sharey=True), COLOURS.items(), strict=True):
        cases = select(runs, "attraction", name)
        joints, colours = np.array(list(cases))[:, 2:], [colour if run.converged else "0.88" for run in cases.values()]
        axes.scatter(*np.vstack([joints, -joints]).T, c=colours * 2, marker="s", s=110)
        axes.set(title=_label(name), xlabel="beta_1 (rad)", aspect="equal")
    figure.axes[0].set_ylabel("beta_2 (rad)")
    return figure


def _eight(runs: dict[Case, Run]) -> Figure:
    figure = Figure((12, 7.5), layout="constrained")
    for (top, errors), study in zip(figure.subplots(2, 3).T, "ABC", strict=True):
        draw_path(top, setup("ms2t", study)[1])
        for name, colour in COLOURS.items():
            for i, (_, rows) in enumerate(select(runs, study, name).values()):
                top.plot(rows[:, 1], rows[:, 2], color=colour, linewidth=0.8)
                errors.plot(rows[:, 0], rows[:, -2], color=colour, linewidth=0.8, label=None if i else _label(name))
            if study == "A":
                errors.plot(*published("eight_z", name).T, ".", color=colour, markersize=4)
        top.set_title(f"Scenario {study}")
        errors.set(xlabel="time (s)", ylabel="lateral error (m)")
    figure.axes[-1].legend()
    return figure


def write_plots(runs: dict[Case, Run], folder: Path) -> None:
    for name, plot in {"straight": _straight, "attraction": _attraction, "eight": _eight}.items():
        with replacing(folder / f"{name}.png") as partial:
            plot(runs).savefig(partial, dpi=90)
