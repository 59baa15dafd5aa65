"""Asks the operating system for real-time treatment, and describes what was given."""

from __future__ import annotations

import ctypes
import gc
import os
import platform
import resource
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

_LOCK_PAGES_AS_USED = 1 | 2 | 4  # MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT
WAKE_LATENCY_DEVICE = "/dev/cpu_dma_latency"


class WakeLatency:
    """Keeps the CPUs out of sleep states that are slow to leave, as cyclictest and rtla do while they measure.

    The kernel honours the request while the device stays open.
    """

    def __init__(self) -> None:
        self._descriptor: int | None = None
        self.release()

    @property
    def held(self) -> bool:
        return self._descriptor is not None

    def hold(self) -> None:
        self.release()
        try:
            self._descriptor = os.open(WAKE_LATENCY_DEVICE, os.O_WRONLY)
            os.write(self._descriptor, bytes(4))  # microseconds, as a 32-bit integer
            self.state = "held at 0 µs"
        except OSError as error:
            self.release()
            self.state = f"not held ({WAKE_LATENCY_DEVICE}: {error.strerror})"

    def release(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
        self._descriptor, self.state = None, "not asked for"


wake_latency = WakeLatency()  # of this process


def _lock_memory() -> None:
    libc = ctypes.CDLL(None, use_errno=True)
    limit = resource.getrlimit(resource.RLIMIT_MEMLOCK)[0]
    # Under a finite limit, locking future pages would make some later allocation fail mid-drive.
    if limit != resource.RLIM_INFINITY and os.geteuid() != 0:
        raise PermissionError(0, "the memlock limit is not unlimited")
    if libc.mlockall(_LOCK_PAGES_AS_USED):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def request_real_time(priority: int, cpu: int | None, helpers: Sequence[int] = ()) -> list[str]:
    """For the calling thread, and one step lower for each helper thread in turn. Returns what was refused.

    Priority 0 asks for nothing but the given CPU. The wake-up latency is held where that is allowed, which by default
    is only to root, so it does not count as refused.
    """
    if priority:
        wake_latency.hold()
    threads = {0: priority} | {thread: max(priority - step, 1) for step, thread in enumerate(helpers, 1)}

    def schedule() -> None:
        for thread, level in threads.items():
            os.sched_setscheduler(thread, os.SCHED_FIFO, os.sched_param(level))

    def pin() -> None:
        chosen = max(os.sched_getaffinity(0)) if cpu is None else cpu
        for thread in threads:
            os.sched_setaffinity(thread, {chosen})

    requests: dict[str, Callable[[], None]] = (
        {"SCHED_FIFO": schedule, "locked memory": _lock_memory} if priority else {}
    )
    if priority or cpu is not None:
        requests["CPU affinity"] = pin
    refused = []
    for name, request in requests.items():
        try:
            request()
        except OSError as error:
            refused.append(f"{name} ({error.strerror})")
    return refused


def quieten_interpreter() -> None:
    """Garbage is then collected only by `collect_garbage`, between cycles."""
    gc.collect()
    gc.freeze()
    gc.disable()
    sys.setswitchinterval(0.0005)


def collect_garbage() -> None:
    if not gc.isenabled() and gc.get_count()[0] > 2000:
        gc.collect()


def _read(file: str) -> str:
    try:
        return Path(file).read_text().strip()
    except OSError:
        return ""


def describe_machine(refused: list[str]) -> dict[str, Any]:
    cpus = sorted(os.sched_getaffinity(0))
    processors = _read("/proc/cpuinfo")
    models = [line.partition(":")[2].strip() for line in processors.split("\n") if "model name" in line]
    fifo = os.sched_getscheduler(0) == os.SCHED_FIFO
    return {
        "host": platform.node(),
        "cpu": f"{models[0] if models else platform.machine()}, {os.cpu_count()} cores",
        "virtual": "hypervisor" in processors.split(),  # only x86 says so
        "kernel": f"{platform.release()} {platform.version()}",
        "real_time_kernel": _read("/sys/kernel/realtime") == "1",
        "scheduler": f"SCHED_FIFO {os.sched_getparam(0).sched_priority}" if fifo else "time-sharing",
        "affinity": cpus,
        "governor": _read(f"/sys/devices/system/cpu/cpu{cpus[-1]}/cpufreq/scaling_governor") or "not exposed",
        "cpu_dma_latency": wake_latency.state,
        "python": platform.python_version(),
        "refused": refused,
    }
