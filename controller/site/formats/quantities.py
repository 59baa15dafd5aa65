"""The numbers among a feature's properties. KML and OpenStreetMap hold them as text, often with a unit."""

from __future__ import annotations

import re

from controller.files.toml_file import Table
from controller.paths.formats.titles import UNIT_WORDS
from controller.paths.options import LENGTH_UNITS
from controller.site.formats.features import Feature
from controller.site.formats.osm_tags import has_diameter_in_mm

SIZES = ("width", "radius", "diameter")
NUMBERS = ("heading", "clearance", "gap", *SIZES)
_SIZE_KEY = re.compile(rf"({'|'.join(SIZES)})[\W_]*([a-z]*)\W*")  # as in radius_m
_WRITTEN = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?)\s*(\D*)")


def sizes_of(feature: Feature) -> dict[str, tuple[str, str]]:
    """For each of `SIZES` that it gives: the property's key, and the unit in that key."""
    found = filter(None, map(_SIZE_KEY.fullmatch, feature.properties))
    return {key[1]: (key[0], key[2]) for key in found if not key[2] or UNIT_WORDS.get(key[2]) in LENGTH_UNITS}


def numbers_of(feature: Feature) -> Table:
    """In metres and degrees. What is no number is left as it is, to be refused only if it is used."""
    keys = {name: (name, "") for name in NUMBERS if name in feature.properties} | sizes_of(feature)
    given = {name: feature.properties[key] for name, (key, _) in keys.items()}
    for name, (key, unit) in keys.items():
        if written := _WRITTEN.fullmatch(feature.text(key).lower()):
            number, unit = float(written[1].replace(",", ".")), written[2] or unit
            if not unit and name == "diameter" and has_diameter_in_mm(feature):
                unit = "mm"
            factors = {"deg": 1.0} if name == "heading" else LENGTH_UNITS
            if not unit or UNIT_WORDS.get(unit) in factors:
                given[name] = number * factors[UNIT_WORDS[unit]] if unit else number
    return Table(given, feature.where, NUMBERS)
