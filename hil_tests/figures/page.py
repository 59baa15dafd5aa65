"""The page, of which one section is rewritten at a time."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path

from controller.errors import InputError
from controller.files.output_file import replacing

PAGE = Path(__file__).parents[2] / "docs/figures.md"
FIRST_LINES = "# Figures\n\n`make figures` writes this page"
OPENING = f"""{FIRST_LINES}, and `drawbar-hil figures NAME` one section of it.
No figure is from a real vehicle: every drive is [emulated](bench.md), and judged by the emulator's true state.
Unless stated, seeded drives have sensor errors of 0.02 m and 0.003 rad that last 0.5 to 20 s.
"""


def anchor(title: str) -> str:
    return title.lower().replace(" ", "-").replace("'", "")


def read_sections(page: Path) -> dict[str, str]:
    """The text under each title. It refuses a file that is not such a page, since that would be lost."""
    text = page.read_bytes().decode(errors="replace") if page.exists() else ""
    if text and not text.startswith(FIRST_LINES):
        raise InputError(f"{page}: is not a page of figures, and would be lost; choose another name")
    _, *parts = re.split(r"^## (.*)\n", text, flags=re.MULTILINE)
    return {title: body.strip() for title, body in zip(parts[::2], parts[1::2], strict=True)}


def write_section(page: Path, title: str, text: str, order: Iterable[str]) -> None:
    """A section that is not in `order` has no code behind it any more, and is dropped."""
    sections = read_sections(page) | {title: text}
    parts = [f"\n## {each}\n\n{sections[each]}\n" for each in order if each in sections]
    with replacing(page) as partial:
        partial.write_text(OPENING + "".join(parts), encoding="utf-8")
