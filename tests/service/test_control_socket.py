"""Whatever other clients do, a stop is served at the next look at the socket."""

import contextlib
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import drawbar, eventually

from controller import Client
from controller.service.control_server import BACKLOG, MAX_CLIENTS, ControlServer
from controller.service.control_socket import connect


class Desk(contextlib.ExitStack):
    def __init__(self, path):
        super().__init__()
        self.path, self.heard = path, []
        self.server = self.enter_context(contextlib.closing(ControlServer(path)))

    def serve(self, seconds=0.0):
        def handle(request, payload):
            self.heard.append(request["do"])
            return {"ok": True, "payload": bytes(request.get("wants", 0))}

        self.server.serve(handle, seconds)
        return self.heard

    def rude(self, line):
        client = self.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK))
        client.connect(str(self.path))
        client.send(line)


@pytest.fixture
def desk(short_folder):
    with Desk(short_folder / "control.sock") as made:
        yield made


@pytest.mark.parametrize(
    "line",
    [
        b"",
        b'{"do": "status"}\n',
        b'{"do": "site", "wants": 3000000}\n',
        b'{"do": "load", "size": 150000000}\n' + bytes(50_000),
    ],
    ids=["silent", "polling", "not reading", "huge and stuck"],
)
def test_a_stop_overtakes_a_full_backlog(desk, line):
    for _ in range(4):
        desk.rude(line)
        desk.serve()
    with pytest.raises(BlockingIOError):
        for _ in range(2 * BACKLOG):
            desk.rude(line)
    desk.heard.clear()
    with connect(desk.path, {"do": "stop"}) as stopper:
        assert (desk.serve()[0], stopper.recv(99)) == ("stop", b'{"ok": true}\n')


def test_more_pollers_than_the_backlog_holds_are_all_answered(short_folder, monkeypatch):
    monkeypatch.setattr("controller.service.control_server.BACKLOG", 4)
    together = threading.Barrier(21)

    def poll():
        together.wait()
        return all(Client(desk.path).status()["ok"] for _ in range(3))

    with Desk(short_folder / "control.sock") as desk, ThreadPoolExecutor(20) as pool:
        polls = [pool.submit(poll) for _ in range(20)]
        together.wait()
        eventually(lambda: [desk.serve(0.01), all(each.done() for each in polls)][1])
        assert [each.result() for each in polls] == [True] * 20


def test_rude_clients_cannot_keep_a_request_out(desk):
    for line in [b"", b"[1]\n", b"{", b"x" * 9000, b'{"size": "x"}\n', b'{"size": 9}\n', b"\xff\n"] * MAX_CLIENTS:
        desk.rude(line)
        desk.serve(1)
    with connect(desk.path, {"do": "status"}):
        assert desk.serve(1) == ["status"]


def test_a_stop_counts_after_its_sender_has_given_up_but_an_arm_does_not(desk):
    for action in ("stop", "arm"):
        connect(desk.path, {"do": action}).close()
    assert desk.serve(1) == ["stop"]


def test_a_stop_gets_through_a_link_to_the_main_socket_alone(desk, short_folder):
    (link := short_folder / "link").symlink_to(desk.path)
    with connect(link, {"do": "stop"}):
        assert desk.serve() == ["stop"]


def test_one_service_has_the_socket_and_leaves_none_behind(short_folder):
    with Desk(path := short_folder / "control.sock"):
        flags = ["--vehicle=ms2t", "--path=straight-reverse", "--link=can://virtual/0", "--socket", path]
        assert "another service" in drawbar("run", *flags, status=2).stderr
        assert [file.stat().st_mode & 0o777 for file in short_folder.iterdir() if file.is_socket()] == [0o600] * 2
    assert "no service answers" in drawbar("ctl", "status", "--socket", path, status=2).stderr
    assert not any(file.is_socket() for file in short_folder.iterdir())
