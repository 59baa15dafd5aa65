"""The limits that a recording's timing is held to."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from controller.files.toml_file import Table, read_toml
from controller.recording.schema import STAGES

# Of the period. The remaining tenth is spent waiting for the measurement.
DEFAULT_SHARES = dict(zip(STAGES, (0.15, 0.1, 0.04, 0.08, 0.08, 0.22, 0.03, 0.15, 0.05), strict=True))
TO_COMMAND, TO_ACTUATOR = END_TO_END = ("measurement_to_command", "sensor_to_actuator")
MISSES, MIN_CYCLES = COUNTS = ("deadline_misses", "min_cycles")
STATISTICS = {"p50": 50, "p99": 99, "p99.9": 99.9, "max": 100}


@dataclass(frozen=True)
class Budget:
    times: dict[str, float]  # ms
    counts: dict[str, int]
    statistic: str
    file: Path | None = None  # the user's, for a sign-off


def read_budget(file: Path | None, period: float) -> Budget:
    """One that names no limit has the default ones."""
    table = Table(read_toml(file) if file else {}, str(file), ("format", "statistic", *STAGES, *END_TO_END, *COUNTS))
    table.require_format(1)
    if file and not table.values:
        raise table.error("is empty; name the limits in it, or leave --budget out for the default ones")
    times = {name: table.number(name, 1e-6, 1e4) for name in (*STAGES, *END_TO_END) if name in table}
    counts = {name: table.integer(name, 0, 10**12) for name in COUNTS if name in table}
    if not (times or counts):
        times, counts = {name: round(1e3 * period * share, 6) for name, share in DEFAULT_SHARES.items()}, {MISSES: 0}
    return Budget(times, counts, table.text("statistic", "p99", STATISTICS), file)
