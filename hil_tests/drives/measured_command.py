"""Runs a `drawbar` command as a process of its own, and tells what it cost."""

from __future__ import annotations

import re
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

from controller.errors import InputError
from controller.recording.recorder_pipe import IMPORT_ROOT

_MARK = "\nits cost: "
# The peak memory that the system reports for a child includes its parent's, so the child tells its own.
_PROGRAM = f"""
import atexit, os, pathlib, resource, sys
if cap := int(sys.argv.pop(1)):
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
status = pathlib.Path("/proc/self/status")
atexit.register(lambda: print({_MARK!r}, sum(os.times()[:4]), status.read_text(), file=sys.stderr))
from controller.cli.main import main
main()
"""


class Measured(NamedTuple):
    status: int
    stdout: str
    stderr: str
    seconds: float
    cpu_seconds: float
    peak_mb: float


def measure_command(*arguments: str | Path, address_space: int = 0) -> Measured:
    """Files must be named by absolute paths. `address_space` is a cap in bytes."""
    began, command = time.monotonic(), [sys.executable, "-c", _PROGRAM, str(address_space), *map(str, arguments)]
    child = subprocess.run(command, capture_output=True, text=True, cwd=IMPORT_ROOT)
    said, _, cost = child.stderr.partition(_MARK)
    if not (peak := re.search(r"VmHWM:\s*(\d+) kB", cost)):
        raise InputError(f"drawbar {arguments[0]} was killed, with status {child.returncode}: {said[-500:]}")
    seconds, cpu_seconds = time.monotonic() - began, float(cost.split()[0])
    return Measured(child.returncode, child.stdout, said, seconds, cpu_seconds, int(peak[1]) * 1.024e-3)
