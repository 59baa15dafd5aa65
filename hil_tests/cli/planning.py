"""The planner's campaign and benchmarks."""

from __future__ import annotations

import functools
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from controller.cli import shared
from controller.cli.terminal import printable, progress_bar
from controller.errors import InputError
from hil_tests.cli.conclusion import conclude
from hil_tests.cli.result_log import log_option, result_log

OMPL_PLANNERS = ("RRT", "KPIECE1", "EST")  # its Python package has no constructor for SST or PDST
seed_option = click.option("--seed", type=click.IntRange(0), default=0, help="Of the first yard.")
tight_option = click.option("--tight", is_flag=True, help="Yards that are built close round a hard manoeuvre.")


def _runs_option(default: int) -> shared.Decorator:
    return click.option("--runs", type=click.IntRange(1, 10**5), default=default, show_default=True)


def _run(work: Callable[[int], Any], seeds: range, log: Path | None, jobs: int = 1) -> list[Any]:
    from hil_tests.drives.workers import run_all

    with result_log(log) as keep, progress_bar("yards") as progress:
        return run_all(work, seeds, progress, processes=jobs, keep=keep)


@click.group()
def yards() -> None:
    """Try the planner on seeded cluttered yards that have a way through."""


@yards.command()
@click.option("--runs", type=click.IntRange(1, 10**5), help="200 by default, or 100 tight ones.")
@seed_option
@tight_option
@click.option("--jobs", type=click.IntRange(1, 1024), default=1, help="Processes; more than one slows each plan.")
@log_option
@shared.json_option
def drive(runs: int | None, seed: int, tight: bool, jobs: int, log: Path | None, as_json: bool) -> None:
    """Plan each yard with 'drawbar plan', and drive the plan with slow actuators and noise.

    It fails for harm, or if under three quarters arrive.
    """
    from hil_tests.studies.yards_campaign import run_tight_yard, run_yard, side_by_side, summarise

    work, usual_runs = (run_tight_yard, 100) if tight else (run_yard, 200)
    summary = summarise(_run(work, range(seed, seed + (runs or usual_runs)), log, jobs))
    drives = {plant: summary[plant] for plant in ("kinematic", "dynamic") if summary[plant]["drives"]}
    conclude(
        summary,
        as_json,
        side_by_side("Plans", {"all": summary["plans"]}),
        *[side_by_side("Drives", drives)] if drives else [],
    )


@yards.command()
@_runs_option(200)
@seed_option
@click.option("--planner", "planners", type=click.Choice(OMPL_PLANNERS), multiple=True, help="All by default.")
@click.option("--seconds", type=shared.Number(0.01, 3600), default=2.0, show_default=True, help="Of CPU, for each.")
@log_option
@shared.json_option
def ompl(runs: int, seed: int, planners: tuple[str, ...], seconds: float, log: Path | None, as_json: bool) -> None:
    """Give OMPL's control-based planners the same yards and the same time."""
    from hil_tests.studies.yards_campaign import side_by_side

    try:
        from hil_tests.benchmarks.planning import compare, summarise
        from hil_tests.benchmarks.planning_ompl import seed_ompl
    except ModuleNotFoundError as error:
        raise InputError(f"this benchmark needs {error.name}: install drawbar with its 'ompl' extra") from error

    seed_ompl(seed)
    summary = summarise(
        _run(functools.partial(compare, planners or OMPL_PLANNERS, seconds), range(seed, seed + runs), log)
    )
    conclude(summary, as_json, side_by_side(f"With {seconds:g} s for each yard", summary["planners"]))


@yards.command()
@_runs_option(12)
@seed_option
@click.option("--factor", type=shared.Number(1, 100), default=10.0, show_default=True, help="Of the area.")
@shared.json_option
def large(runs: int, seed: int, factor: float, as_json: bool) -> None:
    """Time and memory of 'drawbar plan' on yards of the usual area and of a larger one."""
    from hil_tests.studies.yards import make_yard
    from hil_tests.studies.yards_campaign import plan_by_command, side_by_side, tally_plans

    def both(each: int) -> list[dict[str, Any]]:
        return [plan_by_command(make_yard(each, times))[0] for times in (1.0, factor)]

    usual, larger = zip(*_run(both, range(seed, seed + runs), None), strict=True)
    tallies = {"usual": tally_plans(list(usual)), "larger": tally_plans(list(larger))}
    passed = not any(tally["unplanned_seeds"] for tally in tallies.values())
    conclude({"passed": passed, **tallies}, as_json, side_by_side(f"{factor:g} times the area", tallies))


@yards.command()
@click.argument("seed", type=click.IntRange(0))
@click.option("--out", type=click.Path(file_okay=False, path_type=Path), default="out/yards", show_default=True)
@tight_option
def write(seed: int, out: Path, tight: bool) -> None:
    """Write one yard and its vehicle into a folder, and print the command that plans it."""
    from hil_tests.studies.yards import make_tight_yard, make_yard
    from hil_tests.studies.yards_campaign import write_yard

    out.mkdir(parents=True, exist_ok=True)
    click.echo(
        printable(shlex.join(["drawbar", *write_yard(make_tight_yard(seed) if tight else make_yard(seed), out)]))
    )
