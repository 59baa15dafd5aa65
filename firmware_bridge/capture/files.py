"""Tells what kind of capture a file is, and reads it a little at a time, going on past damage where it can."""

from __future__ import annotations

import codecs
import contextlib
import gzip
import io
import logging
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import can

from firmware_bridge.capture.blf_guard import require_finite
from firmware_bridge.capture.can_capture import Reassembler
from firmware_bridge.capture.pieces import Piece, UnreadableCapture
from firmware_bridge.capture.serial_capture import serial_pieces

CHUNK = 1 << 16  # bytes; also the longest line
_TEXT_READERS: dict[str, Any] = {".asc": can.ASCReader, ".csv": can.CSVReader, ".trc": can.TRCReader}
_BINARY_SUFFIXES = (".blf", ".db", ".mf4")
_CANDUMP_LINE = re.compile(r"^\s*\([\d.]+\)\s+\S+\s+[0-9a-f]+#", re.M | re.I)
_HEX_BYTES = re.compile(r"[0-9a-f\s]+", re.I)
_UTF16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


def read_pieces(file: Path, reassembler: Reassembler) -> Iterator[Piece]:
    """Raises `UnreadableCapture` only before the first piece; later damage is a piece itself."""
    logging.getLogger("can").setLevel(logging.CRITICAL)
    count = 0
    with io.BufferedReader(io.FileIO(file), CHUNK) as stream:
        try:
            for piece in _pieces(file, stream, reassembler):
                count += 1
                yield piece
        except Exception as error:  # each format's reader raises its own kinds
            cause = str(error) or type(error).__name__
            if not count:
                raise UnreadableCapture(f"{file}: cannot be read: {cause}") from error
            yield Piece("the rest", None, b"", f"cannot be read: {cause}")


def _pieces(file: Path, stream: io.BufferedReader[Any], reassembler: Reassembler) -> Iterator[Piece]:
    suffix, start = file.suffix.lower(), stream.peek(CHUNK)
    if not start:
        raise ValueError("it is empty")
    if suffix == ".gz":
        return _pieces(file.with_suffix(""), io.BufferedReader(gzip.GzipFile(fileobj=stream), CHUNK), reassembler)
    if suffix == ".blf":
        with contextlib.suppress(zlib.error):  # the reader comes to that itself, after the good part
            require_finite(stream)
        stream.seek(0)
        return reassembler.pieces(can.BLFReader(stream))
    if suffix in _BINARY_SUFFIXES:
        return reassembler.pieces(_frames_by_name(file))
    encoding = "utf-16" if start.startswith(_UTF16_MARKS) else "utf-8-sig"
    text = start.decode(encoding, errors="replace")
    if suffix in _TEXT_READERS or _CANDUMP_LINE.search(text):
        lines = _Lines(io.TextIOWrapper(stream, encoding, errors="replace"))
        return reassembler.pieces(_text_frames(_TEXT_READERS.get(suffix, can.CanutilsLogReader)(lines), lines))
    if _HEX_BYTES.fullmatch(text):
        return serial_pieces(_hex_chunks(io.TextIOWrapper(stream, encoding, errors="replace")))
    if text.isascii() and "".join(text.split()).isprintable():
        raise ValueError("it is text, but neither bytes in hex nor a CAN log; 'candump -L' writes one")
    return serial_pieces(iter(lambda: stream.read1(CHUNK), b""))


def _frames_by_name(file: Path) -> Iterator[can.Message]:
    with can.LogReader(file.resolve(strict=True)) as log:
        yield from log


def _hex_chunks(text: IO[str]) -> Iterator[bytes]:
    digits = ""
    while chunk := text.read(CHUNK):
        digits += "".join(chunk.split())
        whole = len(digits) // 2 * 2
        yield bytes.fromhex(digits[:whole])
        digits = digits[whole:]


class _Lines(io.TextIOBase):
    """Counts lines, bounds their length, and leaves out blank ones."""

    def __init__(self, text: IO[str]) -> None:
        self._text = text
        self.number, self.owes_header = 0, False

    def __next__(self) -> str:  # type: ignore[override]
        if self.owes_header:
            self.owes_header = False
            return "\n"
        while line := self._text.readline(CHUNK):
            self.number += 1
            if line.strip():
                return line
        raise StopIteration


def _text_frames(reader: Any, lines: _Lines) -> Iterator[can.Message | Piece]:
    """python-can's readers give up at a bad line. Started again, they skip a header and go on from there."""
    while True:
        before = lines.number
        try:
            yield from reader
            return
        except (ValueError, IndexError, KeyError, OverflowError) as error:
            if lines.number == before:
                raise
            yield Piece(
                f"line {lines.number}", None, b"", f"not a frame as python-can writes this format ({str(error)[:80]})"
            )
            lines.owes_header = True
