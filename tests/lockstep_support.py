"""The real service in its own process, on an outside clock, with the emulator at the far end of a pseudo-terminal."""

import contextlib
import os
import select
import time
import tty

from process_support import running
from support import eventually

from controller import Client, InputError
from firmware_bridge.serial_transport import SerialTransport
from firmware_bridge.transport import Traffic
from hil_tests.emulator.ecu import Ecu
from hil_tests.emulator.injection import Faults


class Terminal:
    def __init__(self):
        self.ours, self.theirs = os.openpty()
        tty.setraw(self.theirs)
        os.set_blocking(self.ours, False)

    def read(self):
        with contextlib.suppress(BlockingIOError):
            return os.read(self.ours, 4096)
        return b""

    def write(self, data):
        os.write(self.ours, data)
        select.select([self.theirs], [], [], 0)  # waits for the kernel to deliver it
        return True

    def close(self):
        os.close(self.ours)
        os.close(self.theirs)


class Lockstep:
    def __init__(self, process, socket, terminal, trial, tick):
        self._tick = tick
        self.process, self.socket, self.client, self.time = process, socket, Client(socket), 0.0
        self._transport = SerialTransport(terminal, 115200, Traffic())
        self.couple(trial)

    def couple(self, trial):
        """Puts another emulated vehicle on the line."""
        self.faults = Faults()
        self.ecu = Ecu(trial, self._transport, self.faults, self.time)

    def run_for(self, seconds, pause=0.0):
        """`pause` is wall time, for what the service's other processes have to do."""
        time.sleep(pause)
        for _ in range(round(seconds / self._tick)):
            self.time += self._tick
            self.client.advance_clock(self.time)
            self.ecu.advance(self.time)
        return self.client.status()

    def run_until(self, condition, limit=300):
        for _ in range(limit):
            if condition(status := self.run_for(1)):
                return status
        raise AssertionError(f"gave up waiting: {status}")

    def finish(self):
        """Returns the service's log."""
        self.process.terminate()
        return self.process.communicate(timeout=60)[1]


@contextlib.contextmanager
def lockstep(folder, trial, *flags, tick=0.025):
    socket = folder / "control.sock"

    def answers():
        assert process.poll() is None, process.stderr.read()
        with contextlib.suppress(InputError):
            return Client(socket).status()

    with contextlib.closing(Terminal()) as terminal:
        link = f"serial://{os.ttyname(terminal.theirs)}"
        with running("controller", "run", "--sim-time", "--link", link, "--socket", socket, *flags) as process:
            eventually(answers, patience=300)
            yield Lockstep(process, socket, terminal, trial, tick)
