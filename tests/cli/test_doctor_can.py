"""What no virtual interface can show. tests/kernel has the rest."""

import pytest
from support import drawbar

from controller.cli.doctor import can_settings, examine_port
from firmware_bridge import socketcan
from firmware_bridge.url import parse_link

LINK = parse_link("can://socketcan/can7?bitrate=500000")
COMMAND = "ip link set can7 down; ip link set can7 up type can bitrate 500000 restart-ms 100"


def test_an_interface_that_does_not_exist():
    flags = ["--vehicle=ms2t", "--path=straight-reverse", "--link=can://socketcan/nonesuch0"]
    assert "nonesuch0: no such network interface" in drawbar("run", *flags, status=2).stderr


def test_a_controller_that_is_bus_off(monkeypatch):
    monkeypatch.setattr(socketcan, "_ask", lambda name, request, kind: 1 if kind == "H" else 16)
    monkeypatch.setattr(socketcan, "_lacks_carrier", lambda name: True)
    (port,) = examine_port(LINK)
    assert (port.result, "can7 is bus-off" in port.found, port.remedy) == ("FAIL", True, COMMAND)


@pytest.mark.parametrize(
    ("settings", "result"),
    [({"restart_ms": 0}, "warning"), ({"restart_ms": 100, "ctrlmode": ["LISTEN-ONLY"]}, "FAIL")],
)
def test_settings_that_would_leave_the_link_dead(settings, result):
    finding = can_settings(LINK, settings)
    assert (finding.result, finding.remedy.startswith(COMMAND)) == (result, True)
