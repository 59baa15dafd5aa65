"""`drawbar-hil figures`."""

from __future__ import annotations

import time
from pathlib import Path

import click

from controller.cli import shared
from controller.cli.terminal import progress_bar
from controller.errors import InputError
from controller.files.text_table import TextTable
from controller.files.toml_file import suggestion
from hil_tests.cli.conclusion import conclude


@click.command()
@click.argument("names", metavar="[SECTION]...", nargs=-1)
@click.option("--out", type=shared.OutputFile(), help="The page; by default the checkout's docs/figures.md.")
@click.option("--quick", is_flag=True, help="A run or two of each, to try the code. It prints, and writes only --out.")
@click.option("--jobs", type=click.IntRange(1, 1024), help="Processes to use; one for each core by default.")
@shared.json_option
def figures(names: tuple[str, ...], out: Path | None, quick: bool, jobs: int | None, as_json: bool) -> None:
    """Measure the published figures again, and rewrite those sections of their page. All of them by default.

    It fails for harm, a false verdict or a clear regression, and the page then says so.
    """
    from hil_tests.figures.contents import SECTIONS
    from hil_tests.figures.page import anchor, write_section
    from hil_tests.figures.section import Section

    titles = {anchor(title): title for title in SECTIONS}
    for name in names:
        if name not in titles:
            raise InputError(f"{name}: no such section; {suggestion(name, titles)}")
    page, done = _page(out, quick), []
    for name in dict.fromkeys(names or titles):
        began = time.monotonic()
        with progress_bar(name) as progress:
            SECTIONS[titles[name]](section := Section(quick, jobs, progress))
        if section.skipped:
            click.echo(f"{name} was not measured again: {section.skipped}", err=True)
            continue
        if page:
            write_section(page, titles[name], section.text, SECTIONS)
        click.echo(f"## {titles[name]}\n\n{section.text}\n", err=as_json)
        done.append({"name": name, "seconds": round(time.monotonic() - began), "failures": section.failures})
    rows = [[str(each["name"]), str(each["seconds"]), "FAILED" if each["failures"] else "passed"] for each in done]
    table = TextTable(f"Written to {page}" if page else "Not written", ["section", "seconds", ""], rows)
    conclude({"passed": not any(each["failures"] for each in done), "sections": done}, as_json, table)


def _page(out: Path | None, quick: bool) -> Path | None:
    """Checked before the first run is made."""
    from hil_tests.figures.page import PAGE, read_sections

    if quick and out and out.resolve() == PAGE.resolve():
        raise InputError(f"{out}: --quick makes too few runs to publish; choose another name")
    page = out if quick else out or PAGE
    if page:
        if not page.parent.is_dir() or (page.exists() and not page.is_file()):
            raise InputError(f"{page}: must be a file in a folder that exists; name one with --out")
        read_sections(page)
    return page
