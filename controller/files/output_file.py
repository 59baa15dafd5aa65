"""Writes a file without losing what the user cannot make again."""

from __future__ import annotations

import contextlib
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path

from controller.errors import InputError

MCAP_MAGIC = b"\x89MCAP0\r\n"
EXPORT_LIBRARY = "drawbar export"  # in the header of the one kind of MCAP file that can be made again
_HEADER_BYTES = 128
# No command writes these in place of a table, a picture or a report.
_HAND_MADE_SUFFIXES = (".toml", ".yaml", ".yml", ".geojson", ".kml", ".kmz", ".dxf", ".pgm", ".gpx", ".nmea", ".xlsx")
_HAND_MADE_START = re.compile(
    rb'^\W*(\[(tractor|trailer|place|obstacle)\]|boundary\s*=|SECTION\s*$)|"FeatureCollection"|<kml\b', re.I | re.M
)
_GLANCE = 4000  # bytes


def refuse_recording(file: Path) -> None:
    """Any program's recording, whatever its name."""
    if not file.is_file():
        return
    with file.open("rb") as stream:
        start = stream.read(_HEADER_BYTES)
    if start.startswith(MCAP_MAGIC) and EXPORT_LIBRARY.encode() not in start:
        raise InputError(f"{file}: is a recording, and would be lost; choose another name")


def refuse_hand_made(file: Path) -> None:
    """A vehicle, a site, a survey or a map's picture, also one that this command does not read."""
    if not file.is_file():
        return
    if file.resolve().suffix.lower() in _HAND_MADE_SUFFIXES or _HAND_MADE_START.search(_start_of(file)):
        raise InputError(f"{file}: is a vehicle, site or other input file, and would be lost; choose another name")
    named = re.compile(rb"image\W*:.*(?<![-\w.])" + re.escape(os.fsencode(file.name)) + rb"\W*(#|$)", re.M)
    for neighbour in file.parent.glob("*.y*ml"):
        if neighbour.is_file() and named.search(_start_of(neighbour)):
            raise InputError(f"{file}: is the picture of the map {neighbour}, and would be lost; choose another name")


def _start_of(file: Path) -> bytes:
    with contextlib.suppress(PermissionError), file.open("rb") as stream:
        return stream.read(_GLANCE)
    return b""


def refuse_to_overwrite(output: Path | None, *inputs: str | Path | None) -> None:
    """Also where two names are links to one file."""
    if output is None:
        return
    for source in map(Path, filter(None, inputs)):
        if source.resolve() == output.resolve() or (source.exists() and output.exists() and source.samefile(output)):
            raise InputError(f"{output}: is an input, and would be lost; choose another name")


@contextlib.contextmanager
def replacing(file: Path) -> Iterator[Path]:
    """Gives a name to write to, with the same suffix. `file` is replaced whole, or not at all."""
    if file.exists() and not file.is_file():  # a pipe or a device
        yield file
        return
    refuse_recording(file)
    target = file.resolve()
    if target.exists() and not os.access(target, os.W_OK):  # renaming would take no notice
        raise InputError(f"{file}: is write-protected")
    partial = target.with_name(f".partial-{secrets.token_hex(4)}{file.suffix}")
    try:
        yield partial
        if target.exists():
            shutil.copymode(target, partial)
        with partial.open("rb") as written:
            os.fsync(written.fileno())
        partial.replace(target)
    except OSError as error:
        raise InputError(f"{file}: {error.strerror or error}") from error
    finally:
        partial.unlink(missing_ok=True)
