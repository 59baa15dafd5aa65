"""How a message names an option: as a flag for the commands, and as an argument for the Python API."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# The options that the running API function lacks; None outside the API.
_lacking: ContextVar[Collection[str] | None] = ContextVar("lacking", default=None)


@contextmanager
def naming_arguments(lacking: Collection[str] = ()) -> Iterator[None]:
    """Put it round the body of an API function. `lacking` are options that it has no argument for."""
    token = _lacking.set(lacking)
    try:
        yield
    finally:
        _lacking.reset(token)


def option(name: str, value: object = None) -> str:
    """Such as `--angle-unit deg` or `angle_unit='deg'`. The value of a switch is True."""
    if _lacking.get() is not None:
        return f"{name}={'...' if value is None else repr(value)}"
    flag = "--" + name.replace("_", "-")
    return flag if value is None or value is True else f"{flag} {value}"


def advice(name: str, text: str) -> str:
    """`text`, which recommends the option `name`, or nothing if the caller has no such option."""
    return "" if name in (_lacking.get() or ()) else text
