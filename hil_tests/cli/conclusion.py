"""How a command that passes or fails ends."""

from __future__ import annotations

import sys
from typing import Any

from controller.cli.shared import print_json
from controller.cli.terminal import print_tables
from controller.files.text_table import TextTable


def conclude(result: dict[str, Any], as_json: bool, *tables: TextTable) -> None:
    if as_json:
        print_json(result)
    else:
        print_tables(*tables)
    sys.exit(0 if result["passed"] else 1)
