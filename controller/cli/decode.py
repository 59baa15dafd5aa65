"""`drawbar decode`."""

from __future__ import annotations

import itertools
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from controller.cli import shared
from controller.cli.terminal import printable

if TYPE_CHECKING:
    from firmware_bridge.capture.decoder import Entry

SHOWN_BYTES = 24  # of a packet that cannot be decoded


def _as_line(entry: Entry) -> str:
    def shown(value: object) -> str:
        if isinstance(value, dict):
            return f"({' '.join(f'{name}={each}' for name, each in value.items())})"
        return f"[{','.join(map(shown, value))}]" if isinstance(value, list) else str(value)

    content = " ".join(f"{name}={shown(value)}" for name, value in entry.fields.items())
    raw = entry.packet[:SHOWN_BYTES].hex(" ") + " ..." * (len(entry.packet) > SHOWN_BYTES)
    parts = [
        "" if entry.time is None else f"{entry.time:.4f}",
        f"{entry.place}:",
        entry.kind,
        content or raw,
        entry.problem and f"BAD: {entry.problem}",
        entry.note and f"({entry.note})",
    ]
    return printable(" ".join(filter(None, parts)))


def _as_json(entry: Entry) -> str:
    return json.dumps(vars(entry) | {"packet": entry.packet.hex(), "ok": not entry.problem})


@click.command()
@click.argument("log", type=shared.FILE)
@click.option("--vehicle", help="To check the layout against; by default it is taken from the handshake.")
@click.option("--link", help="The service's URL, for its address and CAN identifiers; by default they are found.")
@shared.json_option
def decode(log: Path, vehicle: str | None, link: str | None, as_json: bool) -> None:
    """Print a serial capture or a CAN log as messages, with the reason for each bad one.

    Exit status: 1 if there is no good message in it.
    """
    from controller.vehicle.vehicle_file import load_vehicle
    from firmware_bridge.capture.can_capture import Reassembler
    from firmware_bridge.capture.decoder import Decoder
    from firmware_bridge.capture.files import read_pieces
    from firmware_bridge.messages import Layout
    from firmware_bridge.url import CanLink, parse_link

    place = parse_link(link) if link else None
    decoder = Decoder(Layout.of(load_vehicle(vehicle).steered) if vehicle else None, place.address if place else None)
    reassembler = Reassembler(place if isinstance(place, CanLink) else None)
    entries = decoder.entries(read_pieces(log, reassembler))
    first = list(itertools.islice(entries, 1))  # a file that cannot be read is refused before anything is printed
    good = bad = 0
    sys.stdout.write('{"messages": [' if as_json else "")
    for entry in itertools.chain(first, entries):
        sys.stdout.write(f"{',' if good + bad else ''}\n{_as_json(entry)}" if as_json else f"{_as_line(entry)}\n")
        good, bad = good + (not entry.problem), bad + bool(entry.problem)
    if as_json:
        print(f'\n], "good": {good}, "bad": {bad}, "foreign_frames": {reassembler.foreign}}}')
    else:
        print(f"{good} good, {bad} bad" + f", {reassembler.foreign} foreign CAN frames" * bool(reassembler.foreign))
    sys.exit(0 if good else 1)
