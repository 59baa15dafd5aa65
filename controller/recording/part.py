"""One file of a recording."""

from __future__ import annotations

import contextlib
import json
from pathlib import Path
from typing import Any

from mcap.records import Metadata

from controller.errors import InputError
from controller.recording.checked_records import CheckedRecords
from controller.recording.schema import CYCLE_TOPIC, METADATA


class Part:
    """`records` are those after the header."""

    def __init__(self, file: Path) -> None:
        self.file, self.checks = file, CheckedRecords(file)
        self.records = iter(self.checks)
        metadata = next(self.records, None)
        if not isinstance(metadata, Metadata) or metadata.name != METADATA:
            raise InputError(f"{file}: not a drawbar recording, or its start is damaged")
        self.entries = metadata.metadata  # of the header, each as JSON

    def entry(self, key: str) -> Any:
        """None if it is missing or damaged."""
        with contextlib.suppress(ValueError):
            return json.loads(self.entries.get(key, "null"))

    @property
    def run(self) -> str:
        """0.1.0 does not name its runs. Its epoch does, but for a restart that comes to the same one."""
        return str(self.entry("run") or self.entry("epoch"))

    def first_cycle(self) -> int | None:
        """Uses the records up."""
        for record in self.records:
            if isinstance(record, tuple) and record[0] == CYCLE_TOPIC:
                with contextlib.suppress(ValueError, KeyError, TypeError):
                    return int(json.loads(record[1])["cycle"])
        return None


def part_in(file: Path) -> Part | None:
    """None for whatever else bears the name."""
    with contextlib.suppress(InputError):
        return Part(file) if file.is_file() else None
    return None
