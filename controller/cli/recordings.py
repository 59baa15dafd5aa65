"""The commands that read a recording."""

from __future__ import annotations

import sys
from pathlib import Path

import click

from controller.cli import shared
from controller.cli.terminal import print_tables, printable

_recording = click.argument("recording", type=shared.FILE)
_whole_run = click.option("--whole-run", is_flag=True, help="Start with the earlier files of a rotated recording.")


@click.command()
@_recording
@click.option("--out", type=shared.OutputFile(), help="Also write this HTML page.")
@click.option("--budget", type=shared.FILE, help="TOML file of milliseconds for each stage.")
@click.option("--compare", type=shared.FILE, help="An earlier recording to set beside this one.")
@click.option("--brief", is_flag=True, help="Print how the drive ended and the verdict, without the tables.")
@_whole_run
@shared.json_option
def report(
    recording: Path,
    out: Path | None,
    budget: Path | None,
    compare: Path | None,
    brief: bool,
    whole_run: bool,
    as_json: bool,
) -> None:
    """Report timing and tracking. Fails if the timing budget does not hold, or if part of the run is missing."""
    from controller.analysis.report.columns import Columns
    from controller.analysis.report.figures import read_budget, summarise
    from controller.analysis.report.tables import tables

    shared.refuse_to_overwrite(out, recording, budget, compare)
    columns = Columns(recording, whole_run)
    if out:
        shared.refuse_to_overwrite(out, *(earlier.file for earlier in columns.recording.earlier_files))
    summary = summarise(columns, read_budget(budget, columns.recording.period))
    if compare:
        baseline = Columns(compare, whole_run)
        summary["baseline"] = summarise(baseline, read_budget(budget, baseline.recording.period))
    if out:
        from controller.analysis.report.page import write_page

        write_page(columns, summary, out)
    if as_json:
        shared.print_json(summary)
    else:
        click.echo(printable(summary["outcome"]))
        if not brief:
            print_tables(*tables(summary))
        click.echo("\n".join(filter(None, (summary["verdict"], summary["remedy"], "" if brief else summary["note"]))))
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


@click.command()
@_recording
@click.option("--out", type=shared.OutputFile(), required=True, help="The MCAP file to write.")
@click.option("--layout", type=shared.OutputFile(), help="Also write a Foxglove layout, to import there.")
@_whole_run
@shared.json_option
def export(recording: Path, out: Path, layout: Path | None, whole_run: bool, as_json: bool) -> None:
    """Write a recording for Foxglove, with the vehicle, path and site for its 3D panel."""
    from controller.analysis.foxglove.export import LAYOUT, export_recording
    from controller.recording.reader import Recording

    opened = Recording(recording, whole_run)
    inputs = [recording, *(earlier.file for earlier in opened.earlier_files)]
    shared.refuse_to_overwrite(out, *inputs)
    shared.refuse_to_overwrite(layout, out, *inputs)
    cycles = export_recording(opened, out)
    if layout:
        layout.write_bytes(LAYOUT.read_bytes())
    if as_json:
        shared.print_json({"file": str(out), "cycles": cycles, "complete": opened.complete})
    else:
        cut = "" if opened.complete else "; the recording is cut off or damaged after them"
        click.echo(printable(f"wrote {cycles} cycles to {out}{cut}"))


COMMANDS = [report, replay, export]
