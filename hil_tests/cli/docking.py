"""The docking campaign."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from controller.cli import shared
from controller.cli.terminal import progress_bar
from controller.errors import InputError
from controller.files.toml_file import suggestion
from controller.laws import LAWS
from hil_tests.cli.conclusion import conclude
from hil_tests.cli.junit import Case, junit_option, write_junit
from hil_tests.cli.result_log import log_option, result_log, unfinished

REPEATS = 4  # both signs of both slopes


@click.command()
@click.option("--vehicle", "vehicles", multiple=True, help="May be repeated. By default semitrailer, ms2t, a-double.")
@click.option("--case", "cases", multiple=True, help="Such as slopes or all; may be repeated. Every case by default.")
@click.option("--repeats", type=click.IntRange(1, 10**4), help=f"Seeds for each case; {REPEATS} by default.")
@click.option("--runs", type=click.IntRange(1, 10**6), help="Instead of the cases, this many random mixtures.")
@click.option("--seed", type=click.IntRange(0), default=0, help="Of the first run.")
@click.option(
    "--noise-time", type=shared.Number(0, 3600), help="Seconds; 0 is white. By default from 0.5 to 20, by seed."
)
@click.option("--pose-errors", type=shared.FILE, help="A CSV file of a receiver's errors, in place of its noise.")
@shared.controller_option
@click.option("--against", type=click.Choice(LAWS), help="Compare with this law on the same errors, without the bay.")
@click.option("--may-stop", is_flag=True, help="Fail only for harm: for sensors that are too poor to dock by.")
@click.option("--jobs", type=click.IntRange(1, 1024), help="Processes to use; one for each core by default.")
@log_option
@junit_option
@click.option("--trace", type=shared.OutputFile(), help="Write the first run's true state to this CSV file.")
@shared.json_option
def docking(
    vehicles: tuple[str, ...],
    cases: tuple[str, ...],
    repeats: int | None,
    runs: int | None,
    seed: int,
    noise_time: float | None,
    pose_errors: Path | None,
    controller: str,
    against: str | None,
    may_stop: bool,
    jobs: int | None,
    log: Path | None,
    junit: Path | None,
    trace: Path | None,
    as_json: bool,
) -> None:
    """Dock on the dynamic plant, with slopes and the sensors and drive trains that trucks have."""
    from hil_tests.drives.outputs import refuse_to_lose
    from hil_tests.drives.simulation import simulate
    from hil_tests.drives.workers import run_all
    from hil_tests.emulator.error_log import read_error_log
    from hil_tests.studies import docking as study
    from hil_tests.studies import law_comparison

    refuse_to_lose([log, unfinished(log), junit, trace], [pose_errors, *vehicles])
    vehicles = vehicles or study.VEHICLES
    if runs and (cases or repeats):
        raise InputError("--runs draws its own conditions; leave out --case and --repeats")
    if against == controller:
        raise InputError(f"--against {against}: name another law than --controller")
    for case in cases:
        if case not in study.CASES:
            raise InputError(f"--case {case}: not known; {suggestion(case, study.CASES)}")
    if runs:
        dockings = [study.mixture(vehicles, each, controller) for each in range(seed, seed + runs)]
    else:
        seeds = range(seed, seed + (repeats or REPEATS))
        dockings = study.every_case(vehicles, cases or list(study.CASES), seeds, controller)
    error_log = read_error_log(pose_errors) if pose_errors else None
    dockings = [replace(each, noise_time=noise_time, pose_errors=error_log) for each in dockings]
    if against:
        dockings = law_comparison.in_pairs(dockings, against)
    with result_log(log) as keep, progress_bar("docking") as progress:
        results = run_all(study.dock, dockings, progress, processes=jobs, keep=keep)
    if trace:
        simulate(study.trial_of(dockings[0])).truth.write(trace)
    if against:
        summary = law_comparison.summarise(results, controller, against)
    else:
        summary = study.summarise(results, mixed=bool(runs), may_stop=may_stop)
    table = (law_comparison if against else study).table(summary)
    if junit:
        campaign = Case("campaign", "docking", summary["passed"], table.title)
        write_junit("drawbar-hil docking", [*map(_case, results), campaign], junit)
    conclude(summary, as_json, table)


def _case(run: dict[str, Any]) -> Case:
    """A run fails for harm. How many may stop is judged of the whole campaign."""
    words = [run["harm"], f"{run['outcome']} ({run['reason']})", f"the tail {run['tail']:.3f} m off"]
    detail = ", ".join(filter(None, words))
    return Case(f"{run['vehicle']}.{run['controller']}", f"{run['case']}, seed {run['seed']}", not run["harm"], detail)
