"""A serial line and a CAN bus in memory. Both take the wire time of their bit rate."""

from __future__ import annotations

import errno
import io
import itertools
import math
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import can

from controller.errors import InputError
from controller.files.text_file import read_text
from firmware_bridge.can_transport import CanTransport
from firmware_bridge.errors import LinkLost, LinkSetupError
from firmware_bridge.serial_transport import SerialTransport
from firmware_bridge.transport import Traffic, Transport
from firmware_bridge.url import CanLink, Link, SerialLink
from firmware_bridge.wire_time import can_frame_seconds, serial_seconds
from hil_tests.emulator.injection import ECU, SERVICE, Faults

LINKS: dict[str, Link] = {
    "serial": SerialLink("bench"),
    "can": CanLink("slcan", "bench"),
    "canfd": CanLink("slcan", "bench", fd=True, bitrate=500_000),
}
MAX_LOG_BYTES = 200_000_000
_OTHER = {ECU: SERVICE, SERVICE: ECU}


def read_background(file: Path) -> list[can.Message]:
    """Foreign traffic from a log in any format that python-can reads."""
    try:
        text = io.StringIO(read_text(file, MAX_LOG_BYTES)) if file.suffix == ".log" else None
        with can.CanutilsLogReader(text) if text else can.LogReader(file) as log:
            frames = list(log)
    except InputError:
        raise
    except (OSError, ValueError, IndexError, NotImplementedError) as error:
        raise InputError(f"{file}: cannot be read as a CAN log: {error}") from error
    if len(frames) < 2 or frames[-1].timestamp <= frames[0].timestamp:
        raise InputError(f"{file}: a CAN log needs frames at two or more times")
    return frames


def _looped(frames: list[can.Message], start: float) -> Iterator[tuple[float, can.Message]]:
    span = (frames[-1].timestamp - frames[0].timestamp) * (1 + 1 / len(frames))
    for lap in itertools.count():
        for frame in frames:
            yield start + lap * span + frame.timestamp - frames[0].timestamp, frame


class Wire:
    """Carries byte strings or CAN frames between the service's side and the ECU's."""

    def __init__(
        self, link: Link, now: Callable[[], float], faults: Faults, background: list[can.Message] | None = None
    ) -> None:
        self.link, self.now, self.faults = link, now, faults
        self._lanes: dict[str, deque[tuple[float, Any]]] = {SERVICE: deque(), ECU: deque()}
        self._free_at = dict.fromkeys(self._lanes, 0.0)
        self._foreign = _looped(background, now()) if background and isinstance(link, CanLink) else None
        self._next_foreign = next(self._foreign) if self._foreign else None

    def _occupy(self, item: Any, towards: str, start: float) -> float:
        """Returns when it has crossed."""
        link = self.link
        if isinstance(link, SerialLink):
            seconds = serial_seconds(len(item), link.baud)
        else:
            data_bitrate = link.data_bitrate if item.is_fd else None
            seconds, towards = can_frame_seconds(len(item.data), item.is_extended_id, link.bitrate, data_bitrate), ECU
        self._free_at[towards] = max(self._free_at[towards], start) + seconds
        return self._free_at[towards]

    def _noise(self) -> Any:
        if isinstance(self.link, SerialLink):
            return self.faults.random.randbytes(self.faults.random.randrange(1, 30))
        return can.Message(arbitration_id=self.link.state_id, is_extended_id=False, is_error_frame=True, data=bytes(8))

    def put(self, item: Any, sender: str) -> None:
        faults, towards = self.faults, _OTHER[sender]
        self._carry_foreign()
        if faults.on("cut", towards) or faults.on("unplug"):
            return
        for each in (self._noise(), item) if faults.strikes("noise", towards) else (item,):
            arrival = self._occupy(each, towards, self.now())
            if batching := faults.on("batching", towards):
                arrival = math.ceil(arrival / batching.size) * batching.size
            self._lanes[towards].append((arrival, each))
        if faults.on("echo", sender):
            self._lanes[sender].append((arrival, item))

    def _carry_foreign(self) -> None:
        while self._foreign and self._next_foreign and self._next_foreign[0] <= self.now():
            start, frame = self._next_foreign
            arrival = self._occupy(frame, ECU, start)
            for lane in self._lanes.values():
                lane.append((arrival, frame))
            self._next_foreign = next(self._foreign)

    def next_arrival(self, side: str) -> float:
        if self._foreign:
            self._carry_foreign()
        lane = self._lanes[side]
        if self.faults.active and self.faults.on("backlog", side):
            return math.inf
        return lane[0][0] if lane else self._next_foreign[0] if self._next_foreign else math.inf

    def take(self, side: str) -> Any:
        """The next item that has arrived, or None."""
        now, lane = self.now(), self._lanes[side]  # read first: a real clock moves on meanwhile
        return lane.popleft()[1] if self.next_arrival(side) <= now else None

    def unplugged(self, side: str) -> bool:
        return side == SERVICE and self.faults.on("unplug") is not None

    def transport(self, side: str, traffic: Traffic) -> Transport:
        if self.unplugged(side):
            raise LinkSetupError("the port is unplugged")
        self._lanes[side].clear()
        if isinstance(self.link, SerialLink):
            return SerialTransport(_Line(self, side), self.link.baud, traffic)
        return CanTransport(_Bus(self, side), self.link, side == ECU, traffic)


class _Line:
    def __init__(self, wire: Wire, side: str) -> None:
        self._wire, self._side = wire, side

    def read(self) -> bytes:
        if self._wire.unplugged(self._side):
            raise LinkLost("the port is unplugged")
        data = b""
        while (more := self._wire.take(self._side)) is not None:
            data += more
        return data

    def write(self, data: bytes) -> bool:
        refused = self._wire.faults.strikes("send_refused", _OTHER[self._side])
        self._wire.put(data[: len(data) // 2] if refused else data, self._side)
        return not refused

    def fileno(self) -> int:
        return -1  # whoever waits on a wire asks it for its next arrival instead

    def close(self) -> None:
        pass


class _Bus(can.BusABC):
    def __init__(self, wire: Wire, side: str) -> None:
        self._wire, self._side = wire, side
        super().__init__("bench")
        self.shutdown()  # there is nothing to release, so python-can need not warn of it

    def recv(self, timeout: float | None = None) -> can.Message | None:
        if self._wire.unplugged(self._side):
            raise can.CanOperationError("the adapter is unplugged")
        frame: can.Message | None = self._wire.take(self._side)
        return frame

    def send(self, msg: can.Message, timeout: float | None = None) -> None:
        if self._wire.faults.strikes("send_refused", _OTHER[self._side]):
            raise can.CanOperationError("No buffer space available", errno.ENOBUFS)
        self._wire.put(msg, self._side)
