"""Limits a number."""


def clamp(value: float, low: float, high: float) -> float:
    """NaN passes through, for the checks to find."""
    return high if value > high else low if value < low else value
