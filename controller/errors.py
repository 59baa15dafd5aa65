class InputError(ValueError):
    """A file, flag or argument cannot be used. The message names the place and the cause."""


class NoWayFound(Exception):
    """The planner found no manoeuvre. `reason` is "start", "goal", "no_way" or "time_limit"."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(reason, detail)
        self.reason, self.detail = reason, detail

    def __str__(self) -> str:
        return self.detail
