"""What the service sends to the recorder, and the bounded queue in which it waits on either side of the pipe."""

from __future__ import annotations

import struct
from collections import deque
from typing import NamedTuple

from controller.recording.schema import PATH_ATTACHMENT, SITE_ATTACHMENT, VEHICLE_ATTACHMENT

FRAME = struct.Struct("<cI")  # kind and size
HEADER, PATH, SITE, VEHICLE, CYCLE, END = b"H", b"P", b"S", b"V", b"C", b"E"
LOG, PRINTED_LOG = LOGS = b"L", b"l"
ATTACHMENTS = {PATH: PATH_ATTACHMENT, SITE: SITE_ATTACHMENT, VEHICLE: VEHICLE_ATTACHMENT}
IN_FORCE = {kind.lower(): name for kind, name in ATTACHMENTS.items()}  # what a recorder starts with; of no request
MAX_ATTACHED_BYTES = 1 << 23  # of waiting attachments, beyond which no more are let in


class Frame(NamedTuple):
    kind: bytes
    payload: bytes | memoryview


class Backlog:
    """An attachment goes in with the next cycle, which holds its request.

    So every cycle that is kept has the right path, site and vehicle.
    """

    def __init__(self, most_frames: int) -> None:
        self._most_frames = most_frames
        self._frames: deque[Frame] = deque()
        self._new_attachments: list[Frame] = []
        self._attached_bytes = 0

    def __len__(self) -> int:
        return len(self._frames)

    def offer(self, frame: Frame) -> bool:
        """Returns False for a cycle or a log line that there is no room for."""
        full = len(self._frames) >= self._most_frames
        if frame.kind in ATTACHMENTS:
            self._new_attachments.append(frame)
            return True
        if frame.kind in LOGS and full:
            return False
        if frame.kind == CYCLE:
            if full or (self._new_attachments and self._attached_bytes > MAX_ATTACHED_BYTES):
                last_of_each_kind = {new.kind: new for new in self._new_attachments}
                self._new_attachments = list(last_of_each_kind.values())
                return False
            self._attached_bytes += sum(len(new.payload) for new in self._new_attachments)
            self._frames += self._new_attachments
            self._new_attachments.clear()
        self._frames.append(frame)
        return True

    def take(self) -> Frame:
        frame = self._frames.popleft()
        if frame.kind in ATTACHMENTS:
            self._attached_bytes -= len(frame.payload)
        return frame
