"""`drawbar-hil falsify`."""

from __future__ import annotations

import click

from controller.cli import shared
from controller.cli.terminal import progress_bar
from controller.errors import InputError
from controller.files.toml_file import suggestion
from hil_tests.cli.conclusion import conclude


@click.command()
@click.option("--runs", type=click.IntRange(1, 10**7), default=5000, show_default=True, help="At least this many.")
@click.option("--fault", "kinds", multiple=True, help="Such as stuck_reading:joint. May be repeated; all by default.")
@click.option("--dock-sensors", is_flag=True, help="With sightings and two range sensors, and their faults too.")
@click.option("--seed", type=click.IntRange(0), default=0)
@click.option("--jobs", type=click.IntRange(1), help="Processes; one for each core by default.")
@click.option("--cluster", help="The address of a Dask scheduler whose workers have drawbar.")
@shared.json_option
def falsify(
    runs: int,
    kinds: tuple[str, ...],
    dock_sensors: bool,
    seed: int,
    jobs: int | None,
    cluster: str | None,
    as_json: bool,
) -> None:
    """Search for faults, slopes, speeds and sites that make the vehicle touch something or arrive falsely."""
    from hil_tests.falsification import search
    from hil_tests.falsification.space import KINDS, SEEN_KINDS

    known = (*KINDS, *SEEN_KINDS) if dock_sensors else KINDS
    for kind in kinds:
        if kind not in known:
            hint = "it needs --dock-sensors" if kind in SEEN_KINDS else f"no such fault; {suggestion(kind, known)}"
            raise InputError(f"--fault {kind}: {hint}")
    with progress_bar("searching") as progress:
        result = search.falsify(tuple(dict.fromkeys(kinds)) or known, runs, seed, progress, cluster, jobs, dock_sensors)
    conclude(result, as_json, search.table(result))
