"""An FMU as an actuator or a plant. It runs in a process of its own, since native code can hang or crash."""

from __future__ import annotations

import contextlib
import importlib.util
import multiprocessing
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from controller.errors import InputError
from controller.recording.recorder_pipe import IMPORT_ROOT, cause_of_death
from controller.vehicle.description import Vehicle
from hil_tests.emulator.user_models.units import SPEED, Units, units_of

EXIT_PATIENCE = 1.0  # s
STDERR = 2


class Ports(NamedTuple):
    """The variables that the FMU must have, by name. It may do without `optional` ones."""

    inputs: dict[str, Units]
    outputs: dict[str, Units]
    parameters: dict[str, Units]
    optional: tuple[str, ...] = ()


class _Fmu:
    def __init__(self, file: Path, ports: Ports, resources: contextlib.ExitStack) -> None:
        if importlib.util.find_spec("fmpy") is None:
            raise InputError("an FMU needs FMPy: install drawbar with its 'fmu' extra")
        folder = resources.enter_context(tempfile.TemporaryDirectory(prefix="drawbar-fmu-"))
        self._pipe, theirs = multiprocessing.Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-u", "-m", f"{__package__}.fmu_process", str(theirs.fileno())],
                cwd=IMPORT_ROOT,
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=STDERR,
                start_new_session=True,  # Ctrl-C is for the bench
            )
        resources.callback(self._end)
        self._ask("open", str(file.absolute()), folder, str(Path.cwd()), *ports)

    def _ask(self, *request: Any) -> Any:
        try:
            self._pipe.send(request)
            failure, answer = self._pipe.recv()
        except (EOFError, OSError):
            raise InputError(f"the FMU crashed ({cause_of_death(self._process.wait())})") from None
        if failure:
            raise InputError(failure)
        return answer

    def _end(self) -> None:
        self._pipe.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(EXIT_PATIENCE)
        self._process.kill()
        self._process.wait()


class FmuActuator(_Fmu):
    def __init__(self, file: Path, name: str, resources: contextlib.ExitStack) -> None:
        units = units_of(name)
        super().__init__(file, Ports({"command": units, "speed": SPEED}, {"angle": units}, {}, ("speed",)), resources)
        self._ask("start", [])

    def advance(self, command: float, seconds: float, speed: float) -> Any:
        return self._ask("step", [command, speed], seconds)[0]


class FmuPlant(_Fmu):
    def __init__(self, file: Path, vehicle: Vehicle, resources: contextlib.ExitStack) -> None:
        names, first_input = vehicle.state_names, vehicle.steering_columns.start
        inputs = {name: units_of(name) for name in (*names[first_input:], "speed")}
        outputs = {name: units_of(name) for name in names[:first_input]}
        super().__init__(file, Ports(inputs, outputs, {f"start_{n}": units for n, units in outputs.items()}), resources)

    def reset(self, state: list[float]) -> None:
        self._ask("start", state)

    def advance(self, steering: list[float], seconds: float, speed: float) -> Any:
        return self._ask("step", [*steering, speed], seconds)
