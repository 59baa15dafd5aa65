import gc
import time

from support import trial

from firmware_bridge.transport import Traffic
from hil_tests.drives.real import serve_port
from hil_tests.drives.wires import LINKS, Wire
from hil_tests.emulator.ecu import Ecu
from hil_tests.emulator.injection import ECU, Faults


def test_a_long_run_gives_the_emulators_garbage_collector_nothing_more_to_visit():
    wire = Wire(LINKS["serial"], time.monotonic, Faults())
    ecu, frozen = Ecu(trial(), wire.transport(ECU, Traffic()), Faults(), 0), []
    serve_port(ecu, lambda: frozen.append(gc.get_freeze_count()) or True)
    ecu.truth.observe(ecu.rig)
    gc.collect()
    assert frozen[0] > 10_000
    assert not any(map(gc.is_tracked, ecu.truth.rows))
