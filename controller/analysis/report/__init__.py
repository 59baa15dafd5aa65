"""The timing-budget and tracking report."""
