"""What decides whether the vehicle may move, apart from what steers it."""
