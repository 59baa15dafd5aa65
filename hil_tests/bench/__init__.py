"""The service and the emulator joined by a link, on a virtual or a real clock."""
