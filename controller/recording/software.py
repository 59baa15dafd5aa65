"""Which code made a recording. A version's number does not show a patch, or another solver."""

from __future__ import annotations

import functools
import hashlib
from importlib import metadata
from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGES = ("acados_build", "controller", "firmware_bridge")  # that run on the vehicle
SOURCES = (".py", ".c", ".h")
LIBRARIES = {"acados": "comma-deps-acados", "numpy": "numpy"}


@functools.cache
def describe_software() -> dict[str, str]:
    files = (file for package in PACKAGES for file in (ROOT / package).rglob("*") if file.suffix in SOURCES)
    digest = hashlib.sha256()
    for name in sorted(file.relative_to(ROOT).as_posix() for file in files if file.is_file()):
        digest.update(hashlib.sha256((ROOT / name).read_bytes()).digest() + name.encode(errors="replace"))
    versions = {name: found.version for name, key in LIBRARIES.items() for found in metadata.distributions(name=key)}
    return {"source_sha256": digest.hexdigest(), **versions}
