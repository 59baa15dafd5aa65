"""YAML, as ROS echoes its messages. It is built from the parser's events, so that no tag makes an object and the
limits hold at every step."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import yaml

from controller.errors import InputError
from controller.files.json_file import MAX_DEPTH, too_deep
from controller.files.text_file import refuse_larger

MAX_BYTES = 30_000_000
MAX_VALUES = 4_000_000  # keys too, and each alias counts as what it stands for
# Aliases, brackets and deep indents can hide a broken limit until the parser gets there, which must not take long.
MAX_INTRICATE_VALUES = 800_000
_DEEP_INDENT = re.compile(rf"^[-?: \t]{{{MAX_DEPTH // 2 - 1}}}", re.MULTILINE)


class _Node(NamedTuple):
    value: Any  # a string, a list or a dict
    size: int
    depth: int


@dataclass
class _Open:
    """A list or a mapping whose end has not come yet."""

    anchor: str | None = None
    count_before: int = 0
    items: list[Any] = field(default_factory=list)
    depth: int = 0  # of its deepest item


def _mapping(items: list[Any]) -> dict[str, Any]:
    keys, values = items[::2], items[1::2]
    if not all(isinstance(key, str) for key in keys) or len(set(keys)) < len(keys):
        raise yaml.YAMLError("a key is not plain text, or is given twice")
    return dict(zip(keys, values, strict=True))


def _documents(text: str, source: str, most: int) -> list[Any]:
    stack, anchors, count = [_Open()], dict[str, _Node](), 0
    for event in yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)):
        if isinstance(event, yaml.ScalarEvent):
            count += 1
            stack[-1].items.append(event.value)
            if event.anchor:
                anchors[event.anchor] = _Node(event.value, 1, 0)
        elif isinstance(event, yaml.CollectionStartEvent):
            stack.append(_Open(event.anchor, count))
            count += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            closed = stack.pop()
            value = _mapping(closed.items) if isinstance(event, yaml.MappingEndEvent) else closed.items
            stack[-1].items.append(value)
            stack[-1].depth = max(stack[-1].depth, closed.depth + 1)
            if closed.anchor:
                anchors[closed.anchor] = _Node(value, count - closed.count_before, closed.depth + 1)
        elif isinstance(event, yaml.AliasEvent):
            if (node := anchors.get(event.anchor)) is None:
                raise yaml.YAMLError(f"line {event.start_mark.line + 1}: the alias has no anchor before it")
            count += node.size
            stack[-1].items.append(node.value)
            stack[-1].depth = max(stack[-1].depth, node.depth)
        if len(stack) - 1 + stack[-1].depth > MAX_DEPTH:
            raise too_deep(source)
        if count > most:
            raise _too_many(source, most)
    return [document for document in stack[0].items if document]


def _too_many(source: str, most: int) -> InputError:
    return InputError(f"{source}: more than the limit of {most:,} keys and values, with its aliases written out")


def parse_yaml(text: str, source: str) -> list[Any]:
    """Every document. All single values are strings."""
    refuse_larger(len(text), MAX_BYTES, source)
    intricate = any(mark in text for mark in "*[{") or _DEEP_INDENT.search(text)
    most = MAX_INTRICATE_VALUES if intricate else MAX_VALUES
    # Counting is far quicker than parsing, and finds nearly as many.
    if 2 * text.count(":") + sum(map(text.count, ("- ", "-\n", "? ", ",", "[", "{"))) > most:
        raise _too_many(source, most)
    try:
        return _documents(text, source, most)
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"{source}: not valid YAML: {' '.join(str(error).split())[:300]}") from error
