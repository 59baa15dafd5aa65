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
from controller.site.formats.features import LONGEST_NAME, POLYGON, Feature
from controller.site.formats.mending import refuse_tangle
from controller.site.formats.osm_tags import deciding_tag
from controller.site.formats.quantities import sizes_of
from controller.site.formats.reading import refuse_many_corners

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
    shapes = (shape for role in roles if role.kind in ("obstacle", "boundary") for shape in role.feature.shapes)
    refuse_many_corners(sum(shape.fewest_corners for shape in shapes), features[0].source)
    if choices.boundary:  # one that the file calls a boundary must still not be crossed
        return [
            role._replace(kind=FENCE) if role.kind == "boundary" and not _chosen(role.feature, choices) else role
            for role in roles
        ]
    if all(role.kind != "boundary" for role in roles) and (found := _likely_boundary(roles)):
        return [found if role.feature is found.feature else role for role in roles]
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


def listing(roles: list[Role]) -> list[dict[str, object]]:
    """Every feature, for `site check --json`."""
    return [
        {
            "number": feature.number,
            "name": feature.name,
            "layers": feature.layers,
            "kind": "obstacle" if kind == FENCE else kind,
            "why": why,
        }
        for feature, kind, why, _ in roles
    ]


def label(role: Role) -> str:
    """What messages call it. Its number selects it."""
    why = "" if role.feature.name else role.why
    return f"{role.feature} ({known_by})" if (known_by := _known_by(role._replace(why=why))) else str(role.feature)


def _known_by(role: Role) -> str:
    layer = f"layer '{role.feature.layers[-1][:LONGEST_NAME]}'" if role.feature.layers else ""
    return ", ".join(filter(None, (role.why, layer)))


def _described(roles: list[Role]) -> str:
    """Names every layer and every tag, however many there are."""
    groups: dict[str, dict[int, str]] = defaultdict(dict)
    for role in roles:
        groups[_known_by(role)][role.feature.number] = str(role.feature)
    parts = []
    for known_by, features in groups.items():
        names = list(features.values())
        if not known_by:
            parts.append(listed(names, MOST_NAMED))
        elif len(names) == 1:
            parts.append(f"{names[0]} ({known_by})")
        else:
            parts.append(f"features {listed([name.removeprefix('feature ') for name in names], 4)} ({known_by})")
    return ", ".join(parts)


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


def stated_role(feature: Feature) -> str:
    """By a word in its name, type, role or layer."""
    hints = [feature.text(key).lower() for key in _HINT_KEYS]
    hints += [_LAYER_HINTS.get(layer.lower(), "") for layer in reversed(feature.layers)]
    return next((hint for hint in hints if hint in _HINTS), "")


def _own_role(feature: Feature, is_map: bool) -> Role:
    if feature.unused:
        return Role(feature, "ignore", feature.unused)
    if kind := feature.text("kind").lower():
        if kind not in KINDS:
            raise feature.error(f"kind = '{kind[:40]}' is not known; {suggestion(kind, KINDS)}")
        return Role(feature, "dock" if kind == "place" and _says_dock(feature) else kind)
    hint = stated_role(feature)
    if feature.only_points and "heading" in feature.properties and hint != "boundary":
        return Role(feature, "dock" if _says_dock(feature) else "place")
    tag = deciding_tag(feature)
    if hint and not (tag and tag[0].startswith("boundary=")):  # OpenStreetMap's type=boundary is a district's
        return Role(feature, hint)
    if tag:
        return Role(feature, "obstacle" if tag[1] else "ignore", tag[0])
    if is_map and feature.only_points and not sizes_of(feature):
        return Role(feature, "ignore", "a point with no known tag")
    return Role(feature, "obstacle", guessed=True)


def _says_dock(feature: Feature) -> bool:
    return feature.text("dock").lower() in ("true", "yes", "1")


def _likely_boundary(roles: list[Role]) -> Role | None:
    """The largest outline, if its name or its contents say so. A wrong guess leaves the vehicle outside, and shows."""
    outlines = {
        index: shapely.Polygon(shape.rings[0], shape.rings[1:])
        for index, role in enumerate(roles)
        if role.guessed and len(role.feature.shapes) == 1
        for shape in role.feature.shapes
        if shape.kind == POLYGON and min(map(len, shape.rings)) > 3
    }
    if not outlines:
        return None
    index = max(outlines, key=lambda index: outlines[index].area)
    feature = roles[index].feature
    refuse_tangle(feature.shapes[0].rings, feature)
    ground = shapely.make_valid(outlines[index])
    shapely.prepare(ground)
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
