"""`drawbar view`, in its own process, in front of the real service."""

import contextlib
import http.client
import json
import re
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import tomli_w
from browser_support import browser, needs_chromium
from door_support import at_door
from lockstep_support import lockstep
from PIL import Image
from service_support import wall
from shift_support import EXAMPLE, YARD, standing
from support import drawbar, eventually, trial

from controller import Client, load_vehicle
from controller.site.site_file import parse_site
from controller.view.server import ViewServer
from controller.view.watcher import LiveWatcher
from hil_tests.emulator.imperfections import Imperfections
from hil_tests.emulator.injection import Injection
from hil_tests.emulator.yard import Yard

MARKUP = "<img src=x onerror=alert(1)></script>"
SITE = {
    "name": MARKUP,
    "obstacle": [{"points": [[-30, 6], [0, 6], [0, 9], [-30, 9]]}],
    "place": [{"name": MARKUP, "dock": [-40, 8, 0]}],
}


@contextlib.contextmanager
def view_of(control_socket):
    command = [sys.executable, "-m", "controller", "view", "--port", "0", "--socket", control_socket]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, process.stdout.readline().strip()
        finally:
            process.kill()


@pytest.fixture
def server(short_folder):
    """Without a service."""
    watcher = LiveWatcher(Client(short_folder / "none.sock"))
    watcher.look()
    with ViewServer(0, watcher) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def fetch(server, route, method="GET", host=None):
    with contextlib.closing(http.client.HTTPConnection(*server.server_address)) as connection:
        connection.request(method, route, headers={"Host": host} if host else {})
        response = connection.getresponse()
        return response.status, response.read()


def test_it_answers_only_on_loopback_and_to_its_own_names(server):
    assert server.socket.getsockname()[0] == "127.0.0.1"
    for host in ("localhost:9000", "127.0.0.1", "[::1]:8470"):
        assert fetch(server, "/", host=host)[0] == 200
    for host in ("yard.example", "localhost.yard.example", "127.0.0.1.yard.example:8470", "localhost@yard.example"):
        assert [fetch(server, route, host=host)[0] for route in ("/", "/status.json", "/scene.json")] == [403] * 3
    with socket.create_connection(server.server_address) as connection:
        connection.sendall(b"GET /status.json HTTP/1.0\r\n\r\n")
        assert b" 403 " in connection.recv(100)


def test_it_can_only_look(server):
    assert [fetch(server, "/", method)[0] for method in ("POST", "PUT", "DELETE")] == [405] * 3
    assert [fetch(server, route)[0] for route in ("/arm", "/server.py", "/../api.py")] == [404] * 3


def test_it_says_that_there_is_no_service_and_that_its_port_is_taken(server):
    assert "no service answers" in json.loads(fetch(server, "/status.json")[1])["trouble"]
    assert "choose another with --port" in drawbar("view", "--port", server.server_port, status=2).stderr


def colour_share(page, folder, is_that_colour):
    page.screenshot(folder / "page.png")
    red, green, blue = np.asarray(Image.open(folder / "page.png").convert("RGB"), int).T
    return is_that_colour(red, green, blue).mean()


def is_green(red, green, blue):
    return green > np.maximum(red, blue) + 40


def is_tractor(red, green, blue):
    return (red > green + 20) & (green > blue + 20) & (blue > 100)


@needs_chromium
def test_a_driver_sees_the_gear_go_or_stop_and_the_distance_and_never_an_old_go(short_folder, tmp_path):
    flags = ["--vehicle", "ms2t", "--path", "straight-reverse", "--driver"]
    with (
        lockstep(short_folder, trial(driver=True), *flags) as bench,
        view_of(bench.socket) as (view, url),
        browser(tmp_path) as page,
    ):

        def run_until_shown(element, text):
            eventually(lambda: bench.run_for(0.1) and text in page.text(element) and not page.text("stale"))

        page.open(url)
        run_until_shown("detail", "waiting to be armed")
        assert page.text("order") == "STOP"
        bench.client.set_site(parse_site(SITE, "test"))
        bench.client.arm()
        run_until_shown("order", "GO")
        run_until_shown("readings", MARKUP)
        assert (page.text("gear"), page.evaluate("document.images.length")) == ("REVERSE", 0)
        assert float(page.text("distance").removesuffix(" m")) == pytest.approx(bench.run_for(0)["remaining"], abs=3)
        assert page.evaluate("document.getElementById('order').offsetHeight") > 120
        eventually(lambda: bench.run_for(0.1) and colour_share(page, tmp_path, is_green) > 0.25)
        eventually(lambda: bench.run_for(0.1) and colour_share(page, tmp_path, is_tractor) > 0)
        assert page.errors == []

        assert "no news from the service" in eventually(lambda: page.text("stale"))  # its clock stands still
        assert (page.text("order"), page.text("distance"), colour_share(page, tmp_path, is_green)) == (
            "STOP",
            "\N{EN DASH}",
            0,
        )

        run_until_shown("order", "GO")
        view.send_signal(signal.SIGSTOP)
        eventually(lambda: bench.run_for(0.1) and page.text("stale"))
        assert page.text("order") == "STOP"
        view.send_signal(signal.SIGCONT)

        run_until_shown("order", "GO")
        bench.process.kill()
        eventually(lambda: "no service answers" in page.text("stale"))
        assert page.text("order") == "STOP"
        view.terminate()
        assert view.wait(30) == 0


def is_the_mark(red, green, blue):
    return (red > 200) & (green < 40) & (blue > 100) & (blue < 145)


@needs_chromium
def test_it_shows_the_blockage_by_name_ignores_a_wild_pose_and_keeps_the_end(short_folder, tmp_path):
    places = [{"name": "Tor 10/11", "pose": [-9, 0, 0]}, {"name": "七号月台", "pose": [0, 8, 0]}]
    yard = {"name": "北区", "boundary": [[-30, -12], [30, -12], [30, 12], [-30, 12]], "place": places}
    (site := tmp_path / "yard.toml").write_text(tomli_w.dumps(yard), encoding="utf-8")
    setup = trial(vehicle=load_vehicle("semitrailer"), driver=True)
    flags = ["--vehicle=semitrailer", "--site", site, "--driver"]
    with (
        lockstep(short_folder, setup, *flags, tick=0.05) as bench,
        view_of(bench.socket) as (_, url),
        browser(tmp_path) as page,
    ):

        def run_until_shown(element, text):
            eventually(lambda: bench.run_for(0.1, pause=0.02) and text in page.text(element) and not page.text("stale"))

        page.open(url)
        bench.run_for(0.5)
        bench.client.goto("Tor 10/11")
        face = -5 - setup.vehicle.trailers[0].body.rear
        bench.client.set_site(parse_site({"name": "today", "obstacle": [wall(face, "叉车 3/4")]}, "test"))
        bench.client.arm()
        run_until_shown("until", "to stop for '叉车 3/4'")
        assert "semitrailer on the way to Tor 10/11" in page.text("readings")
        assert "'叉车 3/4' is in the way" in page.text("warnings")
        assert 3 < float(page.text("distance").removesuffix(" m")) < 5
        assert eventually(lambda: page.evaluate("live.blockage.at"))[0] == pytest.approx(face, abs=0.01)
        eventually(lambda: bench.run_for(0.1) and colour_share(page, tmp_path, is_the_mark) > 0)
        assert "七号月台" in page.evaluate("scene.site.places.map(place => place.name)")
        stopped = bench.run_until(lambda status: status["state"] == "fault")
        assert (stopped["reason"], stopped["blockage"]["remaining"] < 0.5) == ("obstacle", True)

        bench.client.set_site(parse_site({"name": "cleared"}, "test"))
        run_until_shown("readings", "site: cleared")
        scale = page.evaluate("pixel")
        bench.faults.inject(Injection("pose_jump", bench.ecu.rig.time, 20_000, duration=1))
        bench.run_for(0.6)
        eventually(lambda: "m off the map" in page.text("warnings"))
        assert page.evaluate("pixel") == pytest.approx(scale, rel=0.3)

        bench.run_for(2)
        bench.client.arm(accept_pose=True)
        assert bench.run_until(lambda status: status["state"] in ("arrived", "fault"))["state"] == "arrived"
        bench.finish()
        eventually(lambda: page.text("stale").startswith("ENDED"))
        assert (page.text("state"), page.text("order")) == ("arrived (by pose)", "STOP")
        assert colour_share(page, tmp_path, is_tractor) > 0
        assert page.errors == []


@needs_chromium
def test_it_draws_the_sighted_door_and_the_ranges_and_says_when_they_fall_silent(short_folder, tmp_path):
    setup = at_door(3, Imperfections(sighting_range=18, sighting_errors=0), truly_beside=0.1)
    for name, source in (("truck", setup.vehicle.source), ("yard", setup.site.source)):
        (tmp_path / f"{name}.toml").write_text(tomli_w.dumps(source))
    flags = ["--vehicle", tmp_path / "truck.toml", "--site", tmp_path / "yard.toml"]
    with (
        lockstep(short_folder, setup, *flags, tick=0.05) as bench,
        view_of(bench.socket) as (_, url),
        browser(tmp_path) as page,
    ):

        def run_until_shown(pattern):
            return eventually(lambda: bench.run_for(0.1, pause=0.02) and re.search(pattern, page.text("readings")))

        page.open(url)
        bench.run_for(0.5)
        bench.client.load(setup.path)
        assert float(run_until_shown(r"sighting · range left: ([\d.]+) m")[1]) == pytest.approx(3.05, abs=0.08)
        page.evaluate("var rings = []; ring = ([x, y], radius) => rings.push([radius, x, y]); show()")
        left, right, door = page.evaluate("rings.slice(0, 3)")
        assert (left[2], right[2]) == (0.9, -0.9)
        assert complex(*door[1:]) == pytest.approx(setup.world.faces["door"].origin, abs=0.01)

        bench.ecu.rig.observe = list
        run_until_shown("range left: silent · range right: silent")
        assert "sighting" not in page.text("readings") and page.errors == []


@needs_chromium
def test_it_follows_a_tractor_that_couples_a_parked_trailer(short_folder, tmp_path):
    flags = ["--vehicle", EXAMPLE / "tractor.toml", "--site", EXAMPLE / "yard.toml"]
    with (
        lockstep(short_folder, standing(), *flags, tick=0.05) as bench,
        view_of(bench.socket) as (_, url),
        browser(tmp_path) as page,
    ):

        def run_until_drawn(bodies, names):
            drawn = "written = []; show(); [posesOnScene()?.length, written.filter((text) => text[0] === 'T')]"
            eventually(lambda: bench.run_for(0.1, pause=0.02) and page.evaluate(drawn) == [bodies, names])

        page.open(url)
        eventually(lambda: bench.run_for(0.1) and "yard tractor" in page.text("readings"))
        page.evaluate("var written = []; pen.fillText = (text) => written.push(text)")
        run_until_drawn(1, ["T1", "T2", "T3"])
        with ThreadPoolExecutor() as pool:
            coupled = pool.submit(bench.client.couple, "T1")
            eventually(lambda: bench.run_for(0.1, pause=0.02) and coupled.done())
        coupled.result()
        Yard(bench.ecu.rig, YARD).couple("T1")
        bench.ecu.change_train()
        run_until_drawn(2, ["T2", "T3"])
        assert page.errors == []
