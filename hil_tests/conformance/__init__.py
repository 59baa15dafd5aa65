"""Checks someone's ECU against docs/protocol.md, at standstill and with the brakes on."""
