"""The sites and paths of a recording. They stay on the disk until they are looked at: it may hold thousands."""

from __future__ import annotations

import hashlib
import json
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import zstandard

from controller.errors import InputError
from controller.paths.nominal import NominalPath
from controller.recording.checked_records import MAX_RECORD

if TYPE_CHECKING:
    from controller.site.description import Site


class Stored:
    """Bytes of a file, from `offset` on. Without an offset they are kept in memory."""

    def __init__(self, data: bytes, file: Path, offset: int | None = None, compressed: bool = False) -> None:
        self.file, self._offset, self._length, self._compressed = file, offset, len(data), compressed
        self._data = data if offset is None else None
        self.digest = hashlib.sha256(data).digest()
        self.size = zstandard.frame_content_size(data) if compressed else len(data)
        if not 0 <= self.size <= MAX_RECORD:
            raise ValueError("an attachment is too long")

    def read(self) -> bytes:
        data = self._data
        if data is None:
            with self.file.open("rb") as stream:
                stream.seek(self._offset or 0)
                data = stream.read(self._length)
            if hashlib.sha256(data).digest() != self.digest:
                raise InputError(f"{self.file}: was replaced while it was being read; read a copy")
        return zstandard.decompress(data) if self._compressed else data


class RecordedSite:
    def __init__(self, stored: Stored) -> None:
        self.stored, self._place = stored, f"{stored.file}: its site"

    def parse(self) -> Site:
        from controller.site.site_file import parse_site

        return parse_site(self.source(), self._place)

    @cached_property
    def name(self) -> str:
        return str(self.source().get("name", "site"))

    def source(self) -> dict[str, Any]:
        try:
            return dict(json.loads(self.stored.read()))
        except InputError:
            raise
        except (ValueError, TypeError, zstandard.ZstdError) as error:
            raise InputError(f"{self._place} is damaged ({error})") from error


class RecordedPath:
    def __init__(self, stored: Stored, path: NominalPath) -> None:
        self.stored, self.name, self.length = stored, path.name, path.length

    def parse(self) -> NominalPath:
        return NominalPath.from_bytes(self.stored.read())
