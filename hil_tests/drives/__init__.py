"""One drive of the emulated vehicle, on a virtual or the real clock, and the wires that it runs over."""

SUCCESSES = ("arrived", "duration")  # the outcomes whose exit status is 0
