"""The page's sections by title, in their order. A title in lower case, with hyphens, is the section's name."""

from __future__ import annotations

from collections.abc import Callable

from hil_tests.figures import at_the_dock, costs, coupling, driving, planning
from hil_tests.figures.section import Section

SECTIONS: dict[str, Callable[[Section], None]] = {
    "Docking": driving.docking,
    "Doors": at_the_dock.blind_doors,
    "Sightings": at_the_dock.sightings,
    "Ranges": at_the_dock.ranges,
    "Sliding axles": at_the_dock.sliding_axles,
    "Coupling": coupling.coupling,
    "The search": at_the_dock.the_search,
    "A fix that floats": driving.floating_fix,
    "Narrow places": driving.narrow_places,
    "Bad starts": driving.bad_starts,
    "Planning": planning.planning,
    "The paper's study": driving.papers_study,
    "The control step": costs.control_step,
    "The running service": costs.running_service,
    "A long report": costs.long_report,
    "Readers": costs.readers,
}
