"""The commands that read a recording."""

from __future__ import annotations

import sys
from pathlib import Path

import click

from controller.cli import shared
from controller.cli.terminal import print_tables

_recording = click.argument("recording", type=shared.FILE)


@click.command()
@_recording
@click.option("--out", type=shared.OutputFile(), help="Also write this HTML page.")
@click.option("--budget", type=shared.FILE, help="TOML file of milliseconds for each stage.")
@click.option("--compare", type=shared.FILE, help="An earlier recording to set beside this one.")
@shared.json_option
def report(recording: Path, out: Path | None, budget: Path | None, compare: Path | None, as_json: bool) -> None:
    """Report timing and tracking. Fails if the timing budget does not hold."""
    from controller.analysis.report.figures import Columns, read_budget, summarise
    from controller.analysis.report.tables import tables, verdict

    shared.refuse_to_overwrite(out, recording, budget, compare)
    columns = Columns(recording)
    summary = summarise(columns, read_budget(budget, columns.recording.period))
    if compare:
        baseline = Columns(compare)
        summary["baseline"] = summarise(baseline, read_budget(budget, baseline.recording.period))
    if out:
        from controller.analysis.report.page import write_page

        write_page(columns, summary, out)
    if as_json:
        shared.print_json(summary)
    else:
        print_tables(*tables(summary))
        click.echo(f"{verdict(summary)}\n{summary['note']}")
    sys.exit(0 if summary["passed"] else 1)


@click.command()
@_recording
@shared.bundle_option
@shared.json_option
def replay(recording: Path, bundle: Path | None, as_json: bool) -> None:
    """Run a recording through the cycle again, up to the first command that differs."""
    from controller.analysis.replay import replay as run_again

    result = run_again(recording, bundle)
    if as_json:
        shared.print_json(result)
    else:
        click.echo(result["note"])
        for side in ("recorded", "replayed") if result["difference"] else ():
            mode, speed, steering = result["difference"][side].values()
            angles = ", ".join(f"{angle:.6f}" for angle in steering)
            click.echo(f"  {side}: mode {mode:d}, speed {speed:.5f}, steering {angles}")
    sys.exit(0 if result["passed"] else 1)


COMMANDS = [report, replay]
