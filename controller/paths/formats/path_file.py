"""Tells a path file's format by its content, and reads it. A format's library is loaded only if it is needed."""

from __future__ import annotations

import re
from pathlib import Path

from controller.files.bulk import without_gc
from controller.files.json_file import parse_json
from controller.files.text_file import decode, name_of, read_bytes, refuse_binary, without_fence
from controller.paths.formats import foreign, table_file
from controller.paths.formats.agopengps import read_track_lines
from controller.paths.formats.geojson_file import is_geojson, read_geojson
from controller.paths.formats.gpsd_log import is_gpsd, read_gpsd
from controller.paths.formats.records import read_records
from controller.paths.formats.table import Table, choose
from controller.paths.formats.titles import is_header
from controller.paths.options import PathOptions

GLANCE = 20_000  # characters at either end that tell the format
_NMEA = re.compile(r"\$[A-Z]{2}(GGA|RMC|GLL|GNS|GSV|GSA|VTG),", re.IGNORECASE)
_NMEA_LINE = re.compile(f"^{_NMEA.pattern}", re.IGNORECASE | re.MULTILINE)
_JSON = re.compile(r"""((//|#).*\n\s*)*(\{\s*["'}/]|\[\s*([\[{"\]/]|[-\d.]+\s*,))""")
_YAML_LINE = re.compile(r"""\s*(---|%YAML|-(\s|$)|["']?[A-Za-z_][-\w.]*["']?:(\s|$))""")
_NUMBERS_LINE = re.compile(r"\s*[-+]?\.?\d[^\]}]*")


def _is_nmea(head: str) -> bool:
    """A table may have sentences in one of its columns."""
    found = _NMEA.search(head)
    above = head[: found.start()].split("\n")[:-1] if found else []
    return bool(found) and not any(is_header(re.split(r"[,;\t]", line)) for line in above)


def _is_yaml(head: str, tail: str) -> bool:
    """A table may have lines such as "vehicle: truck" above it, but it ends in rows."""
    first, last = ([line for line in part.split("\n") if line.strip()[:1] not in ("", "#")] for part in (head, tail))
    if not first or not last or not _YAML_LINE.match(first[0]) or _NUMBERS_LINE.fullmatch(last[-1]):
        return False
    return last[-1].rstrip().endswith(("]", "}")) or 2 * sum(bool(_YAML_LINE.match(line)) for line in last) > len(last)


def _from_xml(text: str, source: str) -> list[Table]:
    from controller.paths.formats.kml_file import read_kml
    from controller.paths.formats.xml_file import KML_ROOTS, parse_xml, root_of

    root = root_of(text)
    if root == "gpx":
        from controller.paths.formats.gpx_file import read_gpx

        return read_gpx(text, source)
    if root in KML_ROOTS:
        return read_kml(text, source)
    if root != "html":
        parse_xml(text, source)
    raise foreign.foreign_xml(root, source)


def _from_archive(raw: bytes, source: str) -> list[Table]:
    from controller.paths.formats.archive import unpack
    from controller.paths.formats.kml_file import read_kml
    from controller.paths.formats.workbook import read_workbook

    members = unpack(raw, source)
    if "[Content_Types].xml" in members:
        return read_workbook(members, source)
    if len(maps := [name for name in members if name.lower().endswith(".kml")]) == 1:
        return read_kml(decode(members[maps[0]]).lstrip(), source)
    raise foreign.foreign_archive(list(members), source)


def _from_json(text: str, source: str, track: str | None) -> list[Table]:
    whole_lines, _, last = text.rstrip().rpartition("\n")
    if last.startswith('{"class":') and last.count("{") > last.count("}") and whole_lines:  # gpspipe was interrupted
        text = whole_lines
    documents = parse_json(text, source)
    if is_gpsd(documents):
        return read_gpsd(documents, source)
    return read_geojson(documents, source) if is_geojson(documents[0]) else read_records(documents, source, track)


def _from_text(text: str, source: str, options: PathOptions) -> list[Table]:
    text = without_fence(text)
    head = text[: 50 * GLANCE].lstrip()[:GLANCE]
    if re.match(r"<[?!]|<[-\w.:]+(\s|>\s*<|/>)", head):
        return _from_xml(text.lstrip(), source)
    if _JSON.match(head) and not _NMEA_LINE.search(head):  # gpsd greets in JSON, and then passes NMEA on
        return _from_json(text, source, options.track)
    if head.lower().startswith("$tracklines"):
        return read_track_lines(text, source)
    if _is_nmea(head):
        from controller.paths.formats.nmea_log import read_nmea

        return read_nmea(text, source)
    refuse_binary(text, source)
    if _is_yaml(head, text[-50 * GLANCE :].rstrip()[-GLANCE:]):
        from controller.paths.formats.yaml_file import parse_yaml

        return read_records(parse_yaml(text, source) or [None], source, options.track)
    foreign.refuse_other_rtklib_forms(head, source)
    return [table_file.read_table(text, source, options.transpose)]


@without_gc()
def read_path_file(file: Path, options: PathOptions) -> Table:
    raw, source = read_bytes(file, table_file.MAX_BYTES), name_of(file)
    if not re.search(_NMEA.pattern.encode(), raw[:GLANCE], re.IGNORECASE):  # receivers mix it with binary messages
        foreign.refuse_by_signature(raw[:1000], source)
    if raw.startswith((b"PK\3\4", b"PK\5\6")):
        return choose(_from_archive(raw, source), options.track)
    text = decode(raw)
    del raw  # up to 100 MB
    return choose(_from_text(text, source, options), options.track)
