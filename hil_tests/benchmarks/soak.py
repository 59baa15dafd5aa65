"""A long real-time drive under load, with a bare timer loop as the witness of the machine's own stalls."""

from __future__ import annotations

import multiprocessing
import os
import re
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np

from controller.analysis.report.columns import Columns
from controller.analysis.report.figures import spread
from controller.cli.doctor import timer_ticks
from controller.paths.nominal import Array
from controller.paths.prepare import make_path
from controller.service.realtime import request_real_time
from controller.vehicle.vehicle_file import load_vehicle
from hil_tests.drives.real import RealBench
from hil_tests.drives.wires import LINKS
from hil_tests.emulator.imperfections import Imperfections
from hil_tests.emulator.injection import Faults
from hil_tests.emulator.trial import Trial

WITNESS_PRIORITY, WITNESS_PERIOD = 60, 0.001  # above the service, on its CPU
STALL = 0.0002  # s; a wake-up later than this is noted
WARM_UP = 0.1  # share of the run after which memory should be steady
MAX_RESIDENT_MB, MAX_GROWTH_MB = 120.0, 0.5


def _burn() -> None:
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    while True:
        bytearray(1 << 24)  # also sweeps the caches


def _witness(parent: Connection) -> None:
    refused, stalls = request_real_time(WITNESS_PRIORITY, None), []
    for count, (due, late) in enumerate(timer_ticks(WITNESS_PERIOD)):
        if late > STALL:
            stalls.append((due, late))
        if count % 100 == 0 and parent.poll():
            parent.send((refused, stalls))
            return


def _resident_mb(pid: int) -> list[float]:
    """Of the service, then of its recorder."""
    children = Path(f"/proc/{pid}/task/{pid}/children")
    pids = [pid, *(children.read_text().split() if children.exists() else [])]
    found = (re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{each}/status").read_text()) for each in pids)
    return [round(int(match[1]) * 1.024e-3, 1) for match in found if match]


def memory_is_steady(warm: list[float], final: list[float]) -> bool:
    """Growth counts for the service alone: the recorder's bounded queue grows with the disk's longest stall."""
    return bool(warm and final) and sum(final) < MAX_RESIDENT_MB and final[0] - warm[0] <= MAX_GROWTH_MB


def unexplained_misses(deadlines: Array, overruns: Array, period: float, stalls: Array) -> int:
    """A miss is the machine's if the witness was held up, in that slot, for at least the overrun."""
    # A stall may have begun at any time since the witness last woke.
    starts, ends = stalls[:, 0] - WITNESS_PERIOD, stalls[:, 0] + stalls[:, 1]
    held_up = [
        np.maximum(np.minimum(ends, deadline + overrun) - np.maximum(starts, deadline - period), 0).sum()
        for deadline, overrun in zip(deadlines, overruns, strict=True)
    ]
    return int(np.count_nonzero(held_up < overruns))


def run_soak(
    progress: Callable[[float], None], link: str, rate: float, duration: float, record: Path | None
) -> dict[str, Any]:
    vehicle, along = load_vehicle("ms2t").with_actuators(delay=0.24, lag=0.27), np.arange(duration + 20)
    path = make_path(vehicle, -along, 8 * (1 - np.cos(along / 16)), direction=-1)
    trial = Trial(vehicle, path, start=[1.0], flaws=Imperfections(0.02, 0.003), rate=rate)
    spawn = multiprocessing.get_context("spawn")
    ours, theirs = spawn.Pipe()
    helpers = [spawn.Process(target=_burn, daemon=True), spawn.Process(target=_witness, args=[theirs], daemon=True)]
    try:
        for helper in helpers:
            helper.start()
        with RealBench(trial, LINKS[link], Faults(), [], record=record) as bench:
            rig = bench.ecu.rig
            bench.ecu.on_tick = lambda: progress(rig.time / duration)

            def memory_at(time: float) -> list[float]:
                bench.run(lambda: rig.time > time or bench.service.poll() is not None)
                return _resident_mb(bench.service.pid) if bench.service.poll() is None else []

            memory = memory_at(WARM_UP * duration), memory_at(duration)
            bench.finish()
            columns = Columns(bench.record)
        ours.send(None)
        refused, noted = ours.recv()
    finally:
        for helper in helpers:
            helper.kill()
    scalars, stalls = columns.scalars, np.array(noted).reshape(-1, 2)
    missed, sent = scalars["skipped"] > 0, scalars["sent"]
    overruns = -scalars["margin_ms"][missed] / 1e3
    own = unexplained_misses(sent[missed] - overruns, overruns, 1 / rate, stalls)
    return {
        "passed": own == 0 and memory_is_steady(*memory) and columns.reason == "terminated",
        "reason": columns.reason,
        "cycles": len(missed),
        "deadline_misses": int(missed.sum()),
        "misses_not_explained_by_stalls": own,
        "least_margin_ms": float(scalars["margin_ms"].min()),
        "late_or_failed_solves": len(columns.failed_solves),
        "machine_stalls_over_1_ms": int(np.count_nonzero(stalls[:, 1] > 1e-3)),
        "longest_machine_stall_ms": round(1e3 * float(stalls[:, 1].max(initial=0)), 2),
        "step_ms": spread(columns.step),
        "latency_ms": spread(scalars["latency_ms"]),
        "resident_mb_after_warm_up": memory[0],
        "resident_mb_at_end": memory[1],
        "refused": refused,
    }
