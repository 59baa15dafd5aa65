"""Zip archives, which workbooks and KMZ files are, under limits on what they unpack to."""

from __future__ import annotations

import io
import zipfile
import zlib

from controller.errors import InputError
from controller.files.json_file import MAX_BYTES
from controller.files.text_file import refuse_larger

MAX_MEMBERS = 1000
_MEMBER_MARK = b"PK\1\2"


def unpack(raw: bytes, source: str) -> dict[str, bytes]:
    refuse_larger(len(raw), MAX_BYTES, source)
    if raw.count(_MEMBER_MARK) > MAX_MEMBERS:
        raise InputError(f"{source}: more than the limit of {MAX_MEMBERS:,} files in one archive")
    members = {}
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            refuse_larger(sum(member.file_size for member in archive.infolist()), MAX_BYTES, f"{source}, unpacked")
            for member in archive.infolist():
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise zipfile.BadZipFile("only deflate unpacks within a limit")
                with archive.open(member) as stream:
                    members[member.filename] = stream.read(member.file_size + 1)  # the stated size may be a lie
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, OverflowError, RuntimeError, ValueError) as error:
        raise InputError(f"{source}: this zip archive cannot be unpacked: {str(error)[:200]}") from error
    return members


def repack(members: dict[str, bytes]) -> io.BytesIO:
    """Uncompressed, so that a library reads exactly what was checked."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return packed
