"""What a section of the page is written with."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from controller.service.realtime import describe_machine
from hil_tests.drives.workers import Done, Job, run_all


@dataclass
class Section:
    """A `quick` one makes the fewest runs that exercise its code. Its figures mean nothing."""

    quick: bool = False
    processes: int | None = None
    progress: Callable[[float], None] = lambda share: None
    blocks: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    skipped: str = ""  # why; the page then keeps what it has

    def seeds(self, first: int, count: int) -> range:
        return range(first, first + (1 if self.quick else count))

    def each(self, work: Callable[[Job], Done], jobs: Iterable[Job]) -> list[Done]:
        """On every core, so `work` is a module's function or a `functools.partial` of one."""
        return run_all(work, list(jobs), self.progress, processes=1 if self.quick else self.processes)

    def say(self, paragraph: str) -> None:
        self.blocks.append(" ".join(paragraph.split()))

    def table(self, heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        lines = [f"| {' | '.join(map(str, row))} |" for row in (heads, *rows)]
        self.blocks.append("\n".join([lines[0], "|---" * len(heads) + "|", *lines[1:]]))

    def forbid(self, harms: Iterable[str]) -> None:
        """Each names a run that did harm or gave a false verdict."""
        self.failures += harms

    def expect(self, holds: bool, otherwise: str) -> None:
        """A bound so far from today's figure that only a clear regression breaks it."""
        if not holds and not self.quick:
            self.failures.append(otherwise)

    @property
    def text(self) -> str:
        failed = [f"**Failed:** {'; '.join(self.failures)}."] if self.failures else []
        return "\n\n".join([*self.blocks, *failed])


def percentile(values: Iterable[float], rank: float = 95, digits: int = 3) -> str:
    """A dash if there are no values."""
    listed = list(values)
    return f"{np.percentile(listed, rank):.{digits}f}" if listed else "-"


def machine() -> str:
    """For a section that gives times."""
    facts = describe_machine([])
    return f"{facts['cpu'].rpartition(',')[0]} ({os.cpu_count()} {'virtual ' * facts['virtual']}cores)"
