"""`drawbar plan`."""

from __future__ import annotations

import gc
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from controller.cli import shared
from controller.cli.terminal import printable, progress_bar
from controller.errors import InputError
from controller.files.output_file import replacing
from controller.paths.options import PathOptions

if TYPE_CHECKING:
    from controller.planning.outcome import Planned

PLACE_HELP = "A place of the site, or x,y,theta of the last axle with any joint angles after it."


@click.command()
@shared.vehicle_option
@click.option("--site", "site_file", required=True, help=shared.SITE_HELP)
@shared.site_choice_options
@click.option("--from", "start", required=True, metavar="PLACE", help=PLACE_HELP)
@click.option("--to", "goal", required=True, metavar="PLACE", help="The same, or an area of the site.")
@click.option("--out", type=shared.OutputFile(), help="Write the full-state path to this CSV file.")
@click.option("--picture", type=shared.OutputFile(), help="Draw the site and the plan into a .png, .svg or .pdf file.")
@shared.time_limit_option
@shared.frame_options
@shared.bundle_option
@shared.json_option
def plan(
    vehicle: str,
    site_file: str,
    start: str,
    goal: str,
    out: Path | None,
    picture: Path | None,
    time_limit: float,
    origin: str | None,
    crs: str | None,
    bundle: Path | None,
    as_json: bool,
) -> None:
    """Plan a manoeuvre between two places of a site. With no way, say whether the start or the goal is to blame."""
    gc.disable()  # searching these modules for garbage, while they load and at exit, would be felt
    from controller.paths.export import write_path
    from controller.paths.frames import frame_of
    from controller.paths.geodetic import recorded_frame
    from controller.planning import planner
    from controller.site.explaining import refuse_distant
    from controller.site.places import find_place, state_at
    from controller.vehicle.vehicle_file import load_vehicle

    gc.freeze()
    gc.enable()
    if picture and picture.suffix.lower() not in shared.PICTURES:
        raise InputError(f"{picture}: end the picture's name in {', '.join(shared.PICTURES)}")
    shared.refuse_to_overwrite(out, vehicle, site_file)
    shared.refuse_to_overwrite(picture, vehicle, site_file, out)
    frame = frame_of(origin, crs)
    loaded, site = load_vehicle(vehicle), shared.loaded_site(site_file, PathOptions(origin=origin, crs=crs))
    assert site
    frame = recorded_frame(site.frame, frame, site_file) if site.frame else frame
    state, place = state_at(find_place(site, start, loaded), loaded), find_place(site, goal, loaded)
    refuse_distant(site, state[0], state[1], "the start")
    with progress_bar("planning, share of the time limit") as progress:
        planned = planner.plan(loaded, site, state, place, time_limit, progress, bundle, lenient=False)
    if out and planned.path:
        write_path(planned.path, loaded, out, frame)
    if picture:
        from controller.analysis.drawing import plot_ends, plot_swept_area
        from controller.paths.prepare import Prepared

        with replacing(picture) as partial:
            if planned.path:
                plot_swept_area(loaded, Prepared(planned.path), partial, site)
            else:
                plot_ends(loaded, site, [state, state_at(place, loaded)] if not place.area else [state], partial)
    if as_json:
        shared.print_json(_summary(planned))
    else:
        click.echo(printable(_sentence(planned)))
    sys.exit(0 if planned.path else 1)


def _summary(planned: Planned) -> dict[str, object]:
    path, clearance = planned.path, planned.min_clearance
    summary: dict[str, object] = {
        "found": path is not None,
        "length": path and round(path.length, 3),
        "cusps": path and path.cusps,
        "directions": path and [leg.direction for leg in path.legs],
        "min_clearance": round(clearance, 4) if math.isfinite(clearance) else None,
        "seconds": round(planned.seconds, 3),
    }
    return summary if path else summary | {"reason": planned.reason, "detail": planned.detail}


def _sentence(planned: Planned) -> str:
    if not planned.path:
        return f"no plan: {planned.detail}"
    if planned.stays:
        return "the vehicle is at the goal already, and stays there"
    legs = ", ".join(f"{leg.length:.1f} m {'forward' if leg.direction > 0 else 'reverse'}" for leg in planned.path.legs)
    room = f"; least clearance {planned.min_clearance:.2f} m" if math.isfinite(planned.min_clearance) else ""
    slot = "; only the last body ends inside the area" if planned.slot else ""
    return f"planned in {planned.seconds:.1f} s: {legs}{room}{slot}"
