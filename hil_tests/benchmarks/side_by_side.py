"""Times the default law's step with a site in two checkouts, taking turns: python -m … OTHER_CHECKOUT.

Each checkout runs this file in a process of its own, so it may use only what every release has.
"""

from __future__ import annotations

import gc
import json
import os
import subprocess
import sys
from itertools import chain, islice
from pathlib import Path
from time import thread_time
from typing import Any

import numpy as np

YARDS, CYCLES, PASSES, TURN = range(3), 2000, 5, 50
WORKER = "--worker"


def _work() -> None:
    """For each line that it reads, it prints the CPU times of one turn. An empty turn ends a pass."""
    from controller.api import plan_path
    from hil_tests.benchmarks.workload import Drives
    from hil_tests.emulator.imperfections import lasting_noise
    from hil_tests.emulator.trial import Trial
    from hil_tests.studies.yards import make_yard

    drives = []
    for yard in map(make_yard, YARDS):
        path = plan_path(yard.vehicle, yard.site, yard.start, "goal")
        trial = Trial(yard.vehicle, path, flaws=lasting_noise(yard.seed), seed=yard.seed, site=yard.site)
        drives.append(Drives([trial], CYCLES))
    gc.disable()  # as the service does
    for _ in range(PASSES):
        steps, seconds = chain.from_iterable(drive.steps() for drive in drives), [0.0]
        while seconds and sys.stdin.readline():
            seconds = []
            for step in islice(steps, TURN):
                started = thread_time()
                step()
                seconds.append(thread_time() - started)
            print(json.dumps(seconds), flush=True)
        gc.collect()


def _turn(worker: subprocess.Popen[str]) -> list[float]:
    assert worker.stdin and worker.stdout
    print(file=worker.stdin, flush=True)
    return list(json.loads(worker.stdout.readline()))


def compare_with(checkout: Path) -> dict[str, Any]:
    """Each cycle counts with its median over the passes."""
    roots = {"this": Path(__file__).parents[2], "other": checkout.resolve()}
    workers = {
        name: subprocess.Popen(
            [sys.executable, "-c", Path(__file__).read_text(), WORKER],
            cwd=root,
            env=os.environ | {"PYTHONPATH": str(root), "OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        for name, root in roots.items()
    }
    times: dict[str, list[list[float]]] = {name: [[] for _ in range(PASSES)] for name in workers}
    for done in range(PASSES):
        running = list(workers)
        while running:
            for name in list(running):
                times[name][done] += (seconds := _turn(workers[name]))
                if not seconds:
                    running.remove(name)
    for worker in workers.values():
        worker.communicate()
    this, other = (1e3 * np.percentile(np.median(times[name], axis=0), [50, 99]) for name in roots)
    rows = {"this_ms": this, "other_ms": other, "ratio": this / other}
    return {name: dict(zip(("p50", "p99"), row.round(3).tolist(), strict=True)) for name, row in rows.items()}


if __name__ == "__main__":
    _work() if sys.argv[1] == WORKER else print(json.dumps(compare_with(Path(sys.argv[1]))))
