"""`drawbar ctl goto`: plans in this process, from where the service's vehicle stands."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from controller.cli.terminal import progress_bar
from controller.errors import InputError
from controller.planning.planner import plan
from controller.service.control_socket import ask
from controller.site.places import find_place
from controller.site.site_file import parse_site
from controller.vehicle.description import Vehicle


def go_to(
    text: str, socket: Path | None, service: dict[str, Any], vehicle: Vehicle, time_limit: float
) -> dict[str, Any]:
    """The service's reply to the loaded plan, or a refusal of the same form."""
    if service["site"] is None:
        raise InputError("the service has no site to plan on; start it with --site")
    site = parse_site(service["site"], "the service's site")
    place = find_place(site, text, vehicle)
    stand = ask(socket, {"do": "stand"})
    if not stand["ok"]:
        return stand
    bundle = Path(service["bundle"]) if service["bundle"] else None
    with progress_bar("planning, share of the time limit") as progress:
        planned = plan(vehicle, site, stand["state"], place, time_limit, progress, bundle)
    if planned.path is None:
        return {"ok": False, "error": planned.detail, "found": False, "reason": planned.reason}
    return ask(socket, {"do": "load", "from": stand["state"]}, planned.path.to_bytes()) | {"found": True}
