"""JUnit XML, as CI servers read it."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import click

from controller.cli import shared
from controller.cli.terminal import printable
from controller.files.output_file import replacing

junit_option = click.option("--junit", type=shared.OutputFile(), help="Write JUnit XML.")


class Case(NamedTuple):
    group: str
    name: str
    passed: bool
    detail: str = ""
    seconds: float = 0.0
    ran: bool = True


def write_junit(title: str, cases: Sequence[Case], file: Path) -> None:
    failures, skipped = sum(case.ran and not case.passed for case in cases), sum(not case.ran for case in cases)
    suite = ElementTree.Element(
        "testsuite", name=title, tests=str(len(cases)), failures=str(failures), skipped=str(skipped)
    )
    for case in cases:
        names = {"classname": printable(case.group), "name": printable(case.name)}
        element = ElementTree.SubElement(suite, "testcase", names, time=str(case.seconds))
        if case.passed:
            ElementTree.SubElement(element, "system-out").text = printable(case.detail)
        else:
            ElementTree.SubElement(element, "failure" if case.ran else "skipped", message=printable(case.detail))
    with replacing(file) as partial:
        ElementTree.ElementTree(suite).write(partial, encoding="utf-8", xml_declaration=True)
