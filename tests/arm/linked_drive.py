"""Runs on the emulated board: the service as a second process, over a serial line, for the first seconds of plan.csv.

The clock is simulated. On the real one, the result would depend on how fast the host emulates.
"""

import contextlib
import json
import time
from pathlib import Path

from controller import Client, InputError, load_path, load_vehicle
from controller.ros.processes import ServiceProcess
from hil_tests.emulator.ecu import Ecu
from hil_tests.emulator.injection import Faults
from hil_tests.emulator.trial import Trial

TICK, TICKS = 0.05, 200
FLAGS = ["--vehicle=semitrailer", "--site=yard.toml", "--path=plan.csv", "--socket=s", "--sim-time", "--arm"]


def wait_for(service, client):
    while True:
        assert not service.ending()
        with contextlib.suppress(InputError):
            return client.status()
        time.sleep(0.5)


vehicle, client = load_vehicle("semitrailer"), Client(Path("s"))
with contextlib.closing(ServiceProcess(FLAGS)) as service:
    ecu = Ecu(Trial(vehicle, load_path("plan.csv", vehicle)), service.transport, Faults(), 0.0)
    wait_for(service, client)
    for tick in range(TICKS):
        client.advance_clock(tick * TICK)
        ecu.advance(tick * TICK)
    status = client.status()
    print(json.dumps(ecu.truth.summary(status["state"], status["reason"], status["detail"])))
