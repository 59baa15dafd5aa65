"""The process that plans corrections for the service. It ends when its input does."""

from __future__ import annotations

import os
import sys
from pathlib import Path

import msgpack

from acados_build.errors import BuildError
from controller.errors import InputError
from controller.planning.correction import plan_correction
from controller.planning.correction_problem import Correction, CorrectionProblem
from controller.planning.native import load_planner
from controller.site.site_file import parse_site
from controller.vehicle.vehicle_file import parse_vehicle

NICENESS = 10  # it must not compete with a service that has no real-time priority


def main() -> None:
    os.nice(NICENESS)
    requests = msgpack.Unpacker(os.fdopen(sys.stdin.fileno(), "rb", buffering=0))
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what a library prints is no reply

    def reply(message: object) -> None:
        replies.write(msgpack.packb(message, unicode_errors="replace"))
        replies.flush()

    vehicle_source, site_source, folder = next(requests)
    vehicle, bundle = parse_vehicle(vehicle_source, "the vehicle"), Path(folder) if folder else None
    site = None if site_source is None else parse_site(site_source, "the site")
    try:
        load_planner(bundle)
    except BuildError as error:
        reply(str(error))
        return
    reply("")
    for request in requests:
        try:
            correction = plan_correction(vehicle, site, CorrectionProblem(*request), bundle)
        except InputError as error:
            correction = Correction(None, failure=str(error))
        detour = correction.detour and correction.detour.to_bytes()
        reply([detour, correction.leg, correction.station, correction.failure])


if __name__ == "__main__":
    main()
