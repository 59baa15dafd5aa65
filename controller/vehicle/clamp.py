"""Limits a number."""


def clamp(value: float, low: float, high: float) -> float:
    """NaN passes through, for the checks to find."""
    return min(max(value, low), high)
