"""Decides what each feature is: the boundary, an obstacle, a place, or nothing."""

from __future__ import annotations

import re
from collections import defaultdict
from typing import NamedTuple

import shapely

from controller.errors import InputError
from controller.files.toml_file import suggestion
from controller.paths.option_names import option
from controller.paths.samples import listed
from controller.site.choices import SELECTIONS, SiteChoices
from controller.site.formats.features import POLYGON, Feature
from controller.site.formats.osm_tags import deciding_tag

KINDS = ("obstacle", "boundary", "place", "dock", "ignore")
FENCE = "fence"  # an obstacle along a polygon's outline
_HINT_KEYS = ("name", "type", "role", "layer")  # without a kind, one of these may hold it
_HINTS = ("obstacle", "boundary", "place")
_LAYER_HINTS = {"obstacle": "obstacle", "obstacles": "obstacle", "boundary": "boundary", "boundaries": "boundary"}
_GROUND = re.compile(r"\b(boundary|perimeter|border|geofence|field|yard|site|plot|parcel|apron)[\W\d]*$")
ROOMY = 4  # times the area of anything that lies in it, for an outline to pass for the boundary
MOST_NAMED = 12


class Role(NamedTuple):
    feature: Feature
    kind: str
    why: str = ""  # such as the tag that decided it
    guessed: bool = False  # nothing says what it is


def roles_of(features: list[Feature], choices: SiteChoices) -> list[Role]:
    _refuse_idle_selectors(features, choices)
    is_map = any(deciding_tag(feature) for feature in features)
    roles = [_chosen(feature, choices) or _own_role(feature, is_map) for feature in features]
    if choices.boundary:  # one that the file calls a boundary must still not be crossed
        return [
            role._replace(kind=FENCE) if role.kind == "boundary" and not _chosen(role.feature, choices) else role
            for role in roles
        ]
    if all(role.kind != "boundary" for role in roles) and (found := _likely_boundary(roles)):
        roles[found.feature.number - 1] = found
    return roles


def summary(roles: list[Role]) -> list[str]:
    """What was taken as what."""
    titles = {"boundary": ["boundary"], "obstacles": ["obstacle", FENCE], "places": ["place"], "docks": ["dock"]}
    notes = []
    for title, kinds in (titles | {"ignored": ["ignore"]}).items():
        taken = [role for role in roles if role.kind in kinds]
        if taken or title in ("boundary", "obstacles"):
            notes.append(f"{title}: {_described(taken) or 'none'}")
    if any(role.guessed or role.why for role in roles):
        flags = f"{option('boundary')}, {option('obstacle')} or {option('ignore')}"
        notes.append(f"to choose otherwise, pass {flags} with a feature's number, name, layer or tag")
    return notes


def _described(roles: list[Role]) -> str:
    groups: dict[str, list[Feature]] = defaultdict(list)
    for role in roles:
        layer = f"layer '{role.feature.layers[-1][:60]}'" if role.feature.layers else ""
        groups[", ".join(filter(None, (role.why, layer)))].append(role.feature)
    parts: list[str] = []
    for label, features in groups.items():
        if not label:
            parts += map(str, features)
        elif len(features) == 1:
            parts.append(f"{features[0]} ({label})")
        else:
            parts.append(f"features {listed([str(feature.number) for feature in features], 4)} ({label})")
    return listed(parts, MOST_NAMED)


def _refuse_idle_selectors(features: list[Feature], choices: SiteChoices) -> None:
    for name in SELECTIONS:
        for selector in getattr(choices, name):
            if not any(feature.matches(selector) for feature in features):
                known = _described([Role(feature, "", (deciding_tag(feature) or [""])[0]) for feature in features])
                raise InputError(f"{features[0].source}: {option(name, selector)} matches nothing; it holds {known}")


def _chosen(feature: Feature, choices: SiteChoices) -> Role | None:
    if not feature.shapes and not feature.fault:  # a text on a chosen layer
        return None
    for name in SELECTIONS:
        if any(map(feature.matches, getattr(choices, name))):
            return Role(feature, name)
    return None


def _own_role(feature: Feature, is_map: bool) -> Role:
    if feature.unused:
        return Role(feature, "ignore", feature.unused)
    if kind := feature.text("kind").lower():
        if kind not in KINDS:
            raise feature.error(f"kind = '{kind[:40]}' is not known; {suggestion(kind, KINDS)}")
        return Role(feature, "dock" if kind == "place" and _says_dock(feature) else kind)
    hints = [feature.text(key).lower() for key in _HINT_KEYS]
    hints += [_LAYER_HINTS.get(layer.lower(), "") for layer in reversed(feature.layers)]
    hint = next((hint for hint in hints if hint in _HINTS), "")
    if feature.only_points and "heading" in feature.properties and hint != "boundary":
        return Role(feature, "dock" if _says_dock(feature) else "place")
    tag = deciding_tag(feature)
    if hint and not (tag and tag[0].startswith("boundary=")):  # OpenStreetMap's type=boundary is a district's
        return Role(feature, hint)
    if tag:
        return Role(feature, "obstacle" if tag[1] else "ignore", tag[0])
    if is_map and feature.only_points and "width" not in feature.properties:
        return Role(feature, "ignore", "a point with no known tag")
    return Role(feature, "obstacle", guessed=True)


def _says_dock(feature: Feature) -> bool:
    return feature.text("dock").lower() in ("true", "yes", "1")


def _likely_boundary(roles: list[Role]) -> Role | None:
    """The largest outline, if its name or its contents say so. A wrong guess leaves the vehicle outside, and shows."""
    outlines = {
        role.feature.number: shapely.make_valid(shapely.Polygon(shape.rings[0], shape.rings[1:]))
        for role in roles
        if role.guessed and len(role.feature.shapes) == 1
        for shape in role.feature.shapes
        if shape.kind == POLYGON and min(map(len, shape.rings)) > 3
    }
    if not outlines:
        return None
    number = max(outlines, key=lambda number: outlines[number].area)
    feature, ground = roles[number - 1].feature, outlines[number]
    # A dock tells nothing, since it lies on the outline of its building.
    others = [role for role in roles if role.kind in ("obstacle", "place") and role.feature.shapes]
    others = [role for role in others if role.feature is not feature]
    hulls = [shapely.multipoints(role.feature.shapes[0].rings[0]).convex_hull for role in others]
    inside = [ground.contains(hull.centroid) for hull in hulls]
    places_inside = [within for role, within in zip(others, inside, strict=True) if role.kind == "place"]
    if not all(places_inside):
        return None
    if any(_GROUND.search(text.lower().replace("_", " ")) for text in (feature.name, *feature.layers[-1:])):
        return Role(feature, "boundary", "by its name")
    largest = max((hull.area for hull in hulls), default=0.0)
    if any(places_inside) or (others and all(inside) and ground.area > ROOMY * largest):
        return Role(feature, "boundary", "it lies round the others")
    return None
