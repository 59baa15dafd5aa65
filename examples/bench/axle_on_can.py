"""Stands in for a real axle behind an slcan adapter: `python axle_on_can.py axle.port [--seized]`, until Ctrl-C."""

import argparse
import contextlib
import math
import os
import signal
import time
import tty
from pathlib import Path

import cantools
from axle import Axle, SeizedAxle

DBC = cantools.database.load_file(Path(__file__).with_name("axle.dbc"))
COMMAND, STATUS = (DBC.get_message_by_name(name) for name in ("AxleCommand", "AxleStatus"))
PERIOD, TIMEOUT = 0.01, 0.2  # s between status frames, and without a command until it holds


def header(message):
    """How slcan begins the line of a frame with an 11-bit identifier."""
    return f"t{message.frame_id:03X}{message.length}"


def serve(line, axle):
    request, heard, unfinished, before = {}, -math.inf, "", time.monotonic()
    while True:
        time.sleep(PERIOD)
        now = time.monotonic()
        with contextlib.suppress(BlockingIOError):
            *texts, unfinished = (unfinished + os.read(line, 4096).decode()).split("\r")
            for text in texts:
                if text.startswith(header(COMMAND)):
                    request, heard = COMMAND.decode(bytes.fromhex(text.removeprefix(header(COMMAND)))), now
        if now - heard < TIMEOUT and request["Enable"]:
            axle.advance(math.radians(request["AngleRequest"]), now - before, request["VehicleSpeed"] / 3.6)
        before = now
        status = STATUS.encode({"Angle": math.degrees(axle.angle), "Health": "Good"})
        with contextlib.suppress(BlockingIOError):  # nobody listens
            os.write(line, f"{header(STATUS)}{status.hex().upper()}\r".encode())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("port", type=Path, help="the name to give the adapter's serial port")
    parser.add_argument("--seized", action="store_true")
    options = parser.parse_args()
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    os.set_blocking(ours, False)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    options.port.symlink_to(os.ttyname(theirs))
    try:
        with contextlib.suppress(KeyboardInterrupt):
            serve(ours, SeizedAxle() if options.seized else Axle())
    finally:
        options.port.unlink()
