class LinkError(Exception):
    """The base of this package's errors."""


class LinkSetupError(LinkError):
    """A link cannot be opened as it was described."""


class LinkDown(LinkSetupError):
    """A CAN interface exists but is not up, which may yet change."""


class LinkLost(LinkError):
    """An open port has gone away."""


class MalformedMessage(LinkError):
    """A payload with a right CRC is not a message of this protocol."""
