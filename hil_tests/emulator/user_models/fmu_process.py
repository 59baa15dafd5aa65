"""Steps one co-simulation FMU of FMI 2 or 3 through FMPy, as `fmu.py` asks over a pipe."""

from __future__ import annotations

import contextlib
import os
import sys
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import fmpy
from fmpy.simulation import instantiate_fmu

from controller.errors import InputError
from hil_tests.emulator.child_process import end_with_parent
from hil_tests.emulator.user_models.units import Units

FLOATS = ("Real", "Float64", "Float32")
FIXED_STEP = 0.001  # s, for an FMU that wants a fixed step and names none


class Variable(NamedTuple):
    reference: int
    kind: str  # one of FLOATS
    size: float  # of its unit


class Stepper:
    def open(
        self,
        file: str,
        folder: str,
        working_folder: str,
        inputs: dict[str, Units],
        outputs: dict[str, Units],
        parameters: dict[str, Units],
        optional: tuple[str, ...],
    ) -> None:
        os.chdir(working_folder)
        self._model = model = fmpy.read_model_description(file, validate=False)
        if model.fmiVersion[0] not in "23" or model.coSimulation is None:
            raise InputError("export it for co-simulation, as FMI 2 or 3")
        self._inputs = [self._find(name, "input", units, name in optional) for name, units in inputs.items()]
        self._outputs = [self._find(name, "output", units) for name, units in outputs.items()]
        self._parameters = [self._find(name, "parameter", units) for name, units in parameters.items()]
        self._fixed_step = 0.0
        if not model.coSimulation.canHandleVariableCommunicationStepSize:
            suggested = model.defaultExperiment and model.defaultExperiment.stepSize
            self._fixed_step = float(model.coSimulation.fixedInternalStepSize or suggested or FIXED_STEP)
        if fmpy.platform not in (platforms := fmpy.supported_platforms(file)):
            raise InputError(f"it has no binary for {fmpy.platform}; it holds {', '.join(platforms) or 'none'}")
        self._fmu = instantiate_fmu(fmpy.extract(file, folder), model, "CoSimulation", require_functions=False)
        self._time = self._due = 0.0

    def _find(self, name: str, causality: str, units: Units, optional: bool = False) -> Variable | None:
        offered = [v for v in self._model.modelVariables if v.causality == causality and v.type in FLOATS]
        found = next((variable for variable in offered if variable.name.lower() == name), None)
        if found is None and optional:
            return None
        if found is None:
            names = ", ".join(variable.name for variable in offered[:20]) or "none"
            raise InputError(f"it needs a real {causality} named '{name}'; it has {names}")
        unit = found.unit or getattr(found.declaredType, "unit", None)
        if unit and unit.lower() not in units:
            raise InputError(f"'{name}' is in {unit}; it must be in one of {', '.join(units)}")
        return Variable(found.valueReference, found.type, units[unit.lower()] if unit else 1.0)

    def _set(self, variables: list[Variable | None], values: list[float]) -> None:
        for variable, value in zip(variables, values, strict=True):
            if variable:
                getattr(self._fmu, f"set{variable.kind}")([variable.reference], [value / variable.size])

    def start(self, parameters: list[float]) -> None:
        if self._model.fmiVersion[0] == "2":
            self._fmu.setupExperiment(startTime=0.0)
        self._set(self._parameters, parameters)
        self._fmu.enterInitializationMode()
        self._fmu.exitInitializationMode()

    def step(self, inputs: list[float], seconds: float) -> list[float]:
        self._set(self._inputs, inputs)
        self._due += seconds
        step = self._fixed_step or seconds
        for _ in range(round((self._due - self._time) / step) if self._fixed_step else 1):
            _, ends, *_ = self._fmu.doStep(self._time, step) or (False, False)  # FMI 2 raises instead
            if ends:
                raise InputError("it asked for the simulation to end")
            self._time += step
        return [getattr(self._fmu, f"get{v.kind}")([v.reference])[0] * v.size for v in self._outputs if v]

    def close(self) -> None:
        self._fmu.terminate()
        self._fmu.freeInstance()


def serve(pipe: Connection) -> None:
    stepper = Stepper()
    with contextlib.suppress(EOFError, OSError):
        while True:
            method, *arguments = pipe.recv()
            reply: tuple[str, Any]
            try:
                reply = "", getattr(stepper, method)(*arguments)
            except Exception as error:  # FMPy raises plain ones
                reply = str(error) or type(error).__name__, None
            pipe.send(reply)
    with contextlib.suppress(Exception):  # it may never have opened
        stepper.close()


if __name__ == "__main__":
    end_with_parent()
    serve(Connection(int(sys.argv[1])))
    os._exit(0)  # some FMUs crash when they are unloaded
