"""The emulator in this process and the service in another, in real time, over a real byte stream."""

from __future__ import annotations

import contextlib
import select
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import can
import numpy as np
import tomli_w

from controller.errors import InputError
from controller.files.output_file import replacing
from controller.paths.builtin import BUILT_IN
from controller.paths.export import write_path
from controller.recording.numbered_files import older_files, set_aside
from controller.recording.reader import Recording
from controller.recording.recorder_pipe import IMPORT_ROOT
from controller.service.clock import POLL_INTERVAL, message_period
from controller.service.control_socket import connect
from firmware_bridge.messages import Layout
from firmware_bridge.opening import open_link
from firmware_bridge.transport import Traffic
from firmware_bridge.url import Link, parse_link, require_capacity
from hil_tests.drives.pty_port import PtyPort
from hil_tests.drives.punctuality import SILENCE_REASONS, Lateness, on_time
from hil_tests.drives.solver_faults import flip
from hil_tests.drives.timeline import Decision
from hil_tests.drives.wires import Wire
from hil_tests.emulator.child_process import end_with_parent
from hil_tests.emulator.ecu import Ecu
from hil_tests.emulator.injection import ECU, SERVICE, Faults, Injection
from hil_tests.emulator.trial import Trial

CONNECT_PATIENCE, EXIT_PATIENCE = 120.0, 30.0


def _next_event(ecu: Ecu) -> float:
    return min([ecu.next_event, *(real.due for real in ecu.rig.hardware)])


def _advance(ecu: Ecu, due: float, lateness: Lateness | None) -> None:
    ecu.advance(time.monotonic())
    if not ecu.started:
        ecu.rig.stand_by()
    elif lateness:
        lateness.note(due, time.monotonic())


@on_time()
def serve_port(ecu: Ecu, done: Callable[[], bool], lateness: Lateness | None = None) -> None:
    """Runs an emulator whose transport is a real port."""
    while not done():
        descriptor, due = ecu.transport.fileno(), _next_event(ecu)
        timeout = max(due - time.monotonic(), 0.0)
        if descriptor is None:
            time.sleep(min(timeout, POLL_INTERVAL))
        else:
            select.select([descriptor], [], [], timeout)
        _advance(ecu, due, lateness)


class RealBench(contextlib.ExitStack):
    """`ports` are the two ends of a real link; without them it is a pseudo-terminal in front of an emulated wire.

    An `attended` service gets no path, and waits for a person's orders.
    """

    now = staticmethod(time.monotonic)

    def __init__(
        self,
        trial: Trial,
        link: Link,
        faults: Faults,
        service_flags: list[str],
        background: list[can.Message] | None = None,
        ports: tuple[str, str] | None = None,
        record: Path | None = None,
        scenario: bool = False,
        attended: bool = False,
    ) -> None:
        super().__init__()
        carrier = parse_link(ports[0]) if ports else link
        layout, ranges = Layout.of(trial.vehicle.steered), len(trial.vehicle.range_sensors)
        require_capacity(carrier, layout, message_period(1 / trial.rate), ranges)
        self._folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="drawbar-")))
        self.record, self._scenario = record or self._folder / "run.mcap", scenario
        self.lateness, self._period = Lateness(), 1 / trial.rate
        self._port: PtyPort | None = None
        if ports:
            url, far_end = ports[0], parse_link(ports[1])
            transport = self.enter_context(contextlib.closing(open_link(far_end, as_ecu=True)))
            self.ecu = Ecu(trial, transport, faults, time.monotonic(), far_end.address)
        else:
            self._wire = Wire(link, time.monotonic, faults, background)
            self._port = self.enter_context(contextlib.closing(PtyPort(self._wire, self._folder / "port")))
            url, self.ecu = self._port.url, Ecu(trial, self._wire.transport(ECU, Traffic()), faults, time.monotonic())
        self.callback(self.ecu.rig.close)
        self.ecu.on_service_fault, self.ecu.rig.faults = self._disturb, faults
        self._switches = np.memmap(self._folder / "switches", np.float64, "w+", shape=2)
        self._flags = ["run", "--link", url, "--controller", trial.controller, "--rate", str(trial.rate)]
        self._flags += [
            "--record",
            str(self.record.absolute()),
            "--socket",
            str(self._folder / "control.sock"),
            f"--state={self._folder / 'shift.toml'}",
            *service_flags,
        ]
        self._flags += ["--driver"] * trial.driver + ["--recover"] * trial.recover + self._write_inputs(trial, attended)
        self._start(*([] if attended else ["--arm", "--near=0", *["--once"] * (not scenario)]))
        self.callback(self._kill)

    def _write_inputs(self, trial: Trial, attended: bool) -> list[str]:
        """The service gets the very vehicle and path that are emulated, whatever they were made from."""
        vehicle, path = self._folder / "vehicle.toml", trial.path.name
        vehicle.write_text(tomli_w.dumps(trial.vehicle.source), encoding="utf-8")
        if path not in BUILT_IN:
            (self._folder / "path").mkdir()
            path = str(self._folder / "path" / Path(path).with_suffix(".csv").name)
            write_path(trial.path, trial.vehicle, Path(path))
        flags = ["--vehicle", str(vehicle), *["--path", path] * (not attended)]
        if trial.site:
            site = self._folder / "site.toml"
            site.write_text(tomli_w.dumps(trial.site.source), encoding="utf-8")
            flags += ["--site", str(site)]
        return flags

    def _start(self, *flags: str) -> None:
        module = (
            ["hil_tests.drives.solver_faults", str(self._folder / "switches")] if self._scenario else ["controller"]
        )
        self.service = subprocess.Popen(
            [sys.executable, "-m", *module, *self._flags, *flags],
            cwd=IMPORT_ROOT,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE if self._scenario else None,
            start_new_session=True,  # Ctrl-C goes to the bench, which then ends the service
            preexec_fn=end_with_parent,
        )

    def _kill(self) -> None:
        self.service.kill()
        if self.service.stderr and not self.service.stderr.closed:
            self.service.communicate()  # the pipe closes when the recorder has finished too
        self.service.wait()

    def _disturb(self, injection: Injection, begins: bool) -> None:
        flip(self._switches, injection, begins)
        if injection.kind == "pause":
            self.service.send_signal(signal.SIGSTOP if begins else signal.SIGCONT)
        elif begins and injection.kind in ("sigkill", "sigterm"):
            self.service.send_signal(signal.Signals[injection.kind.upper()])
        elif begins and injection.kind == "restart":
            self._kill()
            self._start()
        elif begins and injection.kind.startswith("ctl_"):
            # The reply is not waited for: the vehicle would stand still meanwhile.
            self.enter_context(connect(self._folder / "control.sock", {"do": injection.kind.removeprefix("ctl_")}))

    def run(self, done: Callable[[], bool]) -> None:
        give_up = time.monotonic() + CONNECT_PATIENCE

        def over() -> bool:
            if not self.ecu.started and (self.service.poll() is not None or time.monotonic() > give_up):
                said = self.service.stderr.read().decode() if self.service.stderr and self.service.returncode else ""
                raise InputError(f"the service did not connect to the emulator {said}".strip())
            return done()

        if self._port is None:
            serve_port(self.ecu, over, self.lateness)
        else:
            self._serve_wire(self._port, over)

    @on_time()
    def _serve_wire(self, port: PtyPort, done: Callable[[], bool]) -> None:
        while not done():
            due = min(_next_event(self.ecu), self._wire.next_arrival(ECU), self._wire.next_arrival(SERVICE))
            select.select(port.descriptors, [], [], max(due - time.monotonic(), 0.0))
            port.pump()
            _advance(self.ecu, due, self.lateness)

    def confession(self, reason: str) -> str:
        """A sentence, if the finished service stopped for this reason because the emulator was late."""
        if reason not in SILENCE_REASONS:
            return ""
        stopped_at = next((c["time"] for c in Recording(self.record).cycles() if c["reason"] == reason), None)
        return "" if stopped_at is None else self.lateness.confession(reason, stopped_at, self._period)

    def finish(self) -> None:
        """Ends the service in good order."""
        self.service.send_signal(signal.SIGCONT)
        self.service.terminate()
        give_up = time.monotonic() + EXIT_PATIENCE
        self.run(lambda: self.service.poll() is not None or time.monotonic() > give_up)
        self.ecu.rig.close()
        self._kill()

    def _recordings(self) -> list[Path]:
        """One for each start of the service."""
        return [*older_files(self.record).values(), self.record]

    def decisions(self) -> list[Decision]:
        """Of the finished service."""
        cycles = (cycle for file in self._recordings() for cycle in Recording(file).cycles())
        return sorted({Decision(cycle["time"], cycle["reason"], cycle["command"]["mode"]) for cycle in cycles})

    def save_recording(self, file: Path) -> None:
        for each in self._recordings():
            set_aside(file)
            with replacing(file) as partial:
                shutil.copyfile(each, partial)

    def status(self) -> dict[str, Any]:
        """Of the service, as it last was before the bench ended it."""
        ended = time.monotonic()
        self.ecu.on_tick = lambda: None
        self.finish()
        cycles = [cycle for cycle in Recording(self.record).cycles() if cycle["time"] < ended]
        misses = sum(cycle["skipped"] > 0 for cycle in cycles)
        return {"state": cycles[-1]["state"], "reason": cycles[-1]["reason"], "timing": {"deadline_misses": misses}}
