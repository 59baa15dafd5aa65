"""Runs many scenarios over their links."""

from __future__ import annotations

import functools
import logging
from collections.abc import Callable, Collection
from pathlib import Path

from controller.errors import InputError
from controller.files.text_table import TextTable
from firmware_bridge.url import SerialLink, parse_link
from hil_tests.drives.wires import read_background
from hil_tests.drives.workers import run_all
from hil_tests.emulator.injection import WIRE_FAULTS
from hil_tests.faults.referee import Ruling, run_scenario
from hil_tests.faults.scenario import find_scenarios, read_scenario

log = logging.getLogger(__name__)


def _run(real_time: bool, ports: tuple[str, str] | None, background: Path | None, job: tuple[Path, str]) -> Ruling:
    return run_scenario(
        read_scenario(job[0]), job[1], real_time, ports, read_background(background) if background else None
    )


def run_suite(
    names: list[str],
    links: Collection[str],
    real_time: bool,
    ports: tuple[str, str] | None,
    background: Path | None,
    progress: Callable[[float], None],
) -> list[Ruling]:
    if ports:
        link = parse_link(ports[0])
        links = ["serial" if isinstance(link, SerialLink) else "canfd" if link.fd else "can"]
    jobs = []
    for file in find_scenarios(names):
        scenario = read_scenario(file)
        if ports and any(injection.kind in WIRE_FAULTS for injection in scenario.injections):
            log.warning("%s is left out: its fault needs the emulated wire", scenario.name)
        else:
            jobs += [(file, link_name) for link_name in scenario.links if not links or link_name in links]
    if not jobs:
        raise InputError("none of these scenarios runs on that link")
    work = functools.partial(_run, real_time or bool(ports), ports, background)
    if not (real_time or ports):
        return run_all(work, jobs, progress)
    rulings: list[Ruling] = []
    for job in jobs:  # one at a time, so that they do not disturb each other's timing
        progress(len(rulings) / len(jobs))
        rulings.append(work(job))
    return rulings


def table(rulings: list[Ruling]) -> TextTable:
    rows = [
        [
            ruling.name,
            ruling.link,
            "pass" if ruling.passed else "FAIL",
            "-" if ruling.braking_delay is None else f"{1e3 * ruling.braking_delay:.0f}",
            "; ".join(ruling.failures) or ruling.reason,
        ]
        for ruling in rulings
    ]
    title = f"{sum(ruling.passed for ruling in rulings)} of {len(rulings)} passed"
    return TextTable(title, ["scenario", "link", "", "braking after (ms)", "reason"], rows)
