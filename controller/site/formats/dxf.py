"""Reads a site from the model space of a DXF drawing, seen from above. It needs ezdxf, from the `dxf` extra."""

from __future__ import annotations

import functools
import io
import logging
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from ezdxf.addons import acadctb
from ezdxf.addons.drawing import RenderContext
from ezdxf.addons.drawing.gfxproxy import DXFGraphicProxy
from ezdxf.document import Drawing
from ezdxf.entities import DXFGraphic
from ezdxf.filemanagement import read
from ezdxf.lldxf.encoding import decode_dxf_unicode
from ezdxf.lldxf.tagger import binary_tags_loader
from ezdxf.xclip import XClip

from controller.errors import InputError
from controller.paths.option_names import option
from controller.paths.options import LENGTH_UNITS
from controller.site.choices import SiteChoices
from controller.site.formats.dxf_shapes import ANNOTATIONS, TEXTS, Outliner, Unreadable
from controller.site.formats.features import POINT, Feature, Shape
from controller.site.formats.placement import Placement
from controller.site.formats.reading import Reading, refuse_many_features
from controller.site.formats.survey import read_survey

MAX_NESTING = 16  # of blocks in blocks
SMALLEST_SITE, LARGEST_SITE = 5.0, 20_000.0  # m across; outside these, the unit that a drawing states is doubted
_UNITS = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 7: "km", 14: "dm", 21: "US survey ft"}  # by $INSUNITS
_METRES = LENGTH_UNITS | {"dm": 0.1, "US survey ft": 1200 / 3937}


def read_dxf(content: str | bytes, source: str, choices: SiteChoices) -> Reading:
    """The bytes of a binary drawing, or the text of another."""
    logging.getLogger("ezdxf").setLevel(logging.ERROR)
    try:
        drawing = Drawing.load(binary_tags_loader(content)) if isinstance(content, bytes) else read(_stream(content))
        unit = choices.site_unit or _stated_unit(drawing, source)
        refuse_many_features(_count_entities(drawing), source)
        reader = _Reader(drawing, _METRES[unit], source)
        features = [each for numbered in enumerate(drawing.modelspace(), 1) for each in reader.features(*numbered)]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged drawing raises many kinds
        raise InputError(f"{source}: not a valid DXF drawing: {str(error)[:200] or 'it is cut short'}") from error
    rings = [ring for feature in features for shape in feature.shapes for ring in shape.rings]
    if not rings and not any(feature.fault for feature in features):
        raise InputError(f"{source}: its model space holds no line, curve or outline")
    width, height = np.ptp(np.concatenate(rings), axis=0) if rings else (SMALLEST_SITE, SMALLEST_SITE)
    size = f"in {unit}, which makes it {width:,.6g} by {height:,.6g} m"
    too_small = max(width, height) < SMALLEST_SITE and unit != "m"
    if not choices.site_unit and (too_small or max(width, height) > LARGEST_SITE):
        raise InputError(f"{source}: says that it is drawn {size}; pass {option('site_unit')} to confirm or change it")
    reading = read_survey(features, Placement(), choices)
    reading.notes = [f"the drawing is {size}", *reading.notes, *reader.notes]
    return reading


def _stream(text: str) -> io.StringIO:
    """An editor may have left spaces at the ends of lines, which would become part of each keyword."""
    return io.StringIO("\n".join(map(str.rstrip, text.lstrip().split("\n"))) + "\n")


def _stated_unit(drawing: Any, source: str) -> str:
    if drawing.loaded_dxfversion in (None, "AC1009") or drawing.units not in _UNITS:  # R12 has no unit
        raise InputError(f"{source}: the drawing does not state its unit; pass {option('site_unit', 'm')} or another")
    return _UNITS[drawing.units]


def _count_entities(drawing: Any) -> int:
    """With every block written out, which a few nested ones can make millions."""

    @functools.cache
    def in_block(name: str, depth: int) -> int:
        return sum(count(entity, depth + 1) for entity in drawing.blocks.get(name, ())) if depth <= MAX_NESTING else 0

    def count(entity: Any, depth: int) -> int:
        return entity.mcount * (1 + in_block(entity.dxf.name, depth)) if entity.dxftype() == "INSERT" else 1

    return sum(count(entity, 0) for entity in drawing.modelspace())


class _Look(NamedTuple):
    layers: tuple[str, ...]  # those of the blocks that it lies in, then its own
    shown: bool


class _Reader:
    def __init__(self, drawing: Any, metres: float, source: str) -> None:
        self._source, self._outliner = source, Outliner(metres, source)
        self._context = RenderContext(ctb=acadctb.new_ctb())  # given the drawing, it would search for its fonts
        self._context.set_current_layout(drawing.modelspace())
        self._frozen = {layer.dxf.name.lower() for layer in drawing.layers if layer.is_frozen()}
        self.notes: list[str] = []

    def features(self, number: int, entity: Any) -> list[Feature]:
        """A block gives one for each of its layers, and apart from it one for what is not shown there."""
        kind = entity.dxftype()
        properties = {"entity": kind} | ({"name": decode_dxf_unicode(entity.dxf.name)} if kind == "INSERT" else {})
        parts: dict[_Look, Feature] = {}
        for part, look, fault in self._parts(entity, _Look((), True), number, 0):
            feature = parts.setdefault(look, Feature(self._source, number, [], dict(properties), look.layers))
            feature.fault = feature.fault or fault
            try:
                if kind in TEXTS and _layer_word(feature) in ("place", "dock"):
                    self._make_place(feature, part)
                elif not fault:
                    feature.shapes += self._outliner.shapes(part)
            except Unreadable as unreadable:
                feature.fault = str(unreadable)
        partly_shown = any(look.shown and feature.shapes for look, feature in parts.items())
        for look, feature in parts.items():
            feature.shapes = [shape for shape in feature.shapes if shape.kind != POINT] or feature.shapes
            if not look.shown:
                feature.unused = "not shown"
            elif not feature.shapes and not feature.fault:
                feature.unused = "annotation"
            elif feature.only_points and kind not in TEXTS and _layer_word(feature) != "obstacle":
                feature.unused = "a point"
            feature.by_layer_only = kind == "INSERT" and partly_shown and bool(feature.unused)
        return list(parts.values()) or [Feature(self._source, number, [], properties, unused="an empty block")]

    def _look(self, entity: Any, around: _Look) -> _Look:
        layer, shown = self._context.resolve_layer(entity), self._context.resolve_visible(entity)
        # In these two, ezdxf does not do as CAD programs do.
        if entity.dxftype() == "INSERT":
            shown = shown and layer.lower() not in self._frozen
        elif entity.dxftype() == "3DFACE":
            shown = not entity.dxf.invisible and getattr(self._context.layers.get(layer.lower()), "is_visible", True)
        layer = decode_dxf_unicode(layer)
        return _Look((*(outer for outer in around.layers if outer not in (layer, "0")), layer), around.shown and shown)

    def _parts(self, entity: Any, around: _Look, number: int, depth: int) -> Iterator[tuple[Any, _Look, str]]:
        """The entities that it is drawn with. Each has the reason why it cannot be read, or none."""
        look = self._look(_graphic(entity), around)
        if entity.dxftype() != "INSERT":
            yield entity, look, ""
        elif (block := entity.block()) is None or block.block_record.is_xref:
            yield entity, look, "it refers to another drawing, or to a block that is missing; bind it into this one"
        elif depth > MAX_NESTING:
            yield entity, look, f"its blocks are nested more than {MAX_NESTING} deep"
        else:
            note = f"feature {number}: a block in it is clipped, and is taken whole"
            if note not in self.notes[-1:] and (clip := XClip(entity)).has_clipping_path and clip.is_clipping_enabled:
                self.notes.append(note)
            skipped: list[tuple[Any, str]] = []
            self._context.push_state(self._context.resolve_all(entity))
            for insert in entity.multi_insert() if entity.mcount > 1 else [entity]:
                for part in insert.virtual_entities(skipped_entity_callback=lambda *why: skipped.append(why)):
                    yield from self._parts(part, look, number, depth + 1)
            for part, reason in skipped:
                if part.dxftype() not in ANNOTATIONS:
                    fault = f"a {part.dxftype()} in its block cannot be placed ({reason}); explode the block"
                    yield part, self._look(_graphic(part), look), fault
            self._context.pop_state()

    def _make_place(self, feature: Feature, text: Any) -> None:
        """The text is its name. It stands at the text's anchor, and heads the way that the text reads."""
        if text.dxftype() == "TEXT":
            turn, ocs = math.radians(text.dxf.rotation), text.ocs()
            anchor, along = ocs.to_wcs(text.get_placement()[1]), ocs.to_wcs((math.cos(turn), math.sin(turn), 0))
        else:
            anchor, along = text.dxf.insert, text.get_text_direction()
        name = decode_dxf_unicode(text.plain_text())
        feature.properties |= {"kind": _layer_word(feature), "name": name, "heading": 90 - along.angle_deg}
        feature.shapes = [Shape(POINT, [self._outliner.in_metres([anchor])])]


def _graphic(entity: Any) -> Any:
    """One of a kind that ezdxf does not know still has a layer."""
    return entity if isinstance(entity, DXFGraphic) else DXFGraphicProxy(entity)


def _layer_word(feature: Feature) -> str:
    return feature.layers[-1].lower().removesuffix("s")
