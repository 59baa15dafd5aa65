"""A site on its way to a running service.

The sender has read and checked it, so the service needs no geometry library, and never parses the site's source.
"""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field, replace

import msgpack

from controller.errors import InputError
from controller.site.description import Place, Site


@dataclass(frozen=True)
class ReceivedSite(Site):
    """Its `source` is empty. The service only passes that on, so it stays as the JSON that came."""

    source_json: bytes = field(default=b"", compare=False, repr=False)


def source_json(site: Site) -> bytes:
    """Made a list's item at a time, since another thread of the sender may be feeding the link."""
    if isinstance(site, ReceivedSite):
        return site.source_json

    def dumped(value: object) -> str:
        return f"[{', '.join(json.dumps(item) for item in value)}]" if isinstance(value, list) else json.dumps(value)

    entries = ", ".join(f"{json.dumps(key)}: {dumped(value)}" for key, value in site.source.items())
    return f"{{{entries}}}".encode()


def pack_site(site: Site) -> bytes:
    """Each obstacle is an item of its own, so that unpacking never holds the interpreter's lock for long."""
    rest = asdict(replace(site, obstacles=(), source={})) | {"source_json": source_json(site)}
    packer = msgpack.Packer(unicode_errors="replace")
    return b"".join(packer.pack(item) for item in (rest, len(site.obstacles), *site.obstacles))


def unpack_site(packed: bytes | memoryview) -> ReceivedSite:
    items = msgpack.Unpacker(use_list=False, max_buffer_size=len(packed) + 1)
    items.feed(packed)
    try:
        rest, count = items.unpack(), items.unpack()
        obstacles = tuple(items.unpack() for _ in range(count))
        return ReceivedSite(**rest | {"obstacles": obstacles, "places": tuple(Place(**p) for p in rest["places"])})
    except (msgpack.UnpackException, ValueError, KeyError, TypeError) as error:
        raise InputError(f"the site did not arrive whole ({error!r})") from error
