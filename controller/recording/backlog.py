"""What the service sends to the recorder, and the bounded queue in which it waits on either side of the pipe."""

from __future__ import annotations

import struct
from collections import deque
from typing import NamedTuple

FRAME = struct.Struct("<cI")  # kind and size
HEADER, FIRST_PATH, PATH, CYCLE, LOG, END = b"H", b"F", b"P", b"C", b"L", b"E"
MAX_PATH_BYTES = 1 << 23  # of waiting paths, beyond which no more are let in


class Frame(NamedTuple):
    kind: bytes
    payload: bytes | memoryview


class Backlog:
    """A path goes in with the next cycle, which holds its request, so that every cycle kept has the right path."""

    def __init__(self, most_frames: int) -> None:
        self._most_frames = most_frames
        self._frames: deque[Frame] = deque()
        self._new_paths: list[Frame] = []
        self._path_bytes = 0

    def __len__(self) -> int:
        return len(self._frames)

    def offer(self, frame: Frame) -> bool:
        """Returns False for a cycle or a log line that there is no room for."""
        full = len(self._frames) >= self._most_frames
        if frame.kind == PATH:
            self._new_paths.append(frame)
            return True
        if frame.kind == LOG and full:
            return False
        if frame.kind == CYCLE:
            if full or (self._new_paths and self._path_bytes > MAX_PATH_BYTES):
                del self._new_paths[:-1]
                return False
            self._path_bytes += sum(len(path.payload) for path in self._new_paths)
            self._frames += self._new_paths
            self._new_paths.clear()
        self._frames.append(frame)
        return True

    def take(self) -> Frame:
        frame = self._frames.popleft()
        if frame.kind == PATH:
            self._path_bytes -= len(frame.payload)
        return frame
