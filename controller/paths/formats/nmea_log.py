"""NMEA 0183 logs. The sentences that share a time make one fix."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np
import pynmea2

from controller.errors import InputError
from controller.paths.formats.fixes import NOT_RTK, RTK
from controller.paths.formats.table import MAX_ROWS, Table, cell_of, too_many_rows
from controller.paths.samples import listed

_SENTENCE = re.compile(r"\$[A-Z]{5},[^$*]{0,200}(\*[0-9A-F]{2})?", re.IGNORECASE)
_WITH_POSITION = ("GGA", "RMC", "GLL", "GNS")
_GGA_FIXES = (1, 2, 3, 4, 5, 9)  # 6 to 8 are estimated, entered or simulated; 9 is SBAS, on NovAtel's receivers
_GGA_RTK = 4
_USED = (*_WITH_POSITION, "VTG", "HDT")


@dataclass
class _Epoch:
    time: object
    line: int = 0  # of its position; 0 while it has none
    latitude: float = math.nan
    longitude: float = math.nan
    knots: float = math.nan
    heading: float = math.nan  # degrees from true north. A course is none: it does not tell reverse from forward
    quality: str = ""  # by GGA
    mode: str = ""  # by the other sentences, which not every receiver lets say RTK


def _has_fix(sentence: pynmea2.NMEASentence) -> bool:
    if sentence.sentence_type == "GNS":
        valid = bool(sentence.mode_indicator.strip("N"))
    elif sentence.sentence_type == "GGA":
        valid = sentence.gps_qual in _GGA_FIXES
    else:
        valid = sentence.status == "A" and "N" not in sentence.data[-2:]  # the mode follows the status, if it is sent
    sides = sentence.lat_dir in ("N", "S") and sentence.lon_dir in ("E", "W")
    return valid and sides and bool(sentence.lat and sentence.lon)


def _add(epochs: list[_Epoch], sentence: pynmea2.NMEASentence, line: int) -> bool:
    """False if the sentence says that there is no fix."""
    kind = sentence.sentence_type
    if kind in _WITH_POSITION:
        if not sentence.timestamp or sentence.timestamp != epochs[-1].time:
            epochs.append(_Epoch(sentence.timestamp))
        if not _has_fix(sentence):
            return False
        place = sentence.latitude, sentence.longitude
        if not epochs[-1].line or kind == "GGA":  # some receivers give it the most digits
            epochs[-1].line, (epochs[-1].latitude, epochs[-1].longitude) = line, place
        if kind == "GGA":
            epochs[-1].quality = RTK if sentence.gps_qual == _GGA_RTK else NOT_RTK
        elif epochs[-1].mode != RTK:
            modes = sentence.mode_indicator if kind == "GNS" else sentence.data[-2:]
            epochs[-1].mode = RTK if "R" in modes else NOT_RTK
        if kind == "RMC" and sentence.spd_over_grnd is not None:
            epochs[-1].knots = float(sentence.spd_over_grnd)
    elif kind == "VTG" and sentence.spd_over_grnd_kts is not None and math.isnan(epochs[-1].knots):
        epochs[-1].knots = float(sentence.spd_over_grnd_kts)
    elif kind == "HDT" and sentence.heading is not None:
        epochs[-1].heading = float(sentence.heading)
    return True


def _epochs(text: str, notes: list[str]) -> list[_Epoch]:
    epochs, damaged, unfixed = [_Epoch(None)], [], []
    checked = 2 * text.count("*") > text.count("$")  # then a sentence without a checksum was cut short
    for number, line in enumerate(text.split("\n"), 1):
        found = [match[0].strip() for match in _SENTENCE.finditer(line)]
        if line.strip() and not found and not line.lstrip().startswith(("$", "!", "#", "{")):
            damaged.append(str(number))
        for written in found:
            try:
                if written[3:6].upper() in _USED and not _add(epochs, pynmea2.parse(written, checked), number):
                    unfixed.append(str(number))
            except (ValueError, AttributeError, IndexError, OverflowError):
                damaged.append(str(number))
    for lines, why in ((damaged, "cut short or failing its checksum"), (unfixed, "without a fix")):
        if lines:
            notes.append(f"skipped, {why}: line {listed(lines)}")
    return [epoch for epoch in epochs if epoch.line]


def read_nmea(text: str, source: str) -> list[Table]:
    if max(text.rstrip().count("\n"), text.count("$")) > MAX_ROWS:
        raise too_many_rows(source)
    notes: list[str] = []
    if not (fixes := _epochs(text.rstrip(), notes)):
        raise InputError("; ".join([f"{source}: this NMEA log holds no GGA, RMC, GLL or GNS with a fix", *notes]))
    columns = {"lat": [fix.latitude for fix in fixes], "lon": [fix.longitude for fix in fixes]}
    for title, given in (("speed (kn)", [f.knots for f in fixes]), ("heading (deg)", [f.heading for f in fixes])):
        known = np.flatnonzero(np.isfinite(given))
        if 2 * len(known) > len(fixes):  # a skipped sentence leaves a gap, which its neighbours fill
            values = np.array(given)[known]
            values = np.unwrap(values, period=360) if "heading" in title else values
            columns[title] = np.interp(np.arange(len(fixes)), known, values).tolist()
    grades = [fix.quality for fix in fixes] if any(fix.quality for fix in fixes) else [fix.mode for fix in fixes]
    rows = [[cell_of(value) for value in row] for row in zip(*columns.values(), grades, strict=True)]
    return [Table(source, [*columns, "fix"], rows, [f"line {fix.line}" for fix in fixes], notes=notes, logged=True)]
