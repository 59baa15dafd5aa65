"""Reads a text file however it was saved."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from controller.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(file: Path, max_bytes: int) -> str:
    """The file's text, with `\\n` line ends."""
    try:
        with file.open("rb") as stream:
            raw = stream.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from error
    if len(raw) > max_bytes:
        raise InputError(f"{file}: larger than the limit of {max_bytes / 1e6:g} MB")
    try:
        text = raw.decode(_encoding(raw))
    except UnicodeDecodeError:
        # Keys and numbers are ASCII in every legacy code page, so a wrong one spoils only comments.
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{file}: not a text file; save it as plain text")
    return re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", "").rstrip("\x1a"))


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:200:2].count(0), raw[1:200:2].count(0)
    if max(even, odd) > 0.4 * len(raw[:200]):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
