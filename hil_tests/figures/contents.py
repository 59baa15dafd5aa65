"""The page's sections by title, in their order. A title in lower case, with hyphens, is the section's name."""

from __future__ import annotations

from collections.abc import Callable

from hil_tests.figures import driving
from hil_tests.figures.section import Section

SECTIONS: dict[str, Callable[[Section], None]] = {
    "Docking": driving.docking,
}
