"""The commands that read a recording."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from controller.cli import shared
from controller.cli.terminal import print_tables, printable
from controller.errors import InputError

_recording = click.argument("recording", type=shared.FILE)
_whole_run = click.option("--whole-run", is_flag=True, help="Start with the earlier files of a rotated recording.")


@contextlib.contextmanager
def _reading(*files: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        names = ", ".join(map(str, files))
        raise InputError(f"{names}: there is not enough memory to read it; that is no sign of damage") from error


def _summarise_one(
    recording: Path, budget: Path | None, compare: Path | None, whole_run: bool, out: Path | None
) -> dict[str, Any]:
    from controller.analysis.report.figures import Columns, read_budget, summarise
    from controller.analysis.report.provenance import differences

    baseline = None
    if compare:
        columns = Columns(compare, whole_run)
        baseline = summarise(columns, read_budget(budget, columns.recording.period))
    columns = Columns(recording, whole_run)
    summary = summarise(columns, read_budget(budget, columns.recording.period))
    if baseline:
        summary |= {"differences": differences([summary, baseline]), "baseline": baseline}
    if out:
        from controller.analysis.report.page import write_page

        write_page(columns, summary, out)
    return summary


def _summarise_several(
    recordings: tuple[Path, ...], budget: Path | None, whole_run: bool, out: Path | None
) -> dict[str, Any]:
    from controller.analysis.report.several_runs import summarise_runs

    summary, times = summarise_runs(recordings, budget, whole_run)
    if out:
        from controller.analysis.report.page import write_page_of_runs

        write_page_of_runs(times, summary, out)
    return summary


@click.command()
@click.argument("recordings", type=shared.FILE, nargs=-1, required=True)
@click.option("--out", type=shared.OutputFile(), help="Also write this HTML page.")
@click.option("--junit", type=shared.OutputFile(), help="Also write JUnit XML, with a test case for each limit.")
@click.option("--budget", type=shared.FILE, help="TOML file of the limits to judge, in place of the default ones.")
@click.option("--compare", type=shared.FILE, help="An earlier recording to set beside this one.")
@click.option("--brief", is_flag=True, help="Print how the drive ended and the verdict, without the tables.")
@_whole_run
@shared.json_option
def report(
    recordings: tuple[Path, ...],
    out: Path | None,
    junit: Path | None,
    budget: Path | None,
    compare: Path | None,
    brief: bool,
    whole_run: bool,
    as_json: bool,
) -> None:
    """Report timing and tracking, with one verdict on all the recordings.

    Fails if the timing budget does not hold, if no cycle steered, or if part of a run is missing.
    """
    from controller.analysis.report.junit import write_junit
    from controller.analysis.report.tables import tables

    if compare and len(recordings) > 1:
        raise click.UsageError("--compare sets one recording beside another; give only one.")
    shared.refuse_to_overwrite(out, *recordings, budget, compare)
    shared.refuse_to_overwrite(junit, *recordings, budget, compare, out)
    with _reading(*recordings):
        if len(recordings) > 1:
            summary = _summarise_several(recordings, budget, whole_run, out)
        else:
            summary = _summarise_one(recordings[0], budget, compare, whole_run, out)
    if junit:
        write_junit(summary, junit)
    if as_json:
        shared.print_json(summary)
    else:
        click.echo(printable(summary["outcome"]))
        if not brief:
            leading, following = tables(summary)
            print_tables(*leading, *([] if "runs" in summary else following))
        closing = (summary["verdict"], summary["remedy"], "" if brief else summary["note"])
        click.echo(printable("\n".join(filter(None, closing))))
    sys.exit(1 if summary["passed"] is False else 0)


@click.command()
@_recording
@shared.bundle_option
@shared.json_option
def replay(recording: Path, bundle: Path | None, as_json: bool) -> None:
    """Run a recording through the cycle again. Fails at the first cycle that differs, or if the file is damaged."""
    from controller.analysis.replay import replay as run_again

    with _reading(recording):
        result = run_again(recording, bundle)
    if as_json:
        shared.print_json(result)
    else:
        click.echo(printable(result["note"]))
        for side in ("recorded", "replayed") if result["difference"] else ():
            mode, speed, steering, state, reason = result["difference"][side].values()
            angles = ", ".join(f"{angle:.6f}" for angle in steering)
            click.echo(printable(f"  {side}: {state} ({reason}), mode {mode:d}, speed {speed:.5f}, steering {angles}"))
    sys.exit(1 if result["passed"] is False else 0)


@click.command()
@_recording
@click.option("--out", type=shared.OutputFile(), required=True, help="The file to write: FILE.csv, or else MCAP.")
@click.option("--layout", type=shared.OutputFile(), help="Also write a Foxglove layout, to import there.")
@_whole_run
@shared.json_option
def export(recording: Path, out: Path, layout: Path | None, whole_run: bool, as_json: bool) -> None:
    """Write a recording as a table with a row for each cycle, or for Foxglove with a scene for its 3D panel."""
    from controller.analysis.csv_export import export_table
    from controller.analysis.foxglove.export import LAYOUT, export_recording
    from controller.files.output_file import replacing
    from controller.recording.reader import Recording

    shared.refuse_to_overwrite(out, recording)
    shared.refuse_to_overwrite(layout, out, recording)
    with _reading(recording):
        opened = Recording(recording, whole_run)
        cycles = (export_table if out.suffix.lower() == ".csv" else export_recording)(opened, out)
    if layout:
        with replacing(layout) as partial:
            partial.write_bytes(LAYOUT.read_bytes())
    if as_json:
        shared.print_json({"file": str(out), "cycles": cycles, "complete": opened.complete})
    else:
        click.echo(printable("; ".join([f"wrote {cycles} cycles to {out}", *opened.damage])))


COMMANDS = [report, replay, export]
