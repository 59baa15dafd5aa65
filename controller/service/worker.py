"""A process of low priority for work that takes long. In a thread, it would hold the interpreter's lock."""

from __future__ import annotations

import ctypes
import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor

PR_SET_PDEATHSIG = 1
NICENESS = 10
_prctl = ctypes.CDLL(None).prctl


def end_with_parent() -> None:
    """To be exact, with the thread that started this process."""
    _prctl(PR_SET_PDEATHSIG, int(signal.SIGTERM), 0, 0, 0)


def _prepare(parent: int) -> None:
    end_with_parent()
    if os.getppid() != parent:  # it has ended already
        os._exit(0)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.nice(NICENESS)


def new_worker() -> ProcessPoolExecutor:
    """The first task starts its process and threads, which inherit the priority of whoever submits that."""
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _prepare, (os.getpid(),))
