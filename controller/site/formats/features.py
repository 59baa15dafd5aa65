"""What a survey or a drawing holds, whatever its format, before it is known which part is an obstacle."""

from __future__ import annotations

from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

from controller.errors import InputError
from controller.paths.nominal import Array

POINT, LINE, POLYGON = "points", "lines", "polygons"  # each is also the word that selects such features
LONGEST_NAME = 60  # characters, in a message


class Shape(NamedTuple):
    kind: str
    rings: list[Array]  # of x and y, or longitude and latitude; only a polygon has more than one, its holes
    stroke: float = 0.0  # m; the width that its line is drawn with

    @property
    def fewest_corners(self) -> int:
        """That it gives a site. It is known before the outline is made."""
        return max(sum(len(ring) - 1 for ring in self.rings), 3 if self.kind == POLYGON else 4)


@dataclass
class Feature:
    source: str
    number: int  # from 1, in the file's order; the layers of a drawing's block share one
    shapes: list[Shape]
    properties: dict[str, Any] = field(default_factory=dict)  # the keys are in lower case
    layers: tuple[str, ...] = ()  # a drawing's layer, or the folders that it lies in
    fault: str = ""  # why its shape cannot be read, which matters only if it is not ignored
    unused: str = ""  # why it is ignored unless the user chooses it, such as "a hidden layer"
    by_layer_only: bool = False  # an unused part of a block, which choosing that block does not bring in

    def __str__(self) -> str:
        return f"feature {self.number}" + (f" '{self.name[:LONGEST_NAME]}'" if self.name else "")

    @property
    def name(self) -> str:
        return self.text("name")

    @property
    def only_points(self) -> bool:
        return bool(self.shapes) and all(shape.kind == POINT for shape in self.shapes)

    def text(self, key: str) -> str:
        """A GIS stores a bay's number as a number."""
        value = self.properties.get(key, "")
        return f"{value:.15g}" if isinstance(value, float) else str(value).strip()

    def lacks(self, what: str) -> None:
        """A feature that lies nowhere is left out, unless the file says that the site needs it."""
        if self.text("kind").lower() in ("", "ignore"):
            self.unused = f"no {what}"
        else:
            self.fault = f"its kind is '{self.text('kind')[:40]}', but it has no {what}"

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.where}: {cause}")

    @property
    def where(self) -> str:
        return f"{self.source}: feature {self.number}" + (f": '{self.name[:LONGEST_NAME]}'" if self.name else "")

    def matches(self, selector: str) -> bool:
        """By its number, name, layer, shape, a property's key, or `key=value`. A `*` stands for any text."""
        pattern = selector.casefold().replace("[", "[[]")
        if self.by_layer_only:
            return not selector.isdecimal() and fnmatchcase(self.layers[-1].casefold(), pattern.removeprefix("layer="))
        if selector.isdecimal():
            return selector == str(self.number)
        texts = [self.name, f"name={self.name}", *self.layers, *(f"layer={layer}" for layer in self.layers)]
        texts += [*self.properties, *(f"{key}={self.text(key)}" for key in self.properties)]
        texts += {shape.kind for shape in self.shapes}
        return any(fnmatchcase(text.casefold(), pattern) for text in texts)
