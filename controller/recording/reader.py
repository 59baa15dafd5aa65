"""Reads a recording from the front, so that one that was cut off opens up to its last whole chunk."""

from __future__ import annotations

import json
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mcap.exceptions import McapError
from mcap.records import Attachment, Channel, Message, Metadata
from mcap.stream_reader import StreamReader
from zstandard import ZstdError

from controller.errors import InputError
from controller.paths.nominal import NominalPath
from controller.recording.schema import CYCLE_TOPIC, FORMAT, LOG_TOPIC, METADATA, PATH_ATTACHMENT
from controller.vehicle.vehicle_file import parse_vehicle

MAX_RECORD = 250_000_000


class Recording:
    """`path` and `log` are kept up to date as `cycles` is read; `complete` is known once it has been."""

    def __init__(self, file: Path) -> None:
        self.file, self.complete = file, False
        self.log: list[dict[str, Any]] = []
        self._records = self._read()
        metadata, attachment = next(self._records, None), next(self._records, None)
        if not isinstance(metadata, Metadata) or metadata.name != METADATA:
            raise InputError(f"{file}: not a drawbar recording")
        try:
            self.header = {key: json.loads(value) for key, value in metadata.metadata.items()}
            if self.header["format"] > FORMAT:
                raise InputError(f"format {self.header['format']} needs a newer drawbar; this one reads up to {FORMAT}")
            if not isinstance(attachment, Attachment):
                raise InputError("it ends before its path")
            self.vehicle = parse_vehicle(self.header["vehicle"], "its vehicle")
            self.path = NominalPath.from_bytes(attachment.data)
            self.period = 1 / float(self.header["rate"])
        except InputError as error:
            raise InputError(f"{file}: {error}") from error
        except (ValueError, KeyError, TypeError, ZeroDivisionError) as error:
            raise InputError(f"{file}: its header is damaged ({error!r})") from error

    def _read(self) -> Iterator[Metadata | Attachment | Channel | Message]:
        try:
            with self.file.open("rb") as stream:
                for record in StreamReader(stream, validate_crcs=True, record_size_limit=MAX_RECORD).records:
                    if isinstance(record, Message | Channel | Metadata | Attachment):
                        yield record
            self.complete = True
        except OSError as error:
            raise InputError(f"{self.file}: {error.strerror}") from error
        except (McapError, ZstdError, struct.error, ValueError, MemoryError, OverflowError):
            return

    def cycles(self) -> Iterator[dict[str, Any]]:
        topics: dict[int, str] = {}
        count = 0
        for record in self._records:
            if isinstance(record, Message):
                topic = topics.get(record.channel_id)
                if topic == CYCLE_TOPIC:
                    count += 1
                    yield json.loads(record.data)
                elif topic == LOG_TOPIC:
                    self.log.append(json.loads(record.data))
            elif isinstance(record, Channel):
                topics[record.id] = record.topic
            elif isinstance(record, Attachment) and record.name == PATH_ATTACHMENT:
                self.path = NominalPath.from_bytes(record.data)
        if not count:
            raise InputError(f"{self.file}: holds no cycles")
