"""Counts what a DXF drawing holds before ezdxf loads it, which takes a second for every megabyte."""

from __future__ import annotations

import re

from controller.errors import InputError
from controller.site.formats.reading import refuse_many_features

MAX_POINTS = 500_000
MAX_RECORDS = 300_000  # the most features and a VERTEX for each corner
# A group code, then the start of its value.
_RECORD = re.compile(r"\n *0 *\n(?=[A-Z]|3D)")
_ENTITY = re.compile(r"\n *0 *\n(?=[A-Z]|3D)(?!VERTEX|SEQEND|ATTRIB|ENDSEC)")
_POINT = re.compile(r"\n *1[01] *\n(?= *-?\d*\.| *-?\d+ *\n *2[01] *\n)")
_SECTION = re.compile(r"\nENTITIES *(?=\n)")
_BINARY_ENTITY = re.compile(rb"\0(?:LINE|ARC|CIRCLE|ELLIPSE|SPLINE|(?:LW)?POLYLINE|3DFACE|HATCH|POINT|M?TEXT|INSERT)\0")
_BINARY_POINT = re.compile(rb"\x0a\0?.{8}\x14", re.DOTALL)


def refuse_many_points(count: int, source: str) -> None:
    if count > MAX_POINTS:
        raise InputError(f"{source}: more than the limit of {MAX_POINTS:,} points; export only the site's layers")


def refuse_large_drawing(content: str | bytes, source: str) -> None:
    if isinstance(content, bytes):
        entities = _BINARY_ENTITY.findall(content.partition(b"\0ENTITIES\0")[2])
        records = len(_BINARY_ENTITY.findall(content)) + content.count(b"\0VERTEX\0")
        points = len(_BINARY_POINT.findall(content))
    else:
        entities = _ENTITY.findall(_SECTION.split(content, 1)[-1].partition("\nENDSEC")[0])
        records, points = len(_RECORD.findall(content)), len(_POINT.findall(content))
    refuse_many_features(len(entities), source)
    refuse_many_points(points, source)
    if records > MAX_RECORDS:
        raise InputError(f"{source}: more than the limit of {MAX_RECORDS:,} objects; purge its unused blocks")
