"""One control cycle, which does no I/O and reads no clock."""
