"""Sets the service up in this process and runs it until it is done or told to stop."""

from __future__ import annotations

import contextlib
import json
import logging
import signal
from collections.abc import Callable

from controller.cycle.control_cycle import Cycle
from controller.cycle.steering_control import run_inline
from controller.errors import InputError
from controller.laws.base import Law
from controller.laws.parts import make_parts
from controller.paths.nominal import NO_PATH, NominalPath
from controller.recording.recorder_pipe import RecorderPipe
from controller.recording.schema import header
from controller.safety.reasons import Reason
from controller.safety.supervisor import State
from controller.service import realtime
from controller.service.clock import RealClock, Slots
from controller.service.config import ServiceConfig
from controller.service.control_server import ControlServer
from controller.service.control_socket import default_socket
from controller.service.corrector_process import CorrectorProcess
from controller.service.ecu_link import EcuLink
from controller.service.loop import Loop
from controller.service.outside_clock import OutsideClock
from controller.service.packed_site import ReceivedSite, received
from controller.service.request_handler import RequestHandler
from controller.service.shift_state import ShiftState, default_state_file
from controller.service.site_sources import Sources
from controller.service.slow_work import SlowWork
from controller.service.solve_thread import SolveThread
from controller.service.systemd import Notifier
from controller.site.description import Site
from controller.vehicle.description import Vehicle
from firmware_bridge.controller_end import ControllerEnd
from firmware_bridge.messages import Layout
from firmware_bridge.opening import open_link
from firmware_bridge.url import parse_link, require_capacity

log = logging.getLogger(__name__)
SOCKET_SHARE = 0.1  # of a period that the control socket may take
SLOW_WORK_SHARE = 0.03  # of a period that the loop waits for its helper thread
PAUSE_POLL = 0.1  # s between looks at the signals, while a simulator's clock stands still


def serve(
    config: ServiceConfig,
    vehicle: Vehicle,
    path: NominalPath,
    adapt: Callable[[Law], None] | None = None,
    site: Site | None = None,
    supervised: bool = False,
    site_clearance: float | None = None,
) -> bool:
    """Returns whether it ended well. A bench passes `adapt` to inject solver faults.

    To a service manager, a drive that it cut short itself has ended well if the vehicle came to rest without a fault.
    """
    slots, address, layout = Slots(1 / config.rate, 0.0), parse_link(config.link), Layout.of(vehicle.steered)
    require_capacity(address, layout, slots.message_period, len(vehicle.range_sensors))
    with contextlib.ExitStack() as stack:
        transport = stack.enter_context(contextlib.closing(open_link(address, patient=True)))
        socket = config.socket or default_socket()
        server = stack.enter_context(contextlib.closing(ControlServer(socket)))
        state = ShiftState(config.state or default_state_file(socket), vehicle, site)
        # The site is packed now, so that passing it on takes the loop no time.
        sources = Sources(received(site) if site else None, least_clearance=site_clearance, moves=state.moves)
        if state.exists:
            if config.arm:
                raise InputError(f"{state.file}: trailers have been moved, so --arm is refused; use 'drawbar ctl'")
            log.warning("the train and the parked trailers are as %s has them; no path is loaded", state.file)
            path, site = NO_PATH, sources.first_site()
        parts = make_parts(config.controller, state.vehicle, slots.period, config.bundle)
        if adapt:
            adapt(parts.law)

        def serve_while_paused() -> None:
            server.wait(PAUSE_POLL)
            server.serve(handler.handle, SOCKET_SHARE * slots.period)

        outside = OutsideClock(serve_while_paused, lambda: handler.terminating) if config.sim_time else None
        clock, solver = outside or RealClock(), None if outside else SolveThread(slots.solve_deadline)
        cycle = Cycle(
            parts, path, config.driver, solver or run_inline, site=sources.first_site(), recover=config.recover
        )
        corrector = None
        if config.recover:
            corrector = stack.enter_context(contextlib.closing(CorrectorProcess(config.bundle)))
        # Before real-time priority is asked for, which it would inherit.
        recorder = stack.enter_context(RecorderPipe(config.record, config.record_limit, clock.now))
        end = ControllerEnd(layout, slots.message_period, address.address, fixed=config.fixed_layout)
        link = EcuLink(transport, end, vehicle, address)
        link.change_train(state.vehicle)
        slow_work = SlowWork(None if config.sim_time else SLOW_WORK_SHARE * slots.period)
        handler: RequestHandler = RequestHandler(
            cycle,
            link,
            recorder,
            driver=config.driver,
            arm=config.arm,
            once=config.once,
            near=config.near,
            corrector=corrector,
            bundle=config.bundle,
            outside_clock=outside,
            slow_work=slow_work,
            sources=sources,
            state=state,
        )
        notifier = Notifier()
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, lambda *_: handler.terminate())

        realtime.quieten_interpreter()
        refused = []
        if solver:
            refused = realtime.request_real_time(config.priority, config.cpu, [solver.id, slow_work.thread_id()])
        if refused:
            log.warning("running without %s; 'drawbar doctor' says how to allow it", ", ".join(refused))
        described = header(
            state.vehicle,
            controller=config.controller,
            rate=config.rate,
            driver=config.driver,
            link=config.link,
            machine=realtime.describe_machine(refused),
            site=site,
            recover=config.recover,
            sim_time=config.sim_time,
        )
        if isinstance(site, ReceivedSite):
            described["site"] = json.loads(site.source_json)
        recorder.start(described, path.to_bytes())
        log.info("ready: %s on %s, %s at %g Hz", vehicle.name, path.name, config.controller, config.rate)

        slots.start = clock.now()
        loop = Loop(cycle, link, clock, slots, handler, recorder, solver)
        while not handler.finished:
            loop.run_slot()
            notifier.cycle_done(slots.start, cycle.supervisor.state.value)
            server.serve(handler.handle, SOCKET_SHARE * slots.period)
            realtime.collect_garbage()
        notifier.send("STOPPING=1")
        stopped_as_told = cycle.supervisor.state is State.IDLE and cycle.supervisor.reason is Reason.TERMINATED
        return handler.succeeded or (supervised and stopped_as_told)
