"""YAML, as ROS echoes its messages."""

from __future__ import annotations

from typing import Any

import yaml
from yaml.composer import Composer

from controller.errors import InputError
from controller.files.json_file import MAX_BYTES, levels_of, too_deep
from controller.files.text_file import refuse_larger

MAX_VALUES = 4_000_000  # keys too
MAX_INTRICATE_VALUES = 800_000  # with brackets or aliases, whose cost counting cannot foresee


class _Loader(Composer, yaml.CBaseLoader):
    """Gives only strings, lists and dicts. The composer is Python's, since deep nesting crashes the one in C."""

    def __init__(self, text: str) -> None:
        yaml.CBaseLoader.__init__(self, text)
        Composer.__init__(self)

    def compose_scalar_node(self, anchor: Any) -> Any:
        node = super().compose_scalar_node(anchor)
        node.start_mark = node.end_mark = None  # half of the memory
        return node

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        """PyYAML would let the last of two equal keys win, unsaid."""
        mapping = super().construct_mapping(node, deep)
        if len(mapping) < len(node.value):
            raise yaml.YAMLError(f"line {node.start_mark.line + 1}: a key is given twice")
        return mapping


def parse_yaml(text: str, source: str) -> list[Any]:
    """Every document that is not empty. All single values are strings."""
    refuse_larger(len(text), MAX_BYTES, source)
    most = MAX_INTRICATE_VALUES if any(mark in text for mark in "*[{") else MAX_VALUES
    too_many = InputError(f"{source}: more than the limit of {most:,} keys and values, with its aliases written out")
    # Counting is far quicker than parsing, and finds nearly as many.
    if 2 * text.count(":") + sum(map(text.count, ("- ", "-\n", "? ", ",", "[", "{"))) > most:
        raise too_many
    try:
        documents = [document for document in yaml.load_all(text.replace("\xa0", " "), _Loader) if document]
    except RecursionError:
        raise too_deep(source) from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"{source}: not valid YAML: {' '.join(str(error).split())[:300]}") from error
    for level in levels_of(documents, source):
        if (most := most - sum(map(len, level))) < 0:
            raise too_many
    return documents
