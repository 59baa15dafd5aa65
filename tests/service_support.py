"""The service on the virtual clock, behind `Client` and `drawbar ctl`; only the socket between them is left out."""

import json

from support import drawbar, trial

from controller import load_vehicle
from controller.site.site_file import parse_site
from hil_tests.drives.virtual import VirtualBench
from hil_tests.drives.wires import LINKS
from hil_tests.emulator.injection import Faults

YARD = parse_site(
    {
        "name": "yard",
        "boundary": [[-45, -20], [45, -20], [45, 20], [-45, 20]],
        "place": [
            {"name": "bay 7", "pose": [-25, 4, 0]},
            {"name": "bay 10", "pose": [-6, 0, 0]},
            {"name": "outside", "pose": [90, 0, 0]},
        ],
    },
    "yard",
)
SETUP = trial(vehicle=load_vehicle("semitrailer"), site=YARD)


def wall(x, name=None):
    """Across the straight paths."""
    return {"points": [[x - 1, -5], [x, -5], [x, 5], [x - 1, 5]]} | ({"name": name} if name else {})


def stopped_service(monkeypatch, setup=SETUP, stop=True):
    bench = VirtualBench(setup, LINKS["serial"], faults := Faults())
    bench.faults = faults

    def ask(socket, request, payload=b""):
        return bench.loop.handler.handle(json.loads(json.dumps(request)), memoryview(payload))

    monkeypatch.setattr("controller.service.client.ask", ask)
    if stop:
        drawbar("ctl", "stop")
        run_for(bench, 0.5)
    return bench


def run_for(bench, seconds):
    end = bench.now() + seconds
    bench.run(lambda: bench.now() >= end)
    return bench.status()
