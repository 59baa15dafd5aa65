"""An emulated vehicle and a service on real CAN interfaces. Starting a process is slow in the guest, so few are."""

import contextlib
import os
import subprocess
import sys
import threading
import time

import pytest
from support import eventually, trial

from controller.service.control_socket import ask
from firmware_bridge.opening import open_link
from firmware_bridge.url import parse_link
from hil_tests.drives.real import serve_port
from hil_tests.emulator.ecu import Ecu
from hil_tests.emulator.injection import Faults

BUNDLE = os.environ["DRAWBAR_TEST_BUNDLE"]
in_the_guest = pytest.mark.skipif("DRAWBAR_TEST_GUEST" not in os.environ, reason="it would change this machine")


def ip(command):
    subprocess.run(["ip", "link", *command.split()], check=True)


def mend(message):
    """Runs the command that a message quotes."""
    subprocess.run(message.split("'")[-2], shell=True, check=True)


@contextlib.contextmanager
def interface(name, mtu=72, peer=None):
    """Across a pair, frames arrive as from another machine. On one interface they are marked as sent from this one."""
    ip(f"add {name} type vxcan peer name {peer}" if peer else f"add {name} type vcan")
    try:
        for each in filter(None, (name, peer)):
            ip(f"set {each} mtu {mtu} up")
        yield
    finally:
        ip(f"delete {name}")


@contextlib.contextmanager
def in_background(work):
    """`work` is given a function that says when to end."""
    done = threading.Event()
    (thread := threading.Thread(target=work, args=[done.is_set])).start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@contextlib.contextmanager
def emulator(url):
    with contextlib.closing(open_link(parse_link(url), as_ecu=True)) as transport:
        ecu = Ecu(trial(), transport, Faults(), time.monotonic())
        with in_background(lambda done: serve_port(ecu, done)):
            yield ecu


class Control:
    def __init__(self, socket):
        self.socket = socket

    def status(self):
        time.sleep(0.1)  # asking without a pause would keep the guest busy
        return ask(self.socket, {"do": "status"})

    def wait_for(self, condition, patience=30):
        with contextlib.suppress(AssertionError):
            return eventually(lambda: (status := self.status()) and condition(status) and status, patience)
        pytest.fail(f"gave up waiting, at {self.status()}")

    def drive(self):
        self.wait_for(lambda status: status["link"]["state"] == "connected" and status["speed"] == 0)
        time.sleep(0.3)
        reply = ask(self.socket, {"do": "arm"})
        assert reply["ok"], reply
        self.wait_for(lambda status: status["speed"] < -0.3)


@contextlib.contextmanager
def service(url, folder):
    """On a path of 3 m."""
    (folder / "short.csv").write_text("x,y,direction\n0,0,-1\n-3,0,-1\n")
    flags = [f"--link={url}", f"--path={folder}/short.csv", f"--socket={folder}/control.sock", f"--bundle={BUNDLE}"]
    with subprocess.Popen([sys.executable, "-m", "controller", "run", "--vehicle=ms2t", *flags]) as process:
        try:
            eventually(lambda: time.sleep(0.2) or (folder / "control.sock").exists() or process.poll() is not None, 120)
            time.sleep(1)
            yield Control(folder / "control.sock")
        finally:
            process.terminate()
    assert process.returncode == 0
