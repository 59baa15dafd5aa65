"""Packets over a serial port."""

from __future__ import annotations

import contextlib
import errno
import os
import termios
from typing import Protocol

import serial

from firmware_bridge.diagnosis import Cause
from firmware_bridge.errors import LinkLost, LinkSetupError
from firmware_bridge.framing import MAX_FRAME, Deframer, frame
from firmware_bridge.transport import Traffic
from firmware_bridge.tty_reader import TtyReader
from firmware_bridge.wire_time import serial_seconds


class ByteStream(Protocol):
    def read(self) -> bytes: ...

    def write(self, data: bytes) -> bool:
        """Whether all of it was taken."""

    def fileno(self) -> int | None: ...

    def close(self) -> None: ...


class SerialPort:
    """pyserial sets the port up; reads and writes go to the descriptor, as pyserial's can spin or wait."""

    def __init__(self, device: str, baud: int) -> None:
        self._port = open_exclusively(device, baud)
        self._descriptor: int = self._port.fileno()
        self._reader = TtyReader(self._descriptor)

    def read(self) -> bytes:
        try:
            return self._reader.read()
        except OSError as error:
            raise LinkLost(f"{self._port.port}: {error.strerror}") from error

    def write(self, data: bytes) -> bool:
        try:
            with contextlib.suppress(BlockingIOError):
                if self._port.out_waiting <= MAX_FRAME and os.write(self._descriptor, data) == len(data):
                    return True
            self._port.reset_output_buffer()  # the peer is not reading, and what waits is out of date
        except (OSError, termios.error) as error:
            raise LinkLost(f"{self._port.port}: {error.args[-1]}") from error
        return False

    def fileno(self) -> int:
        return self._reader.fileno()

    def close(self) -> None:
        self._reader.close()
        self._port.close()


def open_exclusively(device: str, baud: int, rtscts: bool = False) -> serial.Serial:
    """pyserial takes the lock before it changes anything, so a port that is in use is not disturbed."""
    try:
        port = serial.Serial(device, baud, rtscts=rtscts, exclusive=True)
    except (OSError, ValueError, termios.error) as error:
        raise LinkSetupError(f"{device}: {_explain(error)}") from error
    with contextlib.suppress(ValueError, OSError):  # only USB adapters have the 16 ms timer that this cuts
        port.set_low_latency_mode(True)
    return port


def _explain(error: Exception) -> str:
    causes = {
        errno.ENOENT: "no such port",
        errno.EACCES: "permission denied; add this user to the port's group (often dialout)",
        errno.EAGAIN: "in use by another process; is the service already running?",
        errno.EBUSY: "in use by another process",
    }
    return causes.get(getattr(error, "errno", 0), f"cannot be opened as a serial port: {error}")


class SerialTransport:
    def __init__(self, stream: ByteStream, baud: int, traffic: Traffic) -> None:
        self._stream, self._baud, self._traffic = stream, baud, traffic
        self._deframer = Deframer(traffic)
        self._noise = f"bytes arrive but form no message: check the baud rate ({baud} here), 8N1 and the COBS framing"

    def send(self, packet: bytes, now: float) -> None:
        if not self._stream.write(frame(packet)):
            self._traffic.dropped += 1

    def receive(self, now: float) -> list[bytes]:
        data = self._stream.read()
        self._traffic.busy += serial_seconds(len(data), self._baud)
        if not data:
            return []
        self._traffic.objections[Cause.NOISE] = self._noise  # stands only if nothing better is found in them
        return self._deframer.feed(data)

    def fileno(self) -> int | None:
        return self._stream.fileno()

    def close(self) -> None:
        self._stream.close()
