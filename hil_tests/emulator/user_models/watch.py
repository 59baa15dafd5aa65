"""Runs a user's code, and turns an exception or a hang into an error that names the model."""

from __future__ import annotations

import contextlib
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from controller.errors import InputError

STEP_PATIENCE, START_PATIENCE = 5.0, 60.0  # s on the wall clock
T = TypeVar("T")


class _Hung(BaseException):
    """Not an `Exception`, which the model might catch."""


def _give_up(*_: object) -> None:
    raise _Hung


def _place(error: BaseException) -> str:
    """The innermost line, unless it is the bench's own or that of a library which the bench called."""
    ours = Path(__file__).parent
    frames = traceback.extract_tb(error.__traceback__)
    if any(Path(frame.filename) == ours / "fmu.py" for frame in frames):
        return ""
    theirs = [frame for frame in frames if Path(frame.filename).parent != ours and "<frozen" not in frame.filename]
    return f" ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else ""


def _with_alarm(call: Callable[[], T], patience: float) -> T:
    if threading.current_thread() is not threading.main_thread():  # only that one gets signals
        return call()
    handler = signal.signal(signal.SIGALRM, _give_up)
    timer = signal.setitimer(signal.ITIMER_REAL, patience)
    try:
        return call()
    finally:
        signal.setitimer(signal.ITIMER_REAL, *timer)  # a test runner may have had one of its own
        signal.signal(signal.SIGALRM, handler)


def watched(call: Callable[[], T], who: str, starting: bool = False) -> T:
    """What the model prints goes to standard error, since standard output may have to be JSON."""
    patience = START_PATIENCE if starting else STEP_PATIENCE
    try:
        with contextlib.redirect_stdout(sys.stderr):
            return _with_alarm(call, patience)
    except _Hung as hung:
        raise InputError(f"{who} hangs: it gave no answer in {patience:g} s{_place(hung)}") from None
    except InputError as error:
        raise InputError(f"{who}: {error}") from error
    except (Exception, SystemExit) as error:
        raise InputError(f"{who} raised {type(error).__name__}: {error}{_place(error)}") from error
