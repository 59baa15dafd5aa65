"""A long real-time drive under load, with a bare timer loop as the witness of the machine's own stalls."""

from __future__ import annotations

import math
import multiprocessing
import os
import re
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np

from controller.analysis.report.figures import Columns, read_budget, summarise
from controller.cli.doctor import timer_ticks
from controller.paths.nominal import Array, NominalPath
from controller.service.realtime import request_real_time
from controller.site.description import Site
from controller.vehicle.description import Vehicle
from hil_tests.benchmarks.soak_route import soak_route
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


def memory_is_steady(warm: list[float], final: list[float], most_mb: float = MAX_RESIDENT_MB) -> bool:
    """Growth counts for the service alone: the recorder's index and queue grow, and are bounded."""
    return bool(warm and final) and sum(final) < most_mb and final[0] - warm[0] <= MAX_GROWTH_MB


def unexplained_misses(deadlines: Array, overruns: Array, period: float, stalls: Array) -> int:
    """A miss is the machine's if the witness was held up, in that slot, for at least the overrun."""
    # A stall may have begun at any time since the witness last woke.
    starts, ends = stalls[:, 0] - WITNESS_PERIOD, stalls[:, 0] + stalls[:, 1]
    held_up = [
        np.maximum(np.minimum(ends, deadline + overrun) - np.maximum(starts, deadline - period), 0).sum()
        for deadline, overrun in zip(deadlines, overruns, strict=True)
    ]
    return int(np.count_nonzero(held_up < overruns))


def soak_failures(summary: dict[str, Any], own_misses: int, steady: bool) -> list[str]:
    failures = list(summary["lacks"])
    if summary["reason"] != "terminated":
        failures.append(f"it did not drive throughout. {summary['outcome']}")
    if own_misses:
        failures.append(f"{own_misses} deadlines were missed that no stall of the machine is shown to explain")
    if not steady and summary["reason"] == "terminated":
        failures.append("its memory is too large, or it grew")
    return failures


def run_soak(
    progress: Callable[[float], None],
    vehicle: Vehicle,
    path: NominalPath | None,
    site: Site | None,
    controller: str,
    link: str,
    rate: float,
    duration: float,
    record: Path | None,
) -> dict[str, Any]:
    own_ground = bool(path or site)  # which may be of any size, and leave no room beside the path
    start, flaws = [] if own_ground else [vehicle.scale], Imperfections(0.02 * vehicle.scale, 0.003)
    route = soak_route(vehicle, path, site, duration)
    trial = Trial(vehicle, route, controller, start=start, flaws=flaws, rate=rate, site=site)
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
            summary = summarise(columns, read_budget(None, 1 / rate))
        ours.send(None)
        refused, noted = ours.recv()
    finally:
        for helper in helpers:
            helper.kill()
    # A witness without real-time priority is held up by the busy process itself, so it can excuse nothing.
    credible = not any(each.startswith("SCHED_FIFO") for each in refused)
    scalars, timing, stalls = columns.scalars, summary["timing"], np.array(noted).reshape(-1, 2)
    missed, sent = scalars["skipped"] > 0, scalars["sent"]
    overruns = -scalars["margin_ms"][missed] / 1e3
    own = unexplained_misses(sent[missed] - overruns, overruns, 1 / rate, stalls if credible else stalls[:0])
    failures = soak_failures(summary, own, memory_is_steady(*memory, math.inf if own_ground else MAX_RESIDENT_MB))
    return {
        "passed": not failures,
        "failures": failures,
        **{key: summary[key] for key in ("reason", "vehicle", "site")},
        **{key: timing[key] for key in ("cycles", "steered_cycles", "deadline_misses")},
        "misses_not_explained_by_stalls": own,
        "least_margin_ms": timing["least_margin_ms"],
        "late_or_failed_solves": len(columns.failed_solves),
        "machine_stalls_over_1_ms": int(np.count_nonzero(stalls[:, 1] > 1e-3)),
        "longest_machine_stall_ms": round(1e3 * float(stalls[:, 1].max(initial=0)), 2),
        "step_ms": timing["step_ms"],
        "latency_ms": timing["latency_ms"],
        "resident_mb_after_warm_up": memory[0],
        "resident_mb_at_end": memory[1],
        "refused": refused,
    }
