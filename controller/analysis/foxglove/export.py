"""Writes a recording again with the topics that Foxglove's panels understand. The recorder is spared that work."""

from __future__ import annotations

import json
import logging
import math
from pathlib import Path
from typing import IO, Any

from foxglove_schemas_protobuf.Log_pb2 import Log
from google.protobuf.descriptor import FileDescriptor  # type: ignore[import-untyped]
from google.protobuf.descriptor_pb2 import FileDescriptorSet  # type: ignore[import-untyped]
from google.protobuf.message import Message  # type: ignore[import-untyped]
from mcap.writer import Writer

from controller.analysis.foxglove.scene import Scene, timestamp
from controller.analysis.report.columns import measured_state
from controller.errors import InputError
from controller.files.output_file import EXPORT_LIBRARY, replacing
from controller.files.version import __version__
from controller.paths.nominal import NominalPath
from controller.recording.reader import Recording
from controller.recording.schema import CYCLE_TOPIC, SCHEMAS, log_time

LAYOUT = Path(__file__).with_name("layout.json")
TRANSFORMS, VEHICLE, PATH, SITE, LOG = "/tf", "/scene/vehicle", "/scene/path", "/scene/site", "/log"
_LEVELS = {
    logging.DEBUG: Log.DEBUG,
    logging.INFO: Log.INFO,
    logging.WARNING: Log.WARNING,
    logging.ERROR: Log.ERROR,
    logging.CRITICAL: Log.FATAL,
}


def _with_imports(file: FileDescriptor) -> list[FileDescriptor]:
    """Each comes after those that it imports."""
    imported = [each for dependency in file.dependencies for each in _with_imports(dependency)]
    return list(dict.fromkeys([*imported, file]))


class _Topics:
    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        name, schema = SCHEMAS[CYCLE_TOPIC]
        described = writer.register_schema(name, "jsonschema", json.dumps(schema).encode())
        self._channels = {CYCLE_TOPIC: writer.register_channel(CYCLE_TOPIC, "json", described)}

    def add_cycle(self, stamp: int, cycle: dict[str, Any]) -> None:
        try:
            text = json.dumps(cycle, allow_nan=False)
        except ValueError:  # a browser's JSON has no NaN
            text = json.dumps(json.loads(json.dumps(cycle), parse_constant=lambda _: None))
        self._writer.add_message(self._channels[CYCLE_TOPIC], stamp, text.encode(), stamp)

    def add(self, topic: str, stamp: int, message: Message) -> None:
        if topic not in self._channels:
            files = FileDescriptorSet()
            for file in _with_imports(message.DESCRIPTOR.file):
                file.CopyToProto(files.file.add())
            schema = self._writer.register_schema(message.DESCRIPTOR.full_name, "protobuf", files.SerializeToString())
            self._channels[topic] = self._writer.register_channel(topic, "protobuf", schema)
        self._writer.add_message(self._channels[topic], stamp, message.SerializeToString(), stamp)


def _add_log(topics: _Topics, recording: Recording) -> None:
    """Moves out the lines that have been read so far."""
    for line in recording.log:
        stamp, level = log_time(recording.header, line["time"]), _LEVELS.get(line["level"], Log.UNKNOWN)
        topics.add(LOG, stamp, Log(timestamp=timestamp(stamp), level=level, message=line["message"], name="drawbar"))
    recording.log.clear()


def _write(recording: Recording, stream: IO[bytes]) -> int:
    writer = Writer(stream)
    writer.start(library=f"{EXPORT_LIBRARY} {__version__}")
    topics, vehicle, site = _Topics(writer), None, None
    scene = Scene(recording.vehicle, recording.path, recording.site)
    loaded, correction = recording.path, None
    shown: tuple[NominalPath, NominalPath | None] | None = None
    count = 0
    for cycle in recording.cycles():
        count += 1
        stamp = log_time(recording.header, cycle["time"])
        if recording.vehicle is not vehicle:
            vehicle = recording.vehicle
            scene.couple(vehicle)
            topics.add(VEHICLE, stamp, scene.vehicle(stamp))
        if recording.recorded_site is not site and (parsed := recording.site):
            site = recording.recorded_site
            topics.add(SITE, stamp, scene.site(stamp, parsed))
        state = measured_state(recording.vehicle, cycle)
        _add_log(topics, recording)
        topics.add_cycle(stamp, cycle)
        topics.add(TRANSFORMS, stamp, scene.transforms(stamp, state if state and math.isfinite(sum(state)) else None))
        for path, _, is_correction in recording.paths_taken(cycle):
            loaded, correction = (loaded, path) if is_correction else (path, None)
        if not shown or shown[0] is not loaded or shown[1] is not correction:
            shown = loaded, correction
            topics.add(PATH, stamp, scene.paths(stamp, loaded, correction))
    _add_log(topics, recording)
    writer.finish()
    return count


def export_recording(recording: Recording, file: Path) -> int:
    """Returns the number of cycles. An existing file is replaced only by a whole export."""
    if file.exists() and not file.is_file():
        raise InputError(f"{file}: cannot export there; it must be a plain file")
    with replacing(file) as partial, partial.open("wb") as stream:
        return _write(recording, stream)
