"""Who gives a bench's service its orders, while the emulator goes on."""

from __future__ import annotations

import json
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from controller.errors import InputError, NoWayFound
from controller.recording.recorder_pipe import IMPORT_ROOT
from controller.service.client import Client
from controller.service.control_socket import Reply
from hil_tests.drives.real import RealBench
from hil_tests.drives.virtual import VirtualBench
from hil_tests.emulator.child_process import end_with_parent

Answer = TypeVar("Answer")


class _DirectClient(Client):
    _names_arguments = False

    def __init__(self, bench: VirtualBench) -> None:
        self._bench = bench

    def _send(self, request: dict[str, Any], payload: bytes) -> Reply:
        assert self._bench.loop
        reply = self._bench.loop.handler.handle(request, memoryview(payload))
        assert not callable(reply), "on the virtual clock, slow work is waited for"
        return reply


class Operator:
    """On the virtual clock, which stands still while it plans."""

    def __init__(self, bench: VirtualBench | RealBench, client: Client | None = None) -> None:
        self.bench = bench
        self.client = _DirectClient(bench) if isinstance(bench, VirtualBench) else client or Client()

    def ask(self, question: Callable[[], Answer]) -> Answer:
        return question()

    def order(self, command: str, *arguments: str) -> str:
        """As `drawbar ctl` takes it. Returns why it was refused, or nothing."""
        try:
            getattr(self.client, command)(*arguments)
        except (InputError, NoWayFound) as refusal:
            return str(refusal)
        return ""

    def wait(self, seconds: float) -> None:
        until = self.bench.now() + seconds
        self.bench.run(lambda: self.bench.now() >= until)


class RealOperator(Operator):
    """Each order is a `drawbar ctl` of its own, so that planning does not hold the emulator up."""

    def __init__(self, bench: RealBench, socket: Path) -> None:
        super().__init__(bench, Client(socket))
        self._socket, self._thread = socket, bench.enter_context(ThreadPoolExecutor(1))

    def ask(self, question: Callable[[], Answer]) -> Answer:
        answer = self._thread.submit(question)
        self.bench.run(answer.done)
        return answer.result()

    def order(self, command: str, *arguments: str) -> str:
        words = [sys.executable, "-m", "controller", "ctl", command, f"--socket={self._socket}", "--json", "--"]
        pipe = subprocess.PIPE
        with subprocess.Popen(
            [*words, *arguments], cwd=IMPORT_ROOT, stdout=pipe, stderr=pipe, text=True, preexec_fn=end_with_parent
        ) as ctl:
            said, complaint = self.ask(ctl.communicate)
        if not ctl.returncode:
            return ""
        return str(json.loads(said)["error"]) if said else complaint.strip() or f"ctl {command} ended by itself"
