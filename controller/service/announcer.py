"""Logs each change that an operator should hear of, in the cycle in which it happens."""

from __future__ import annotations

import logging

from controller.cycle.control_cycle import Cycle
from controller.cycle.detail import detail
from controller.safety.reasons import Reason
from controller.safety.supervisor import State
from controller.service.corrections import Corrector

log = logging.getLogger(__name__)


class Announcer:
    def __init__(self, cycle: Cycle, corrector: Corrector | None) -> None:
        self._cycle, self._corrector = cycle, corrector
        self._state = (State.IDLE, Reason.NOT_ARMED)
        self._blockage: str | None = None
        self._corrector_trouble = ""

    def log_changes(self) -> None:
        supervisor = self._cycle.supervisor
        if (supervisor.state, supervisor.reason) != self._state:
            self._state = (supervisor.state, supervisor.reason)
            level = logging.ERROR if supervisor.destination is State.FAULT else logging.INFO
            log.log(level, "%s (%s) %s", supervisor.state.value, supervisor.reason.value, detail(self._cycle))
        scan = self._cycle.scan
        if scan and scan.done and (blockage := scan.found.detail if scan.found else None) != self._blockage:
            self._blockage = blockage
            if blockage:
                log.warning("the path is blocked: %s", blockage)
        if self._corrector and (trouble := self._corrector.trouble) != self._corrector_trouble:
            self._corrector_trouble = trouble
            if trouble:
                log.error("the corrector %s; starting it again", trouble)
            else:
                log.info("the corrector is running again")
