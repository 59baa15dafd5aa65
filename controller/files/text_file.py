"""Reads a text file however it was saved."""

from __future__ import annotations

import codecs
import contextlib
import os
import re
from pathlib import Path

from controller.errors import InputError

LARGE_TEXT = 30_000_000  # bytes; only tables and logs may be larger
FENCE = "```"
_EMOJI = re.compile(rb"\xf0[\x80-\xbf]{3}")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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


def tidied(raw: bytes) -> bytes:
    """As UTF-8 or a legacy code page, with `\\n` line ends."""
    encoding = _encoding(raw)
    if encoding != "utf-8-sig":
        with contextlib.suppress(UnicodeDecodeError):
            raw = raw.decode(encoding).encode()
    raw = raw.replace(codecs.BOM_UTF8, b"").rstrip(b"\x1a")
    if len(raw) > LARGE_TEXT:  # one emoji would make every character take four bytes; no number holds one
        raw = _EMOJI.sub(b"?", raw)
    for line_end in (b"\r\r\n", b"\r\n", b"\r"):
        raw = raw.replace(line_end, b"\n")
    return raw


def decode(raw: bytes) -> str:
    """With `\\n` line ends."""
    raw = tidied(raw)
    try:
        return raw.decode()
    except UnicodeDecodeError:
        # Keys and numbers are ASCII in every legacy code page, so a wrong one spoils only comments.
        return raw.decode("cp1252", errors="replace")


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
    """As text that can be drawn, recorded and sent, even if the name is in a legacy code page."""
    raw = os.fsencode(file)
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:200:2].count(0), raw[1:200:2].count(0)
    if max(even, odd) > 0.4 * len(raw[:200]):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"
