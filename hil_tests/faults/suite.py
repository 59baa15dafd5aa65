"""Runs many scenarios over their links."""

from __future__ import annotations

import functools
import itertools
import logging
from collections.abc import Callable, Collection
from pathlib import Path
from typing import NamedTuple

from controller.errors import InputError
from controller.files.text_table import TextTable
from firmware_bridge.url import SerialLink, parse_link
from hil_tests.drives.outputs import refuse_to_lose
from hil_tests.drives.wires import read_background
from hil_tests.drives.workers import run_all
from hil_tests.emulator.injection import WIRE_FAULTS
from hil_tests.faults.referee import Ruling, evidence_files, run_scenario
from hil_tests.faults.scenario import find_scenarios, read_scenario

log = logging.getLogger(__name__)


class Job(NamedTuple):
    file: Path
    link: str
    keep: Path | None  # the stem of its evidence


class Suite:
    """Reads every scenario first, so that bad input is refused before any work."""

    def __init__(
        self,
        names: list[str],
        links: Collection[str],
        real_time: bool,
        ports: tuple[str, str] | None,
        background: Path | None,
        keep: Path | None,
    ) -> None:
        self._real_time, self._ports, self._background, self._keep = real_time or bool(ports), ports, background, keep
        if ports and background:
            raise InputError("--background needs the emulated wire; leave it or --ports out")
        if ports:
            link = parse_link(ports[0])
            links = ["serial" if isinstance(link, SerialLink) else "canfd" if link.fd else "can"]
        self.inputs: list[str | Path | None] = [background]
        self.left_out: list[str] = []
        self._jobs: list[Job] = []
        for file in find_scenarios(names):
            scenario = read_scenario(file)
            self.inputs += scenario.files
            chosen = [link_name for link_name in scenario.links if not links or link_name in links]
            if not self._real_time:
                scenario.trial.refuse_hardware()
            if ports and any(injection.kind in WIRE_FAULTS for injection in scenario.injections):
                log.warning("%s is left out: its fault needs the emulated wire", scenario.name)
                chosen = []
            self.left_out += [scenario.name] * (not chosen)
            for name in chosen:
                self._jobs.append(Job(file, name, self._stem(scenario.name + f".{name}" * (len(chosen) > 1))))
        if not self._jobs:
            raise InputError("none of these scenarios runs on that link")

    def _stem(self, name: str) -> Path | None:
        """Scenarios in two folders may have one name."""
        if self._keep is None:
            return None
        taken = {job.keep for job in self._jobs}
        stems = (self._keep / (f"{name}-{count}" if count > 1 else name) for count in itertools.count(1))
        return next(stem for stem in stems if stem not in taken)

    def run(self, junit: Path | None, progress: Callable[[float], None]) -> list[Ruling]:
        """`junit` is only checked here."""
        refuse_to_lose([junit], self.inputs)
        for job in self._jobs:
            if job.keep:
                job.keep.parent.mkdir(parents=True, exist_ok=True)
                recording, trace = evidence_files(job.keep)
                refuse_to_lose([junit, trace], self.inputs, recording)
        work = functools.partial(_run, self._real_time, self._ports, self._background)
        # On the real clock they run one at a time, so that they do not disturb each other's timing.
        return run_all(work, self._jobs, progress, processes=1 if self._real_time else None)


def _run(real_time: bool, ports: tuple[str, str] | None, background: Path | None, job: Job) -> Ruling:
    foreign = read_background(background) if background else None
    return run_scenario(read_scenario(job.file), job.link, real_time, ports, foreign, job.keep)


def table(rulings: list[Ruling], left_out: list[str]) -> TextTable:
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
    title += f"; {len(left_out)} not run on this link" if left_out else ""
    return TextTable(title, ["scenario", "link", "", "braking after (ms)", "reason"], rows)
