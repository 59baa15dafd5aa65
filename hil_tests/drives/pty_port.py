"""Presents a wire's service side as a real serial port: a plain line, or an slcan adapter."""

from __future__ import annotations

import contextlib
import os
import tty
from pathlib import Path
from urllib.parse import quote

import can
from can.util import len2dlc

from firmware_bridge.url import SerialLink
from hil_tests.drives.wires import Wire
from hil_tests.emulator.injection import SERVICE


def _to_line(frame: can.Message) -> bytes:
    if frame.is_error_frame:
        return b"t1\xff\r"  # slcan has no error frames; the nearest thing is a damaged line
    letter = "b" if frame.is_fd else "t"
    start = (
        f"{letter.upper()}{frame.arbitration_id:08X}" if frame.is_extended_id else f"{letter}{frame.arbitration_id:03X}"
    )
    return f"{start}{len2dlc(len(frame.data)):X}{frame.data.hex().upper()}\r".encode()


def _from_line(line: str) -> can.Message | None:
    if not line or line[0] not in "tTbB":
        return None  # a set-up command
    end = 9 if line[0].isupper() else 4
    with contextlib.suppress(ValueError):
        identifier, data = int(line[1:end], 16), bytes.fromhex(line[end + 1 :])
        return can.Message(arbitration_id=identifier, is_extended_id=end == 9, data=data, is_fd=line[0] in "bB")
    return None


class PtyPort:
    def __init__(self, wire: Wire, name: Path) -> None:
        self._wire, self._name, self._serial = wire, name, isinstance(wire.link, SerialLink)
        self.descriptors: list[int] = []  # the bench's end, while plugged in
        self._unfinished = b""
        self._plug_in()

    @property
    def url(self) -> str:
        link, name = self._wire.link, quote(str(self._name))
        if isinstance(link, SerialLink):
            return f"serial://{name}"
        return f"{'canfd' if link.fd else 'can'}://slcan/{name}"

    def _plug_in(self) -> None:
        ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(ours, False)
        self._name.symlink_to(os.ttyname(self._theirs))
        self.descriptors = [ours]

    def close(self) -> None:
        if self.descriptors:
            self._name.unlink()
            os.close(self.descriptors.pop())
            os.close(self._theirs)

    def pump(self) -> None:
        if self._wire.unplugged(SERVICE):
            self.close()
        elif not self.descriptors:
            self._plug_in()
        arrived = list(iter(lambda: self._wire.take(SERVICE), None))
        for descriptor in self.descriptors:
            with contextlib.suppress(BlockingIOError):  # nobody is reading, so it is lost, as on a real line
                if arrived:
                    os.write(descriptor, b"".join(arrived if self._serial else map(_to_line, arrived)))
            with contextlib.suppress(BlockingIOError):
                self._forward(os.read(descriptor, 4096))

    def _forward(self, data: bytes) -> None:
        if self._serial:
            self._wire.put(data, SERVICE)
            return
        *lines, self._unfinished = (self._unfinished + data).split(b"\r")
        for line in lines:
            if (frame := _from_line(line.decode(errors="replace"))) is not None:
                self._wire.put(frame, SERVICE)
