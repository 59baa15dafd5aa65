"""The newest file of a recording has the given name; older ones are `name.1.mcap`, `name.2.mcap` and so on.

A name proves nothing, since people save recordings as `name.20261230.mcap`. So each file's header says which name it
will be given, and only a file that bears that very name belongs to the rotation.
"""

from __future__ import annotations

import itertools
import math
import os
import re
from pathlib import Path
from typing import NamedTuple

from controller.recording.part import Part, part_in
from controller.recording.schema import KEPT_AS, RECORD_LIMIT


class EarlierFile(NamedTuple):
    file: Path
    first_cycle: int


def _number(file: Path, name: str) -> int:
    """Zero unless `name` is a numbered name of `file`."""
    match = re.fullmatch(re.escape(file.stem) + r"\.([1-9][0-9]*)" + re.escape(file.suffix), name)
    return int(match[1]) if match else 0


def older_files(file: Path) -> dict[int, Path]:
    """All that bear a numbered name, whoever gave it. The lowest number comes first."""
    return dict(sorted((number, other) for other in file.parent.iterdir() if (number := _number(file, other.name))))


def _of_rotation(file: Path) -> Part | None:
    part = None if file.is_symlink() else part_in(file)
    return part if part and part.entry(KEPT_AS) == file.name else None


def may_delete(file: Path) -> bool:
    """Only what was recorded under a limit was ever meant to go."""
    return bool((part := _of_rotation(file)) and part.entry(RECORD_LIMIT))


def _free_name(file: Path, after: int) -> Path:
    names = (file.with_name(f"{file.stem}.{number}{file.suffix}") for number in itertools.count(after + 1))
    return next(name for name in names if not os.path.lexists(name))


def set_aside(file: Path) -> str:
    """Gives the file a number. Returns the name that the next file is to be kept as."""
    older = older_files(file)
    last = next((number for number, other in reversed(older.items()) if _of_rotation(other)), 0)
    if file.is_file() and file.stat().st_size:
        part = part_in(file)
        if part and (promised := _number(file, str(part.entry(KEPT_AS)))):
            after = last = max(last, promised - 1)
        else:  # it comes after the other files of its run, as their reader expects
            same_run = (n for n, other in older.items() if part and (found := part_in(other)) and found.run == part.run)
            after = max([last, *same_run])
        file.rename(_free_name(file, after))
    return _free_name(file, last).name


def _files_before(file: Path) -> list[Path]:
    """The file may be numbered itself."""
    if older := older_files(file):
        return list(older.values())
    if match := re.fullmatch(r"(.+)\.([1-9][0-9]*)(\.[^.]*)?", file.name):
        newest = file.with_name(match[1] + (match[3] or ""))
        return [other for number, other in older_files(newest).items() if number < int(match[2])]
    return []


def earlier_files(file: Path) -> list[EarlierFile]:
    """Of the same run, the oldest first. What an unreadable one held shows as missing cycles."""
    candidates = _files_before(file)
    if not (candidates and (newest := part_in(file))):
        return []
    first = newest.first_cycle()
    later, found = math.inf if first is None else first, dict[int, Path]()
    for other in reversed(candidates) if later else ():
        part = part_in(other)
        if not part or part.run != newest.run or (first := part.first_cycle()) is None or first >= later:
            continue
        # A copy that someone saved may have been taken before its file was full.
        found[first] = max(other, found.get(first, other), key=lambda each: each.stat().st_size)
        if newest.entry("run") is None:  # then only the order of the files tells two runs apart
            later = first
    return [EarlierFile(found[first], first) for first in sorted(found)]
