"""Tables and progress bars in a terminal. Users' text is never taken for markup."""

from __future__ import annotations

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from controller.files.text_table import TextTable

if TYPE_CHECKING:
    from rich.table import Table

QUIET_START = 0.3  # s; quick work shows no bar, and does not pay for loading one
LINE_INTERVAL = 5.0  # between progress lines when there is no terminal to redraw


def printable(text: str) -> str:
    return "".join(char if char.isprintable() or char == "\n" else "?" for char in text)


def rendered(table: TextTable) -> Table:
    from rich import box
    from rich.table import Table
    from rich.text import Text

    shown = Table(show_header=bool(table.heads), box=box.SIMPLE_HEAD, pad_edge=False, min_width=len(table.title))
    shown.title, shown.title_justify = Text(printable(table.title), "bold"), "left"
    for head in table.heads or [""] * len(table.rows[0]):
        shown.add_column(Text(head), overflow="fold")
    for row in table.rows:
        shown.add_row(*(Text(printable(cell), "bold red" if cell == "FAIL" else "") for cell in row))
    return shown


def print_tables(*tables: TextTable) -> None:
    from rich.console import Console

    Console(width=None if sys.stdout.isatty() else 120).print(*map(rendered, tables))


@contextlib.contextmanager
def progress_bar(title: str) -> Iterator[Callable[..., None]]:
    """Yields a function of the share done and an optional note. Draws on standard error, with no thread."""
    due, bar = time.monotonic() + QUIET_START, None

    def update(share: float, note: str = "") -> None:
        nonlocal due, bar
        if time.monotonic() < due:
            return
        share = min(max(share, 0.0), 1.0)
        due = time.monotonic() + (0.2 if sys.stderr.isatty() else LINE_INTERVAL)
        if not sys.stderr.isatty():
            print(f"{title}: {share:4.0%} {note}", file=sys.stderr, flush=True)
            return
        if bar is None:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

            columns = (title, BarColumn(20), TaskProgressColumn(), TextColumn("{task.description}", markup=False))
            bar = stack.enter_context(
                Progress(*columns, console=Console(stderr=True), auto_refresh=False, transient=True)
            )
            bar.add_task("", total=1)
        bar.update(bar.task_ids[0], completed=share, description=note, refresh=True)

    with contextlib.ExitStack() as stack:
        yield update
