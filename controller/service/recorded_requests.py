"""Carries requests out on a cycle, and keeps what a recording needs to carry them out again."""

from __future__ import annotations

import json
from typing import Any

from controller.cycle.control_cycle import Cycle
from controller.cycle.coupling import NextTrain
from controller.cycle.requests import Subject, apply
from controller.laws.parts import Parts
from controller.paths.nominal import NO_PATH, NominalPath
from controller.recording.recorder_pipe import Sink
from controller.service.packed_site import source_json
from controller.site.edges import PreparedSite


class RecordedRequests:
    def __init__(self, cycle: Cycle, sink: Sink | None) -> None:
        self._cycle, self.sink = cycle, sink
        self._done: list[dict[str, Any]] = []

    def carry_out(
        self,
        request: dict[str, Any],
        subject: Subject = None,
        packed_path: memoryview | None = None,
    ) -> None:
        """May raise `Refused`. A path that came packed is recorded as it came, which saves copying it."""
        apply(self._cycle, request, subject)
        if self.sink is None:
            return
        self._done.append(request)
        for each in subject if isinstance(subject, NextTrain) else [subject]:
            if isinstance(each, NominalPath):
                self.sink.path(packed_path or each.to_bytes())
            elif isinstance(each, PreparedSite):
                self.sink.site(source_json(each.site))
            elif isinstance(each, Parts):
                self.sink.vehicle(json.dumps(each.vehicle.source).encode())
                self.sink.path(NO_PATH.to_bytes())

    def take(self) -> list[dict[str, Any]]:
        """Those since the last call, for the record of the cycle that follows them."""
        done, self._done = self._done, []
        return done
