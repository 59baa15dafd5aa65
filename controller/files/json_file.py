"""Reads JSON under limits of size and nesting."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from controller.errors import InputError
from controller.files.text_file import read_text, refuse_larger

MAX_BYTES = 30_000_000
MAX_VALUES = 2_000_000
MAX_DEPTH = 64
_SPACE = re.compile(r"\s*")


def too_deep(source: str) -> InputError:
    return InputError(f"{source}: nested deeper than the limit of {MAX_DEPTH} levels")


def too_many_values(source: str) -> InputError:
    return InputError(f"{source}: more than the limit of {MAX_VALUES:,} values")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(members := dict(pairs)) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"the key '{key[:40]}' is given twice")
    return members


def levels_of(documents: list[Any], source: str) -> Iterator[list[Any]]:
    """The lists and dicts at each depth. Refuses more depths than the readers can descend."""
    level: list[Any] = [documents]
    for _ in range(MAX_DEPTH + 1):
        yield level
        members = (item.values() if isinstance(item, dict) else item for item in level)
        level = [member for group in members for member in group if isinstance(member, dict | list)]
    if level:
        raise too_deep(source)


def parse_json(text: str, source: str) -> list[Any]:
    """Every top-level value, as JSON Lines has several. All numbers are floats."""
    refuse_larger(len(text), MAX_BYTES, source)
    if text.count(",") + text.count("\n{") + text.count("[") > MAX_VALUES or text.count("{") > MAX_VALUES:
        raise too_many_values(source)
    decoder, position = json.JSONDecoder(parse_int=float, object_pairs_hook=_object), 0
    documents: list[Any] = []
    try:
        while (space := _SPACE.match(text, position)) and space.end() < len(text):
            if documents and text[space.end()] not in "{[":
                raise json.JSONDecodeError("Extra data", text, space.end())
            document, position = decoder.raw_decode(text, space.end())
            documents.append(document)
    except RecursionError:
        raise too_deep(source) from None
    except ValueError as error:
        raise InputError(f"{source}: not valid JSON: {error}") from error
    for _ in levels_of(documents, source):
        pass
    return documents


def read_json(file: Path, max_bytes: int = MAX_BYTES) -> Any:
    documents = parse_json(read_text(file, max_bytes), str(file))
    if len(documents) != 1:
        raise InputError(f"{file}: not valid JSON: it holds {len(documents)} documents")
    return documents[0]
