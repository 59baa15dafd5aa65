"""Both ends of the control socket: a Unix socket that only its owner can open.

A request or a reply is a line of JSON, followed by `size` bytes if it has that key.
"""

from __future__ import annotations

import contextlib
import fcntl
import json
import mmap
import os
import select
import socket
import stat
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from controller.errors import InputError

Reply = dict[str, Any]  # the bytes that follow it are under "payload"
# Called each time the socket is served, until it gives the reply or the next thing to wait for.
Later: TypeAlias = Callable[[], "Reply | Later | None"]
Handler = Callable[[dict[str, Any], memoryview], Reply | Later]
MAX_LINE, MAX_PAYLOAD, MAX_CLIENTS = 4096, 200_000_000, 16
PATIENCE = 60.0
SYSTEM_SOCKET = Path("/run/drawbar/control.sock")


class NoReply(InputError):
    """The service is not there, or has not answered."""


def default_socket() -> Path:
    """Where a service started without `--socket` listens."""
    if chosen := os.environ.get("DRAWBAR_SOCKET"):
        return Path(chosen)
    folder = Path(os.environ.get("XDG_RUNTIME_DIR") or tempfile.gettempdir(), f"drawbar-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.lstat().st_uid != os.getuid():
        raise InputError(f"{folder} belongs to another user; name another socket")
    return folder / "control.sock"


@dataclass
class _Client:
    connection: socket.socket
    since: float
    request: dict[str, Any] | None = None
    payload: memoryview | None = None
    filled: int = 0
    later: Later | None = None
    reply: list[memoryview] = field(default_factory=list)  # what is still to be sent


def _encoded(reply: Reply) -> list[memoryview]:
    payload = reply.pop("payload", b"")
    line = json.dumps(reply | {"size": len(payload)} if payload else reply).encode() + b"\n"
    return [memoryview(part) for part in (line, payload) if part]


class ControlServer:
    """It has no thread: the loop serves it between cycles, for a bounded time.

    Within that time it waits only for a client that is in the middle of a large transfer, which would otherwise move
    by one socket buffer a cycle.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._clients: list[_Client] = []
        self._listener = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
        umask = os.umask(0o177)
        try:
            self._lock = path.with_name(path.name + ".lock").open("a")
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if path.exists() and stat.S_ISSOCK(path.lstat().st_mode):
                path.unlink()
            self._listener.bind(str(path))
        except BlockingIOError:
            raise InputError(f"{path}: another service is running there; stop it or pass --socket") from None
        except OSError as error:
            raise InputError(f"{path}: cannot listen there: {error.strerror or error}") from error
        finally:
            os.umask(umask)
        self._listener.listen(MAX_CLIENTS)

    def serve(self, handle: Handler, seconds: float) -> None:
        now = time.monotonic()
        with contextlib.suppress(OSError):
            while True:
                self._clients.append(_Client(self._listener.accept()[0], now))
                self._clients[-1].connection.setblocking(False)
        for client in list(self._clients):
            try:
                # Idle clients give way, so that they cannot keep a stop request out.
                done = len(self._clients) > MAX_CLIENTS or now - client.since > PATIENCE
                done = done or self._progress(client, handle, now + seconds)
            except BlockingIOError:
                continue
            except (OSError, ValueError, TypeError, KeyError, RecursionError):
                done = True
            if done:
                client.connection.close()
                self._clients.remove(client)

    def _progress(self, client: _Client, handle: Handler, until: float) -> bool:
        connection = client.connection
        if client.request is None or client.payload is None:
            start = connection.recv(MAX_LINE, socket.MSG_PEEK)
            if b"\n" not in start:
                return len(start) in (0, MAX_LINE)
            client.request = dict(json.loads(connection.recv(start.index(b"\n") + 1)))
            size = client.request.get("size", 0)
            if not 0 <= size <= MAX_PAYLOAD:
                return True
            client.payload = memoryview(mmap.mmap(-1, size + 1))[:size]  # its pages are not touched until filled
        while client.filled < len(client.payload):
            if time.monotonic() > until:
                return False
            if not (count := connection.recv_into(client.payload[client.filled :])):
                return True
            client.filled += count
            if client.filled < len(client.payload):
                select.select([connection], [], [], max(until - time.monotonic(), 0.0))
        if not client.reply:
            answer = client.later or handle(client.request, client.payload)
            while callable(answer):
                client.later = answer
                if (ready := answer()) is None:
                    return False
                answer = ready
            client.reply = _encoded(answer)
        while client.reply:
            part = client.reply[0]
            if (sent := connection.send(part)) < len(part):
                client.reply[0] = part[sent:]
                if time.monotonic() > until:
                    return False
                select.select([], [connection], [], max(until - time.monotonic(), 0.0))
            else:
                del client.reply[0]
        return True

    def wait(self, seconds: float) -> None:
        """Returns once there may be something to serve. The real-time loop never calls this."""
        if not any(client.later and not client.reply for client in self._clients):
            reading = [client.connection for client in self._clients if not client.reply]
            writing = [client.connection for client in self._clients if client.reply]
            select.select([self._listener, *reading], writing, [], seconds)

    def close(self) -> None:
        self._listener.close()
        self._path.unlink(missing_ok=True)
        self._lock.close()


def connect(path: Path, request: dict[str, Any], payload: bytes = b"") -> socket.socket:
    """Sends a request; the reply is to be read from the result."""
    connection = socket.socket(socket.AF_UNIX)
    connection.settimeout(PATIENCE if payload else 3.0)
    try:
        connection.connect(str(path))
        connection.sendall(json.dumps(request | {"size": len(payload)}).encode() + b"\n" + payload)
    except OSError as error:
        connection.close()
        raise NoReply(f"{path}: no service answers there ({error.strerror or error})") from error
    return connection


def ask(path: Path | None, request: dict[str, Any], payload: bytes = b"") -> Reply:
    if path is None:
        path = default_socket()
        path = SYSTEM_SOCKET if not path.exists() and SYSTEM_SOCKET.parent.exists() else path
    with connect(path, request, payload) as connection, connection.makefile("rb") as stream:
        try:
            reply = dict(json.loads(stream.readline()))
            if size := reply.pop("size", 0):
                reply["payload"] = stream.read(size)
        except (OSError, ValueError) as error:
            raise NoReply(f"{path}: the service did not reply") from error
    if len(reply.get("payload", b"")) < size:
        raise NoReply(f"{path}: the service's reply was cut off")
    return reply
