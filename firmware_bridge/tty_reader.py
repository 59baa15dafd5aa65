"""Reads a terminal device without ever waiting for the kernel.

Linux moves a terminal's input with a worker thread of ordinary priority. Polling or reading an empty terminal
waits for that worker, whatever the time-out, and beside a busy process that takes milliseconds. An edge-triggered
epoll looks at the terminal only once the worker has delivered.
"""

from __future__ import annotations

import contextlib
import errno
import os
import select

INPUT_BUFFER = 4096  # the kernel's, so one read empties it


class TtyReader:
    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._epoll = descriptor, select.epoll()
        self._epoll.register(descriptor, select.EPOLLIN | select.EPOLLET)
        self._gone = False

    def read(self) -> bytes:
        """What has arrived. Raises `OSError` once the device has gone."""
        events = self._epoll.poll(0, 1)
        self._gone |= any(mask & (select.EPOLLHUP | select.EPOLLERR) for _, mask in events)  # told only once
        data = b""
        if events and not self._gone:
            with contextlib.suppress(BlockingIOError):
                data = os.read(self._descriptor, INPUT_BUFFER)
                self._gone = not data  # ready, yet at its end
        if self._gone:
            raise OSError(errno.EIO, "the device is gone")
        return data

    def fileno(self) -> int:
        """To wait on, in place of the terminal's."""
        return self._epoll.fileno()

    def close(self) -> None:
        self._epoll.close()
