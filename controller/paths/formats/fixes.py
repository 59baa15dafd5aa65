"""What a log says about each row's satellite fix: rows without one are skipped, and a lost RTK fix is noted."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np

from controller.paths.cleaning.tracks import runs
from controller.paths.nominal import Mask
from controller.paths.samples import Samples

NO_FIX, RTK, NOT_RTK = "none", "rtk", "other"  # what a reader writes in a column titled "fix"; empty if unknown
_NO_NUMBER = ("", "nan", "-nan", ".nan", "null", "none", "na", "n/a", "#n/a")
_NO_FIX_WORDS = re.compile(r"none|invalid|false|.*no[-_ ]?(fix|gps).*")
_RTK_WORDS = re.compile(r"(?!.*float)(.*rtk.*|fix(ed)?)")
# By a column's title: the codes for no fix and for an RTK fix.
_CODES = {
    "statusstatus": ((-1, -2), 2),  # ROS's NavSatStatus
    "q": ((0,), 1),  # RTKLIB
    **dict.fromkeys(("quality", "gpsqual", "gpsquality", "fixquality", "ggaquality"), ((0,), 4)),  # NMEA's GGA
}
_OWN_CODES = ("fix", "fixtype", "fixmode", "fixstatus", "gpsfix")  # every maker has others, but 0 is no fix


def _word(title: str) -> str:
    return re.sub(r"[\W_]", "", title.lower().removeprefix("field."))


def is_fix_title(title: str, geodetic: bool = True) -> bool:
    """Beside x and y, a title such as "quality" may mean anything."""
    word = _word(title)
    return (word in _CODES or word in _OWN_CODES) and (geodetic or "fix" in word or "gps" in word)


def without_position(latitudes: list[str], longitudes: list[str]) -> Mask:
    pairs = zip(latitudes, longitudes, strict=True)
    return np.array([a.lower() in _NO_NUMBER and b.lower() in _NO_NUMBER for a, b in pairs])


def _grade(cell: str, title: str) -> str:
    """One of the three words, a code or a word that is not known, or nothing."""
    text = cell.lower()
    if _NO_FIX_WORDS.fullmatch(text):
        return NO_FIX
    if text in _NO_NUMBER:
        return ""
    if not (number := re.fullmatch(r"(-?\d{1,3})([.,]0*)?", text)):
        return RTK if _RTK_WORDS.fullmatch(text) else text[:20]
    unfixed, rtk = _CODES.get(_word(title), ((0,), None))
    if int(number[1]) in unfixed:
        return NO_FIX
    return number[1] if rtk is None else RTK if int(number[1]) == rtk else NOT_RTK


def rows_with_a_fix(samples: Samples, unplaced: Mask, title: str, cells: list[str]) -> Mask:
    """`cells` are those of the column `title` that tells the fix, if there is one. Adds the notes."""
    known = {cell: _grade(cell, title) for cell in set(cells)}
    if set(known) <= {"0", "0.0"}:  # a column that the logger never fills
        known, cells = {"": ""}, [""] * len(unplaced)
    grades = np.array([known[cell] for cell in cells])
    fixed = ~unplaced & (grades != NO_FIX)
    if not fixed.any():
        raise samples.error(0, "this row has no fix, and nor has any other")
    samples.note_rows("skipped, without a fix", runs(~fixed))
    if (grades[fixed] == RTK).any():
        lost = runs(fixed & (grades != RTK) & (grades != ""))
        samples.note_rows("RTK was lost, so these points may be off by decimetres or metres", lost)
    elif codes := Counter(grade for grade in grades[fixed].tolist() if grade not in ("", NOT_RTK)):
        usual = codes.most_common(1)[0][0]
        other = runs(fixed & (grades != usual) & (grades != ""))
        samples.note_rows(f"'{title}' is not the usual {usual}; if RTK was lost, these points may be off", other)
    return fixed
