"""XML under limits of size and nesting, with no entities."""

from __future__ import annotations

import re
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from controller.errors import InputError
from controller.files.json_file import MAX_BYTES, MAX_DEPTH, too_deep
from controller.files.text_file import refuse_larger

MAX_MARKS = 3_000_000  # tags and attributes
KML_ROOTS = ("kml", "document", "folder", "placemark")
GLANCE = 20_000  # characters within which the root starts
_ROOT = re.compile(r"<(?:[-\w.]+:)?([A-Za-z][-\w.]*)")


class NotXml(InputError):
    pass


def root_of(text: str) -> str:
    """Its tag in lower case, found without parsing."""
    found = _ROOT.search(re.sub(r"<!--.*?-->", "", text[:GLANCE], flags=re.DOTALL))
    return found[1].lower()[:40] if found else ""


def refuse_many_marks(content: bytes, source: str) -> None:
    if content.count(b"<") + content.count(b"=") > MAX_MARKS:
        raise InputError(f"{source}: more than the limit of {MAX_MARKS:,} XML tags and attributes")


class _Builder(TreeBuilder):
    """Neither defusedxml nor expat limits the depth, and the readers descend by recursion."""

    def __init__(self, source: str) -> None:
        super().__init__()
        self._source, self._depth = source, 0

    def start(self, tag: Any, attributes: Any) -> Element:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise too_deep(self._source)
        return super().start(tag.rpartition("}")[2].lower(), attributes)

    def end(self, tag: str) -> Element:
        self._depth -= 1
        return super().end(tag.rpartition("}")[2].lower())


def parse_xml(content: str | bytes, source: str) -> Element:
    """With every tag in lower case and without its namespace. What passes is safe to hand to any parser."""
    refuse_larger(len(content), MAX_BYTES, source)
    refuse_many_marks(content.encode(errors="replace") if isinstance(content, str) else content, source)
    parser = DefusedXMLParser(target=_Builder(source), forbid_dtd=True)
    try:
        parser.feed(content)
        root: Element = parser.close()
    except InputError:
        raise
    except DefusedXmlException as error:
        raise InputError(f"{source}: a DOCTYPE is not read, since its entities can grow without limit") from error
    except (ParseError, ValueError, LookupError) as error:
        raise NotXml(f"{source}: not valid XML: {error}") from error
    return root
