class BuildError(Exception):
    """A solver cannot be built or loaded on this machine. The message says why."""
