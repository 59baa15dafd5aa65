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
    ("highway", ("steps", "ladder", "via_ferrata", "elevator", "platform", "corridor", "construction"), True),
    ("highway", ("street_lamp", "traffic_mirror", "milestone"), True),
    ("public_transport", ("platform",), True),
    ("area:highway", ("steps", "platform", "traffic_island"), True),
    ("traffic_calming", ("island",), True),
    ("parking", ("multi-storey", "rooftop", "garage", "garages", "garage_boxes", "carports", "sheds"), True),
    ("highway", ANY, False),
    ("area:highway", ANY, False),
    ("railway", ("platform", "platform_edge", "buffer_stop", "signal", "turntable", "traverser"), True),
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
    ("landuse", ("quarry", "salt_pond", "aquaculture", "greenhouse_horticulture", "flowerbed"), True),
    ("amenity", ("bench", "bicycle_parking", "charging_station", "fountain", "post_box", "waste_basket"), True),
    ("landuse", ANY, False),
    ("amenity", ("parking", "parking_space", "loading_dock", "weighbridge"), False),
    ("aeroway", ("aerodrome", "apron", "runway", "taxiway", "taxilane"), False),
    ("boundary", ("administrative", "postal_code", "political", "census", "protected_area"), False),
    ("route", ("road", "bus", "bicycle", "foot", "hiking", "train", "railway", "tram", "detour"), False),
    ("place", ("city", "town", "village", "suburb", "quarter", "neighbourhood", "hamlet", "locality", "farm"), False),
    ("industrial", ANY, False),
)
_BUSINESSES = ("amenity", "leisure", "shop", "tourism")  # a point marks a business; an outline may be its building
_SLIM = ("natural=tree", "natural=tree_stump", "emergency=fire_hydrant", "barrier=bollard", "power=pole")
_KEYS = {*(key for key, _, _ in _RULES), *_BUSINESSES}
_DENIALS = ("", "no", "false", "0")


def deciding_tag(feature: Feature) -> tuple[str, bool] | None:
    """Such as ("building=warehouse", True). None if it has no tag that is known here."""
    if _KEYS.isdisjoint(feature.properties):  # as in every drawing
        return None
    for key, values, blocks in _RULES:
        value = feature.text(key).lower()
        if value not in _DENIALS and (values is ANY or value in values):
            return f"{key}={value[:40]}", blocks
    for key in _BUSINESSES:
        if value := feature.text(key).lower():
            return f"{key}={value[:40]}", not feature.only_points
    return None


def has_diameter_in_mm(feature: Feature) -> bool:
    """That is OpenStreetMap's unit for it. Mappers heed that for trunks and pipes, but give a tank's in metres."""
    tag = deciding_tag(feature)
    return tag is not None and tag[0] in _SLIM


def is_fence_round_ground(feature: Feature) -> bool:
    """A closed barrier is exported as a polygon, often with the tags of the land that it encloses."""
    tag = deciding_tag(feature)
    return tag is not None and tag[0].startswith("barrier=") and feature.text("area").lower() != "yes"
