"""What OpenStreetMap's tags say about a feature: does it stand in a vehicle's way?"""

from __future__ import annotations

from controller.site.formats.features import Feature

ANY = ("*",)
# The first row that fits decides: the key, its values, and whether it is in the way.
_RULES: tuple[tuple[str, tuple[str, ...], bool], ...] = (
    ("location", ("underground", "overhead"), False),
    ("parking", ("underground",), False),
    ("building", ANY, True),
    ("building:part", ANY, True),
    ("barrier", ("entrance", "cattle_grid", "gate", "lift_gate", "sliding_gate", "swing_gate"), False),
    ("barrier", ANY, True),
    ("tunnel", ANY, False),
    ("highway", ("street_lamp",), True),
    ("highway", ANY, False),
    ("area:highway", ANY, False),
    ("railway", ("platform", "buffer_stop", "signal"), True),
    ("railway", ANY, False),
    ("power", ("line", "minor_line", "cable"), False),
    ("power", ANY, True),
    ("man_made", ("works", "bridge", "survey_point", "surveillance", "manhole", "cutline"), False),
    ("man_made", ANY, True),
    ("natural", ("grassland", "heath", "sand"), False),
    ("natural", ANY, True),
    ("waterway", ANY, True),
    ("emergency", ("fire_hydrant",), True),
    ("landuse", ("forest", "basin", "reservoir", "orchard", "vineyard", "cemetery"), True),
    ("landuse", ANY, False),
    ("amenity", ("parking", "parking_space", "loading_dock", "weighbridge"), False),
    ("aeroway", ("aerodrome", "apron", "runway", "taxiway", "taxilane"), False),
    ("boundary", ("administrative", "postal_code", "political", "census", "protected_area"), False),
    ("route", ("road", "bus", "bicycle", "foot", "hiking", "train", "railway", "tram", "detour"), False),
    ("place", ("city", "town", "village", "suburb", "quarter", "neighbourhood", "hamlet", "locality", "farm"), False),
    ("industrial", ANY, False),
)
_BUSINESSES = ("amenity", "leisure", "shop", "tourism")  # a point marks a business; an outline may be its building
_DENIALS = ("", "no", "false", "0")


def deciding_tag(feature: Feature) -> tuple[str, bool] | None:
    """Such as ("building=warehouse", True). None if it has no tag that is known here."""
    for key, values, blocks in _RULES:
        value = feature.text(key).lower()
        if value not in _DENIALS and (values is ANY or value in values):
            return f"{key}={value[:40]}", blocks
    for key in _BUSINESSES:
        if value := feature.text(key).lower():
            return f"{key}={value[:40]}", not feature.only_points
    return None


def is_fence_round_ground(feature: Feature) -> bool:
    """A closed barrier is exported as a polygon, often with the tags of the land that it encloses."""
    tag = deciding_tag(feature)
    return tag is not None and tag[0].startswith("barrier=") and feature.text("area").lower() != "yes"
