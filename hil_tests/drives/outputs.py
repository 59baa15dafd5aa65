"""Checks a command's output files before its work begins."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from controller.errors import InputError
from controller.files.output_file import refuse_hand_made, refuse_recording, refuse_to_overwrite


def refuse_to_lose(
    outputs: Sequence[Path | None], inputs: Sequence[str | Path | None], recording: Path | None = None
) -> None:
    """No output may be an input or another output. An earlier `recording` is set aside; no other may be replaced."""
    taken = set()
    for file in filter(None, [*outputs, recording]):
        if file.is_dir() or not file.parent.is_dir():
            raise InputError(f"{file}: must be a file in a folder that exists")
        if file.resolve() in taken and not file.is_char_device():
            raise InputError(f"{file}: is named for two outputs; choose another name")
        taken.add(file.resolve())
        refuse_to_overwrite(file, *inputs)
        refuse_hand_made(file)
        if file is not recording:
            refuse_recording(file)
