"""The `--log` of a campaign."""

from __future__ import annotations

import contextlib
import json
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

import click

from controller.cli import shared
from controller.files.output_file import replacing

log_option = click.option(
    "--log", type=shared.OutputFile(), help="Write each result as a line of JSON; until the end, to FILE.partial."
)


def unfinished(log: Path | None) -> Path | None:
    """Where the results are while the campaign runs, and stay if it is cut short."""
    return log.with_name(f"{log.name}.partial") if log and (log.is_file() or not log.exists()) else None


@contextlib.contextmanager
def result_log(log: Path | None) -> Iterator[Callable[[object], None]]:
    if log is None:
        yield lambda result: None
        return
    growing = unfinished(log)
    with (growing or log).open("w", encoding="utf-8") as stream:  # a pipe gets them as they come
        yield lambda result: print(json.dumps(result), file=stream, flush=True)
    if growing:
        with replacing(log) as whole:
            shutil.copyfile(growing, whole)
        growing.unlink()
