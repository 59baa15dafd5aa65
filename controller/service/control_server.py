"""The service's end of the control socket. It has no thread: the loop serves it between cycles, for a bounded time."""

from __future__ import annotations

import contextlib
import fcntl
import json
import mmap
import os
import select
import socket
import stat
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from controller.errors import InputError
from controller.service.control_socket import PATIENCE, Reply, stop_socket

# Called each time the socket is served. It gives the reply, the next thing to wait for, or None to be called again.
Later: TypeAlias = Callable[[], "Reply | Later | None"]
Handler = Callable[[dict[str, Any], memoryview], Reply | Later]
MAX_LINE, MAX_PAYLOAD = 4096, 200_000_000
MAX_CLIENTS = 64  # whose requests are under way
BACKLOG = 256  # that wait their turn; any more wait to connect


@dataclass(eq=False)
class _Client:
    connection: socket.socket
    since: float
    request: dict[str, Any] | None = None
    payload: memoryview | None = None
    filled: int = 0
    later: Later | None = None
    reply: list[memoryview] = field(default_factory=list)  # what is still to be sent

    def progress(self, handle: Handler, until: float) -> bool:
        """Returns whether it is done with. It waits only within a large transfer, which would otherwise move by one
        socket buffer a cycle.
        """
        try:
            return self._exchange(handle, until)
        except BlockingIOError:
            return False
        except (OSError, ValueError, TypeError, KeyError, RecursionError):
            return True

    def _exchange(self, handle: Handler, until: float) -> bool:
        connection = self.connection
        if self.request is None or self.payload is None:
            start = connection.recv(MAX_LINE, socket.MSG_PEEK)
            if b"\n" not in start:
                return len(start) in (0, MAX_LINE)
            self.request = dict(json.loads(connection.recv(start.index(b"\n") + 1)))
            size = self.request.get("size", 0)
            if not 0 <= size <= MAX_PAYLOAD or (self.request.get("do") == "arm" and self._has_hung_up()):
                return True
            self.payload = memoryview(mmap.mmap(-1, size + 1))[:size]  # its pages are not touched until filled
        while self.filled < len(self.payload):
            if not (count := connection.recv_into(self.payload[self.filled :])):
                return True
            self.filled += count
            if self.filled < len(self.payload) and not self._ready(until, to_send=False):
                return False
        if not self.reply:
            answer = self.later() if self.later else handle(self.request, self.payload)
            if answer is None or callable(answer):
                self.later = answer or self.later
                return False
            self.later, self.reply = None, _encoded(answer)
        while self.reply:
            self.reply[0] = self.reply[0][connection.send(self.reply[0]) :]
            if not self.reply[0]:
                del self.reply[0]
            elif not self._ready(until, to_send=True):
                return False
        return True

    def _ready(self, until: float, to_send: bool) -> bool:
        left = until - time.monotonic()
        reading, writing = ([], [self.connection]) if to_send else ([self.connection], [])
        return left > 0 and any(select.select(reading, writing, [], left))

    def _has_hung_up(self) -> bool:
        """Whoever gave up waiting was told that nothing answers, and does not expect the vehicle to start."""
        poll = select.poll()
        poll.register(self.connection, select.POLLHUP)
        return bool(poll.poll(0))


def _encoded(reply: Reply) -> list[memoryview]:
    payload = reply.pop("payload", b"")
    line = json.dumps(reply | {"size": len(payload)} if payload else reply).encode() + b"\n"
    return [memoryview(part) for part in (line, payload) if part]


class _Listener:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.clients: deque[_Client] = deque()
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
        if path.exists() and stat.S_ISSOCK(path.lstat().st_mode):
            path.unlink()
        self.socket.bind(str(path))
        self.socket.listen(BACKLOG)

    def serve(self, handle: Handler, until: float) -> None:
        """Newcomers and those under way share the time, and one of each is served however short that is."""
        now, under_way = time.monotonic(), list(self.clients)
        with contextlib.suppress(OSError):
            while True:
                client = _Client(self.socket.accept()[0], now)
                client.connection.setblocking(False)
                self._take_turn(client, handle, (now + until) / 2)
                if time.monotonic() > (now + until) / 2:
                    break
        for client in under_way:
            if client in self.clients:
                self.clients.remove(client)
                self._take_turn(client, handle, until)
                if time.monotonic() > until:
                    break

    def _take_turn(self, client: _Client, handle: Handler, until: float) -> None:
        if client.progress(handle, until) or until - client.since > PATIENCE:
            client.connection.close()
            return
        self.clients.append(client)
        if len(self.clients) > MAX_CLIENTS:  # first to go is the oldest of those that keep the service waiting
            idlest = min(self.clients, key=lambda each: (each.later is not None, each.since))
            self.clients.remove(idlest)
            idlest.connection.close()

    def close(self) -> None:
        for client in self.clients:
            client.connection.close()
        self.socket.close()
        self._path.unlink(missing_ok=True)


class ControlServer:
    """Stops have a socket of their own, which is served first, so that they never queue behind other requests."""

    def __init__(self, path: Path) -> None:
        umask = os.umask(0o177)
        try:
            self._lock = path.with_name(path.name + ".lock").open("a")
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._listeners = [_Listener(stop_socket(path)), _Listener(path)]
        except BlockingIOError:
            raise InputError(f"{path}: another service is running there; stop it or pass --socket") from None
        except OSError as error:
            raise InputError(f"{path}: cannot listen there: {error.strerror or error}") from error
        finally:
            os.umask(umask)

    def serve(self, handle: Handler, seconds: float) -> None:
        until = time.monotonic() + seconds
        for listener in self._listeners:
            listener.serve(handle, until)

    def wait(self, seconds: float) -> None:
        """Returns once there may be something to serve. The real-time loop never calls this."""
        clients = [client for listener in self._listeners for client in listener.clients]
        if not any(client.later for client in clients):
            reading = [client.connection for client in clients if not client.reply]
            writing = [client.connection for client in clients if client.reply]
            select.select([*(listener.socket for listener in self._listeners), *reading], writing, [], seconds)

    def close(self) -> None:
        for listener in self._listeners:
            listener.close()
        self._lock.close()
