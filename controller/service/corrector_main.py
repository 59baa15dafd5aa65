"""The process that plans corrections for the service. It ends when its input does."""

from __future__ import annotations

import json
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


def main(bundle: Path | None) -> None:
    os.nice(NICENESS)
    requests = msgpack.Unpacker(os.fdopen(sys.stdin.fileno(), "rb", buffering=0))
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what a library prints is no reply

    def reply(message: object) -> None:
        replies.write(msgpack.packb(message, unicode_errors="replace"))
        replies.flush()

    try:
        load_planner(bundle)
    except BuildError as error:
        reply(str(error))
        return
    reply("")
    for vehicle_source, site_json, problem in requests:
        try:
            vehicle = parse_vehicle(vehicle_source, "the vehicle")
            site = None if site_json is None else parse_site(json.loads(site_json), "the site")
            correction = plan_correction(vehicle, site, CorrectionProblem(*problem), bundle)
        except InputError as error:
            correction = Correction(None, failure=str(error))
        detour = correction.detour and correction.detour.to_bytes()
        reply([detour, correction.leg, correction.station, correction.failure])


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else None)
