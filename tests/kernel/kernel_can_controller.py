"""The link on a real CAN driver: the guest's two emulated SJA1000 cards, can0 and can1, share a bus."""

import contextlib
import subprocess

from kernel_support import in_the_guest, ip
from support import eventually

from controller.cli.doctor import examine_port
from firmware_bridge.opening import open_link
from firmware_bridge.url import parse_link

pytestmark = in_the_guest


def test_doctors_commands_bring_a_card_up_and_packets_cross():
    links = [parse_link(f"can://socketcan/{name}") for name in ("can0", "can1")]
    ip("set can1 up type can bitrate 250000")
    (down,), (_, never_restarts) = map(examine_port, links)
    assert (down.result, "can0 is down" in down.found) == ("FAIL", True)
    assert (never_restarts.result, "restart-ms is 0" in never_restarts.found) == ("warning", True)
    for finding in (down, never_restarts):
        subprocess.run(finding.remedy, shell=True, check=True)
    for link in links:
        assert [finding.found for finding in examine_port(link)] == ["opens", "250000 bit/s, restart-ms 100"]
    assert "runs at 250000" in list(examine_port(parse_link("can://socketcan/can0?bitrate=500000")))[-1].found
    assert "dbitrate 2000000 fd on" in next(examine_port(parse_link("canfd://socketcan/can0"))).remedy

    with contextlib.closing(open_link(links[0])) as near, contextlib.closing(open_link(links[1], as_ecu=True)) as far:
        near.send(b"x" * 50, 0)
        assert eventually(lambda: near.receive(0) or far.receive(0), 5) == [b"x" * 50]
