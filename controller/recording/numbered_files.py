"""The newest file of a recording has the given name; older ones are `name.1.mcap`, `name.2.mcap` and so on."""

from __future__ import annotations

import re
from pathlib import Path


def older_files(file: Path) -> dict[int, Path]:
    """By number, the oldest first."""
    pattern = re.compile(re.escape(file.stem) + r"\.([1-9]\d*)" + re.escape(file.suffix))
    numbered = ((int(match[1]), other) for other in file.parent.iterdir() if (match := pattern.fullmatch(other.name)))
    return dict(sorted(numbered))


def files_before(file: Path) -> list[Path]:
    """Those that were written before this one, which may be numbered itself. The oldest comes first."""
    if older := older_files(file):
        return list(older.values())
    if match := re.fullmatch(r"(.+)\.([1-9]\d*)(\.[^.]*)?", file.name):
        newest = file.with_name(match[1] + (match[3] or ""))
        return [other for number, other in older_files(newest).items() if number < int(match[2])]
    return []


def set_aside(file: Path) -> None:
    """Gives the file the next number."""
    if file.is_file() and file.stat().st_size:
        number = 1 + max(older_files(file), default=0)
        file.rename(file.with_suffix(f".{number}{file.suffix}"))
