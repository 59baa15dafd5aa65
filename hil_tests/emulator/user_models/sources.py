"""From a source, such as `axle.py:Axle`, `axle.fmu`, `axle.toml` or a Python object, to a model that runs."""

from __future__ import annotations

import contextlib
import importlib.util
import math
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.errors import InputError
from controller.files.toml_file import suggestion
from controller.vehicle.description import Vehicle
from hil_tests.emulator import PLANTS
from hil_tests.emulator.actuator import ActuatorModel
from hil_tests.emulator.plant import Plant
from hil_tests.emulator.user_models.checked import CheckedPlant, checked_actuator
from hil_tests.emulator.user_models.watch import watched

CLASS_STEP = 0.01  # s; short enough for a model that integrates by Euler's rule. An FMU has its own solver.


@dataclass(frozen=True)
class Source:
    label: str  # for messages
    file: Path | None = None
    class_name: str = ""
    model: Any = None  # a Python object or class, in place of a file

    @property
    def is_hardware(self) -> bool:
        return self._has_suffix(".toml")

    def _has_suffix(self, suffix: str) -> bool:
        return self.file is not None and self.file.suffix.lower() == suffix

    def files(self) -> list[Path]:
        """Those that it reads."""
        if self.file and self.is_hardware:
            from hil_tests.emulator.user_models.can_file import dbc_file

            return [self.file, dbc_file(self.file)]
        return [self.file] if self.file else []

    def open_actuator(self, name: str, vehicle: Vehicle, resources: contextlib.ExitStack) -> ActuatorModel:
        wheelbase = vehicle.wheelbase if name == vehicle.steering.name else None
        if self.file and self.is_hardware:
            from hil_tests.emulator.user_models.can_actuator import open_can_actuator

            actuator = next(each for each in vehicle.actuators if each.name == name)
            return open_can_actuator(self.file, actuator, self.label, resources)
        if (file := self.file) and self._has_suffix(".fmu"):
            from hil_tests.emulator.user_models.fmu import FmuActuator

            fmu = watched(lambda: FmuActuator(file, name, resources), self.label, starting=True)
            return checked_actuator(fmu, self.label, math.inf, wheelbase)
        return checked_actuator(self._object("advance"), self.label, CLASS_STEP, wheelbase)

    def open_plant(self, resources: contextlib.ExitStack, vehicle: Vehicle, state: list[float]) -> Plant:
        if (file := self.file) and self._has_suffix(".fmu"):
            from hil_tests.emulator.user_models.fmu import FmuPlant

            fmu = watched(lambda: FmuPlant(file, vehicle, resources), self.label, starting=True)
            return CheckedPlant(fmu, self.label, math.inf, vehicle, state)
        return CheckedPlant(self._object("reset", "advance"), self.label, CLASS_STEP, vehicle, state)

    def _object(self, *methods: str) -> Any:
        def make() -> Any:
            model = _load_class(self.file, self.class_name) if self.file else self.model
            model = model() if isinstance(model, type) else model
            for method in methods:
                if not callable(getattr(model, method, None)):
                    raise InputError(f"it has no method '{method}'")
            return model

        return watched(make, self.label, starting=True)


def _load_class(file: Path, name: str) -> Any:
    """The file is run afresh each time, so that no drive inherits another's state. It may import its neighbours."""
    spec = importlib.util.spec_from_file_location(f"drawbar_model_{file.stem}", file)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    if (folder := str(file.parent.absolute())) not in sys.path:
        sys.path.append(folder)
    exec(compile(file.read_bytes(), file, "exec"), vars(module))  # a cached .pyc can miss an edit of the last second
    if not isinstance(found := getattr(module, name, None), type):
        classes = [key for key, value in vars(module).items() if isinstance(value, type)]
        raise InputError(f"the file has no such class; it has {', '.join(classes) or 'none'}")
    return found


def _source(given: Any, role: str, folder: Path, forms: dict[str, str]) -> Source:
    if not isinstance(given, str | os.PathLike):
        return Source(f"{role} ({getattr(given, '__name__', type(given).__name__)})", model=given)
    text = str(given)
    name, _, class_name = text.rpartition(":") if ".py:" in text else (text, "", "")
    file, label = folder / name, f"{role} ({text})"
    if file.suffix.lower() not in forms or (file.suffix.lower() == ".py") != bool(class_name):
        raise InputError(f"{label}: give one of {', '.join(forms.values())}")
    if not file.is_file():
        raise InputError(f"{label}: there is no file {file}")
    return Source(label, file, class_name)


_MODEL_FORMS = {".py": "FILE.py:Class", ".fmu": "FILE.fmu"}


def plant_source(given: Any, folder: Path = Path()) -> str | Source:
    """The name of a built-in plant stays as it is."""
    if isinstance(given, str) and given in PLANTS:
        return given
    return _source(given, "the plant", folder, {name: name for name in PLANTS} | _MODEL_FORMS)


def actuator_sources(given: dict[str, Any], vehicle: Vehicle, folder: Path = Path()) -> dict[str, Source]:
    names = [actuator.name for actuator in vehicle.actuators]
    for name in given:
        if name not in names:
            raise InputError(f"{vehicle.name} has no actuator '{name}'; {suggestion(str(name), names)}")
    models = [id(each) for each in given.values() if not isinstance(each, str | os.PathLike | type)]
    if len(set(models)) < len(models):
        raise InputError("each actuator needs an object of its own")
    forms = _MODEL_FORMS | {".toml": "FILE.toml"}
    return {name: _source(each, f"the actuator {name}", folder, forms) for name, each in given.items()}
