"""The files and commands of docs/tutorial.md, as a reader would copy them."""

import re
import shlex
from pathlib import Path

PAGE = Path(__file__).parent.parent / "docs/tutorial.md"
BLOCKS = re.findall(r"^```(\w+)\n(.*?)^```", PAGE.read_text(), re.MULTILINE | re.DOTALL)


def write_files(folder):
    for language, text in BLOCKS:
        if language != "sh":
            (folder / text.partition("\n")[0].removeprefix("# ")).write_text(text)


def commands():
    lines = (line for language, text in BLOCKS if language == "sh" for line in text.splitlines())
    return [words for line in lines if (words := shlex.split(line, comments=True))]
