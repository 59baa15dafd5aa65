"""Reads a text file however it was saved."""

from __future__ import annotations

import math
import os
from pathlib import Path

from controller.errors import InputError

FENCE = "```"
# With more code pages to choose from, a short file is misread. Keys and numbers are ASCII in all of them, and
# Latin-1 takes any byte, such as those of a receiver's binary messages between its NMEA sentences.
ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]


def refuse_larger(size: int, max_bytes: int, source: str) -> None:
    if size > max_bytes:
        raise InputError(f"{source}: larger than the limit of {max_bytes / 1e6:g} MB")


def read_bytes(file: Path, max_bytes: int) -> bytes:
    try:
        with file.open("rb") as stream:
            raw = stream.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from error
    refuse_larger(len(raw), max_bytes, str(file))
    return raw


def decode(raw: bytes) -> str:
    """With `\\n` line ends, and without the marks that joining files leaves between and after them."""
    from charset_normalizer import from_bytes

    # No threshold: a table is not prose, and would be turned down as noise.
    text = str(from_bytes(raw, cp_isolation=ENCODINGS, threshold=math.inf, preemptive_behaviour=False).best())
    text = text.replace("\ufeff", "").rstrip("\x1a")
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    return text


def without_fence(text: str) -> str:
    """Text that was copied from a chat or a wiki may have one round it. The lines keep their numbers."""
    return "\n" + text.partition("\n")[2].rstrip().removesuffix(FENCE) if text.startswith(FENCE) else text


def refuse_binary(text: str, source: str) -> None:
    if "\0" in text:
        raise InputError(f"{source}: not a text file; save it as plain text")


def read_text(file: Path, max_bytes: int) -> str:
    text = decode(read_bytes(file, max_bytes))
    refuse_binary(text, str(file))
    return text


def name_of(file: Path) -> str:
    """As text that can be drawn, recorded and sent, whatever bytes the name has."""
    return os.fsencode(file).decode(errors="replace")
