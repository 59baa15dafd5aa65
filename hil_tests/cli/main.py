"""`drawbar-hil`, and its commands that make many runs."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from controller.cli import shared
from controller.cli.terminal import printable, progress_bar
from controller.errors import InputError
from controller.files.version import __version__
from controller.paths.options import PathOptions
from hil_tests.cli import conform, docking, drives, falsify, figures, planning, ros, shift, timing
from hil_tests.cli.conclusion import conclude
from hil_tests.cli.junit import Case, junit_option, write_junit
from hil_tests.emulator import PLANTS


@click.group(
    cls=shared.Commands,
    commands=[
        drives.sim,
        drives.run,
        drives.rehearse,
        drives.ecu,
        shift.shift,
        docking.docking,
        conform.conform,
        planning.yards,
        ros.ros,
        falsify.falsify,
        figures.figures,
        *timing.COMMANDS,
    ],
)
@click.version_option(__version__)
def main() -> None:
    """The bench: an emulated vehicle and ECU for drawbar.

    Exit status: 0 arrived or passed, 1 stopped or failed, 2 bad input.
    """


@main.command()
@click.argument("scenarios", nargs=-1)
@click.option("--link", "links", type=click.Choice(drives.LINK_NAMES), multiple=True, help="Only these links.")
@click.option("--real-time", is_flag=True, help="Run the service as a second process, on the real clock.")
@click.option("--ports", nargs=2, metavar="SERVICE_URL ECU_URL", help="Two ends of a real link; implies --real-time.")
@junit_option
@click.option(
    "--keep", type=click.Path(file_okay=False, path_type=Path), help="A folder for each failure's recording and trace."
)
@drives.background_option
@shared.json_option
def suite(
    scenarios: tuple[str, ...],
    links: tuple[str, ...],
    real_time: bool,
    ports: tuple[str, str] | None,
    junit: Path | None,
    keep: Path | None,
    background: Path | None,
    as_json: bool,
) -> None:
    """Run fault scenarios: files, folders or built-in names. All the built-in ones by default."""
    from hil_tests.faults.suite import Suite, table

    planned = Suite(list(scenarios), links, real_time, ports, background, keep)
    with progress_bar("scenarios") as progress:
        rulings = planned.run(junit, progress)
    passed = all(ruling.passed for ruling in rulings)
    if junit:
        cases = [Case(r.link, r.name, r.passed, "; ".join(r.failures) or r.reason, r.seconds) for r in rulings]
        cases += [Case("no link", name, False, "it does not run on this link", ran=False) for name in planned.left_out]
        write_junit("drawbar-hil", cases, junit)
    if keep and not passed:
        click.echo(printable(f"the recordings and traces of the failures are in {keep}"), err=True)
    result = {"passed": passed, "scenarios": list(map(asdict, rulings)), "left_out": planned.left_out}
    conclude(result, as_json, table(rulings, planned.left_out))


@main.command()
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="out/paper",
    show_default=True,
    help="For the plots.",
)
@click.option("--quick", is_flag=True, help="Coarser grids.")
@shared.json_option
def paper(out: Path, quick: bool, as_json: bool) -> None:
    """Run the paper's simulation study again."""
    from hil_tests.studies.paper import run_study, summarise, table
    from hil_tests.studies.paper_plots import write_plots

    out.mkdir(parents=True, exist_ok=True)
    with progress_bar("the paper's study") as progress:
        runs = run_study(quick, progress)
    write_plots(runs, out)
    click.echo(f"plots are in {out}", err=True)
    summary = summarise(runs)
    conclude(summary, as_json, table(summary))


@main.command()
@click.option("--vehicle", "vehicles", multiple=True, help="May be repeated. Every preset by default.")
@click.option("--path", default="straight-reverse", show_default=True)
@shared.controller_option
@click.option("--plant", type=click.Choice(PLANTS), default="kinematic", show_default=True)
@shared.site_option
@shared.recover_option
@shared.frame_options
@click.option("--runs", type=click.IntRange(1, 10**6), default=100, show_default=True)
@click.option("--seed", type=click.IntRange(0), default=0, help="Of the first run; with --runs 1, it repeats that run.")
@click.option(
    "--spread", type=shared.Number(0, 1), default=1.0, help="The share of the joint limits that starts come from."
)
@click.option("--jobs", type=click.IntRange(1, 1024), help="Processes to use; one for each core by default.")
@click.option("--cluster", help="The address of a Dask scheduler whose workers have drawbar.")
@click.option("--trace", type=shared.OutputFile(), help="Write the first run's true state to this CSV file.")
@junit_option
@shared.json_option
def sweep(
    vehicles: tuple[str, ...],
    runs: int,
    seed: int,
    jobs: int | None,
    cluster: str | None,
    trace: Path | None,
    junit: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Run a seeded Monte Carlo campaign over starts, noise and model error."""
    from controller.vehicle.vehicle_file import PRESETS
    from hil_tests.drives.outputs import refuse_to_lose
    from hil_tests.drives.simulation import simulate
    from hil_tests.studies import sweep as study

    refuse_to_lose([trace, junit], [options["path"], options["site"], *vehicles])
    options["site"] = shared.loaded_site(options["site"], PathOptions(origin=options["origin"], crs=options["crs"]))
    campaign = study.Campaign(vehicles or tuple(PRESETS), **options)
    with progress_bar("sweeping") as progress:
        result = study.sweep(campaign, range(seed, seed + runs), progress, cluster, jobs)
    if trace:
        simulate(study.draw(campaign, seed)).truth.write(trace)
    if junit:
        cases = [
            Case(run["vehicle"], f"seed {run['seed']}", run["passed"], "; ".join(run["failures"]) or run["reason"])
            for run in result["results"]
        ]
        cases.append(Case("campaign", "sweep", result["passed"], study.table(result).title))
        write_junit("drawbar-hil sweep", cases, junit)
    conclude(result, as_json, study.table(result))


@main.command()
@shared.json_option
def benchmark(as_json: bool) -> None:
    """Time the control step against other solvers. Fails only if one of them is inaccurate."""
    try:
        from hil_tests.benchmarks.run import FULL, run_benchmark, tables
    except ModuleNotFoundError as error:
        raise InputError(f"the benchmark needs {error.name}: install drawbar with its 'benchmark' extra") from error

    with progress_bar("benchmarking") as progress:
        result = run_benchmark(progress, FULL)
    conclude(result, as_json, *tables(result))
