"""A client's end of the control socket: a Unix socket that only its owner can open.

A request or a reply is a line of JSON, followed by `size` bytes if it has that key.
"""

from __future__ import annotations

import contextlib
import json
import os
import socket
import struct
import tempfile
import time
from pathlib import Path
from typing import Any

from controller.errors import InputError

Reply = dict[str, Any]  # the bytes that follow it are under "payload"
PATIENCE, SHORT_PATIENCE = 60, 3  # s for a request with a payload, and for one without
SYSTEM_SOCKET = Path("/run/drawbar/control.sock")


class NoReply(InputError):
    """The service has not answered."""


class NoService(NoReply):
    """Nothing listens there."""


def default_socket() -> Path:
    """Where a service started without `--socket` listens."""
    if chosen := os.environ.get("DRAWBAR_SOCKET"):
        return Path(chosen)
    folder = Path(os.environ.get("XDG_RUNTIME_DIR") or tempfile.gettempdir(), f"drawbar-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.lstat().st_uid != os.getuid():
        raise InputError(f"{folder} belongs to another user; name another socket")
    return folder / "control.sock"


def stop_socket(path: Path) -> Path:
    return path.with_name(path.name + ".stop")


def connect(path: Path, request: dict[str, Any], payload: bytes = b"") -> socket.socket:
    """Sends a request; the reply is to be read from the result."""
    if request["do"] == "stop":
        with contextlib.suppress(NoService):  # the main socket takes it too, and may be all that was forwarded
            return _send(stop_socket(path), request, payload)
    return _send(path, request, payload)


def _send(path: Path, request: dict[str, Any], payload: bytes) -> socket.socket:
    line = json.dumps(request | {"size": len(payload), "sent": time.monotonic()}).encode()
    patience = PATIENCE if payload else SHORT_PATIENCE
    connection = socket.socket(socket.AF_UNIX)
    try:
        # With Python's own time-out, a full backlog would fail at once instead of being waited for.
        connection.setblocking(True)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDTIMEO, struct.pack("ll", patience, 0))
        connection.connect(str(path))
        connection.settimeout(patience)
        connection.sendall(line + b"\n" + payload)
    except OSError as error:
        connection.close()
        kind = NoService if isinstance(error, FileNotFoundError | ConnectionRefusedError) else NoReply
        raise kind(f"{path}: no service answers there ({error.strerror or error})") from error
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
