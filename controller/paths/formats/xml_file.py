"""XML under limits of size and nesting, with no entities."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from defusedxml import DefusedXmlException, ElementTree

from controller.errors import InputError
from controller.files.json_file import MAX_BYTES, MAX_DEPTH, too_deep
from controller.files.text_file import refuse_larger

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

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


def check_xml(content: str | bytes, source: str) -> None:
    """Builds nothing. What passes is safe to hand to any parser."""
    refuse_larger(len(content), MAX_BYTES, source)
    refuse_many_marks(content.encode(errors="replace") if isinstance(content, str) else content, source)
    depth = 0

    def start(name: str, attributes: object) -> None:
        nonlocal depth
        depth += 1
        if depth > MAX_DEPTH:
            raise too_deep(source)

    def end(name: str) -> None:
        nonlocal depth
        depth -= 1

    parser = ElementTree.DefusedXMLParser(target=object(), forbid_dtd=True)
    parser.parser.StartElementHandler, parser.parser.EndElementHandler = start, end
    try:
        parser.feed(content)
        parser.close()
    except InputError:
        raise
    except DefusedXmlException as error:
        raise InputError(f"{source}: a DOCTYPE is not read, since its entities can grow without limit") from error
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise NotXml(f"{source}: not valid XML: {error}") from error


def parse_xml(text: str, source: str) -> Element:
    """With every tag in lower case and without its namespace."""
    check_xml(text, source)
    root: Element = ElementTree.fromstring(text, forbid_dtd=True)
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
    return root
