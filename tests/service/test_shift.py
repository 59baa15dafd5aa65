"""A shift through one run of the real service: three trailers, three doors, and a neighbour that appears on the way."""

import os
import signal
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from lockstep_support import lockstep
from mcap.reader import make_reader
from support import drawbar, eventually

from controller import load_vehicle, make_path
from controller.analysis.report.animation import animation
from controller.analysis.report.columns import Columns
from controller.site.clearance import Surroundings
from controller.site.site_file import parse_site
from controller.vehicle.vehicle_file import parse_vehicle
from hil_tests.emulator.trial import Trial

DOORS, GAP, GATE = {"door 1": 36.0, "door 2": 44.0, "door 3": 52.0}, 0.2, (4.0, 26.0)
YARD = {
    "name": "morning",
    "boundary": [[0, 0], [85, 0], [85, 45], [0, 45]],
    "place": [{"name": name, "dock": [x, 0, np.pi / 2], "gap": GAP} for name, x in DOORS.items()],
}


def with_a_neighbour_on(path):
    """A van, parked where the way from the gate is 30 m long."""
    x, y = path.legs[0].row(30.0)[:2]
    van = [[x - 2.5, y - 1], [x + 2.5, y - 1], [x + 2.5, y + 1], [x - 2.5, y + 1]]
    return YARD | {"name": "with a neighbour", "obstacle": [{"points": van}]}


def with_trailer(name, length, rear_overhang):
    source = load_vehicle("semitrailer").source
    trailer = source["trailer"][0] | {"length": length, "rear_overhang": rear_overhang}
    return parse_vehicle(source | {"name": name, "trailer": [trailer], "limits": {"speed": 2.5}}, name)


SHORT, MIDDLE, LONG = with_trailer("short", 6.0, 1.0), with_trailer("middle", 8.1, 2.5), with_trailer("long", 9.4, 3.0)


def at_the_gate(vehicle):
    return Trial(vehicle, make_path(vehicle, [GATE[0], GATE[0] + 1], [GATE[1]] * 2))


def corrector_of(service):
    children = " ".join(file.read_text() for file in Path(f"/proc/{service.pid}/task").glob("*/children")).split()
    return next(int(pid) for pid in children if b"spawn_main" in Path(f"/proc/{pid}/cmdline").read_bytes())


def test_a_shift(short_folder):
    def saved(source):
        (file := short_folder / f"{source['name']}.toml").write_text(tomli_w.dumps(source))
        return file

    def ctl(*arguments, status=0):
        return drawbar("ctl", *arguments, "--socket", bench.socket, "--json", status=status)

    def set_off(door):
        bench.run_for(1)
        ctl("goto", door)
        ctl("arm")

    def see_it_dock(vehicle, door, site):
        status = bench.run_until(lambda status: status["state"] in ("arrived", "fault"))
        assert status["state"] == "arrived", status["detail"]
        x, y, heading, _ = bench.ecu.rig.plant.state()
        tail = complex(x, y) - vehicle.trailers[0].body.rear * np.exp(1j * heading)
        assert (tail.real, tail.imag, heading) == pytest.approx((DOORS[door], GAP, np.pi / 2), abs=0.05)
        states = np.array(bench.ecu.truth.rows)[:, 1:5]
        assert Surroundings(parse_site(site, "site"), vehicle).closest_along(states).clearance > 0.1

    def take(vehicle):
        bench.couple(at_the_gate(vehicle))
        taken = ctl("vehicle", saved(vehicle.source))
        assert (taken["vehicle"], taken["state"], taken["length"]) == (vehicle.name, "idle", 0)

    record = short_folder / "shift.mcap"
    flags = ["--vehicle", saved(SHORT.source), "--site", saved(YARD), "--recover", "--record", record]
    with lockstep(short_folder, at_the_gate(SHORT), *flags, tick=0.05) as bench:
        set_off("door 1")
        assert "stop it" in ctl("vehicle", saved(LONG.source), status=1)["error"]
        see_it_dock(SHORT, "door 1", YARD)
        assert "another layout" in ctl("vehicle", "ms2t", status=1)["error"]

        os.kill(corrector_of(bench.process), signal.SIGKILL)
        eventually(lambda: bench.run_for(0.1)["corrector"] == "died (signal 9)")
        bench.run_for(0.2)  # it is logged by a cycle, and those wait for the bench's clock
        eventually(lambda: ctl("status")["corrector"] == "running")

        take(MIDDLE)
        set_off("door 2")
        assert bench.run_for(4)["speed"] > 0.5
        crowded = with_a_neighbour_on(bench.client.path())
        assert "obstacle 1" in ctl("site", saved(crowded))["blocked"]
        bench.run_until(lambda status: status["state"] == "planning")
        eventually(lambda: bench.run_for(0.05, pause=0.1)["state"] != "planning")
        see_it_dock(MIDDLE, "door 2", crowded)

        take(LONG)
        set_off("door 3")
        see_it_dock(LONG, "door 3", crowded)
        log = bench.finish()
    assert (bench.process.returncode, "the corrector died" in log, "blocked" in log) == (0, True, True)

    assert drawbar("replay", record, "--json")["identical"]
    report = drawbar("report", record, "--json")
    assert [change["name"] for change in report["changes"]] == ["middle", "with a neighbour", "long"]
    assert report["outcome"].endswith("Before that it had 2 arrivals.")
    drive = animation(Columns(record))
    assert [vehicle["trailers"][0]["length"] for vehicle in drive["vehicles"]] == [6.0, 8.1, 9.4]
    assert [len(site["obstacles"]) for site in drive["sites"]] == [0, 1]
    drawbar("export", record, "--out", short_folder / "foxglove.mcap")
    with (short_folder / "foxglove.mcap").open("rb") as stream:
        topics = [
            channel.topic for _, channel, _ in make_reader(stream).iter_messages(["/scene/vehicle", "/scene/site"])
        ]
    assert (topics.count("/scene/vehicle"), topics.count("/scene/site")) == (3, 2)
