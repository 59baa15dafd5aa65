"""The node's children: the service, on a pseudo-terminal, and workers for whatever takes long."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import select
import subprocess
import sys
import tty
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from controller.service.worker import end_with_parent, new_worker
from firmware_bridge.serial_transport import SerialTransport
from firmware_bridge.transport import Traffic
from firmware_bridge.url import SerialLink

PATIENCE = 5.0  # s for the service to end before it is killed


class Terminal:
    """The ECU's end of a serial line that needs no hardware."""

    def __init__(self) -> None:
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self.url = f"serial://{os.ttyname(self._theirs)}"

    def read(self) -> bytes:
        with contextlib.suppress(BlockingIOError):
            return os.read(self._ours, 4096)
        return b""

    def write(self, data: bytes) -> bool:
        with contextlib.suppress(BlockingIOError):
            written = os.write(self._ours, data)
            select.select([self._theirs], [], [], 0)  # the kernel delivers it now, before a simulated clock moves on
            return written == len(data)
        return False

    def fileno(self) -> int:
        return self._ours

    def close(self) -> None:
        os.close(self._ours)
        os.close(self._theirs)


class ServiceProcess:
    def __init__(self, flags: list[str]) -> None:
        self.terminal = terminal = Terminal()
        self.transport = SerialTransport(terminal, SerialLink.baud, Traffic())
        command = [sys.executable, "-m", "controller", "run", "--supervised", f"--link={terminal.url}", *flags]
        # A service left behind would keep the control socket from the next one.
        self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL, preexec_fn=end_with_parent)

    def ending(self) -> str:
        """How it has ended; nothing while it runs."""
        if (status := self.process.poll()) is None:
            return ""
        return (
            f"the service was killed by signal {-status}" if status < 0 else f"the service ended with status {status}"
        )

    def close(self) -> None:
        self.process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(PATIENCE)
        self.process.kill()
        self.process.wait()
        self.transport.close()


class Worker:
    """One process, started at the first task, and again if it has died."""

    def __init__(self) -> None:
        self._pool: ProcessPoolExecutor | None = None

    def submit(self, task: Callable[[], Any]) -> Future[Any]:
        if self._pool:
            with contextlib.suppress(BrokenProcessPool):
                return self._pool.submit(task)
        self._pool = new_worker()
        return self._pool.submit(task)


def end_workers() -> None:
    for worker in multiprocessing.active_children():
        worker.terminate()
