"""Plans corrections in the bench's own process, while the virtual clock stands still."""

from __future__ import annotations

from controller.service.corrections import BlockingCorrector
from hil_tests.emulator.trial import Trial


class InlineCorrector(BlockingCorrector):
    def __init__(self, trial: Trial) -> None:
        super().__init__()
