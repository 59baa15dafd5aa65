"""Tells a site's format by its content, and reads it. A format's library is loaded only if it is needed."""

from __future__ import annotations

import contextlib
import re
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from controller.errors import InputError
from controller.files import toml_file
from controller.files.bulk import without_gc
from controller.files.json_file import parse_json
from controller.files.text_file import decode, read_bytes, refuse_binary, refuse_larger, without_fence
from controller.paths.formats.table_file import FRAME_LINE
from controller.paths.frames import Frame, on_the_globe
from controller.paths.geodetic import OPEN_SEA, recorded_frame
from controller.paths.option_names import option
from controller.site.choices import SELECTIONS, SiteChoices
from controller.site.formats import foreign
from controller.site.formats.dxf_limits import refuse_large_drawing
from controller.site.formats.reading import Reading, refuse_many_corners

MAX_BYTES = 50_000_000
MAX_TOML_BYTES = 15_000_000  # room for the most corners, as `site convert` writes them
GLANCE = 20_000  # characters that tell the format
LARGEST_IN_DEGREES = 0.03  # across; no site in metres is so small
_DXF = re.compile(r"(999\s*\n.*\n\s*)*0\s+SECTION\s")
_YAML_MAP = re.compile(r"""^\s*["']?(image|resolution)["']?\s*:""", re.MULTILINE | re.IGNORECASE)
_CORNER = re.compile(r"\[[-+\d\s][^\[\],]*,[^\[\],]+,?\s*\]")


@without_gc()
def read_site(file: Path, frame: Frame | None, choices: SiteChoices | None = None) -> Reading:
    """A site file may have any name."""
    choices = choices or SiteChoices()
    reading = _read(file, frame, choices)
    _refuse_unusable(reading.values, str(file))
    if reading.values and choices.site_clearance is not None:
        reading.values = {key: value for key, value in reading.values.items() if key.lower() != "clearance"}
        reading.values["clearance"] = choices.site_clearance
    return reading


def _read(file: Path, frame: Frame | None, choices: SiteChoices) -> Reading:
    raw, source = read_bytes(file, MAX_BYTES), str(file)
    if raw.startswith(b"AutoCAD Binary DXF"):
        return _in_metres(_from_dxf(raw, source, choices), frame)
    text = without_fence(decode(raw))
    head, suffix = text.lstrip()[:GLANCE], file.suffix.lower()
    if _DXF.match(head):
        return _in_metres(_from_dxf(text, source, choices), frame)
    if choices.site_unit:
        raise InputError(f"{source}: {option('site_unit')} is for a DXF drawing, and this is none")
    foreign.refuse_by_signature(raw[:1000], source)
    if raw.startswith((b"PK\3\4", b"PK\5\6")):
        return _from_xml(_unpacked_kml(raw, source), source, frame, choices)
    refuse_binary(text, source)
    if head.startswith("<"):
        return _from_xml(text.lstrip(), source, frame, choices)
    if suffix in (".yaml", ".yml") or (suffix != ".toml" and not head.startswith("{") and _YAML_MAP.search(head)):
        return _in_metres(_from_yaml(text, file, choices), frame)
    if head.startswith("{") or suffix in (".geojson", ".json"):
        from controller.site.formats.geojson import read_geojson

        return read_geojson(parse_json(text, source) or [None], source, frame, choices)
    reading = Reading(_from_toml(text, file, choices))
    if head.startswith("#") and (recorded := FRAME_LINE.search(head.partition("\n")[0])):
        reading.frame = recorded_frame(recorded[1], frame, source)
    return _in_metres(reading, frame)


def _in_metres(reading: Reading, frame: Frame | None) -> Reading:
    """No frame moves such a site. One in feet or degrees would suggest that the site is in them too."""
    if frame and frame.epsg:
        frame.check_system()
    return reading


def _from_dxf(content: str | bytes, source: str, choices: SiteChoices) -> Reading:
    if find_spec("ezdxf") is None:
        raise InputError(f"{source}: a DXF drawing needs ezdxf: install drawbar with its extra, 'drawbar[dxf]'")
    refuse_large_drawing(content, source)
    from controller.site.formats.dxf import read_dxf

    return read_dxf(content, source, choices)


def _unpacked_kml(raw: bytes, source: str) -> str:
    from controller.paths.formats.archive import unpack

    members = unpack(raw, source)
    if len(maps := [name for name in members if name.lower().endswith(".kml")]) != 1:
        raise foreign.foreign_archive(list(members), source)
    return decode(members[maps[0]]).lstrip()


def _from_xml(text: str, source: str, frame: Frame | None, choices: SiteChoices) -> Reading:
    from controller.paths.formats.xml_file import KML_ROOTS, root_of
    from controller.site.formats.kml import read_kml

    if (root := root_of(text)) not in KML_ROOTS:
        raise foreign.foreign_xml(root, source)
    return read_kml(text, source, frame, choices)


def _from_yaml(text: str, file: Path, choices: SiteChoices) -> Reading:
    from controller.paths.formats.yaml_file import parse_yaml
    from controller.site.formats.ros_map import read_ros_map

    documents = parse_yaml(text, str(file))
    return read_ros_map(documents[0] if len(documents) == 1 else None, file, choices)


def _from_toml(text: str, file: Path, choices: SiteChoices) -> dict[str, Any]:
    refuse_larger(len(text), MAX_TOML_BYTES, str(file))
    refuse_many_corners(len(_CORNER.findall(re.sub(r"(?m)^#.*", "", text))), str(file))  # parsing takes far longer
    try:
        values = toml_file.parse_toml(text, str(file))
    except InputError as error:
        if file.suffix.lower() == ".toml":
            raise
        if file.suffix.lower() in (".csv", ".tsv"):
            raise foreign.refusal(str(file), "a table", "write its corners into a TOML site") from error
        raise InputError(f"{error} ({foreign.READ})") from error
    if chosen := [name for name in SELECTIONS if getattr(choices, name)]:
        raise InputError(f"{file}: {option(chosen[0])} is for surveys and drawings; a TOML site says what is what")
    return values


def _refuse_unusable(values: dict[str, Any], source: str) -> None:
    corners = np.empty((0, 2))
    with contextlib.suppress(TypeError, ValueError, KeyError, OverflowError):  # `parse_site` says what is wrong
        outlines = [values.get("boundary", []), *(obstacle["points"] for obstacle in values.get("obstacle", []))]
        corners = np.array([corner for outline in outlines for corner in outline], dtype=float).reshape(-1, 2)
    refuse_many_corners(len(corners), source)
    if not len(corners) or not np.isfinite(corners).all() or not 0 < np.ptp(corners, axis=0).max() < LARGEST_IN_DEGREES:
        return
    x, y = corners.T
    if (on_the_globe(x, y).all() or on_the_globe(y, x).all()) and np.hypot(x, y).max() > OPEN_SEA:
        raise InputError(
            f"{source}: its corners look like latitude and longitude, but are read as metres; give such a site as "
            "KML, or as GeoJSON with no 'crs'"
        )
