"""Packets over CAN or CAN FD, by ISO-TP, on any python-can interface."""

from __future__ import annotations

import contextlib
import fcntl
import logging
import os
from collections import deque
from typing import Any

import can
import isotp
from can.interfaces.slcan import slcanBus

from firmware_bridge.errors import LinkLost, LinkSetupError
from firmware_bridge.messages import MAX_PACKET
from firmware_bridge.slcan_port import SlcanPort
from firmware_bridge.transport import Traffic
from firmware_bridge.url import CanLink
from firmware_bridge.wire_time import can_frame_seconds

TIMEOUT = 0.05  # for one packet, either way; the next packet also ends it
FRAMES_PER_CALL = 32  # so that a flooded bus cannot hold up the caller
SEND_WAIT = 0.001  # pyserial spins if this is zero
NEVER_MS = 10**9

# Faults are counted here; the libraries' own logging would write to a terminal during a cycle.
for _name in ("isotp", "can"):
    logging.getLogger(_name).setLevel(logging.CRITICAL)


def open_bus(link: CanLink) -> can.BusABC:
    options: dict[str, Any] = {"bitrate": link.bitrate}
    if link.interface == "slcan":
        options |= {"sleep_after_open": 0, "timeout": 0}
    if link.fd:
        options |= {"fd": True, "data_bitrate": link.data_bitrate}
    try:
        if link.fd and link.interface == "slcan":
            options["timing"] = can.BitTimingFd.from_sample_point(80_000_000, link.bitrate, 80, link.data_bitrate, 75)
        bus = can.Bus(link.channel, link.interface, ignore_config=True, **(options | link.options))
    except Exception as error:  # each vendor's interface raises its own kinds
        raise LinkSetupError(f"CAN interface {link.interface}, channel {link.channel}: {error}") from error
    if (descriptor := _descriptor(bus)) is not None and os.isatty(descriptor):
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            raise LinkSetupError(f"{link.channel}: in use by another process") from error
        if isinstance(bus, slcanBus):
            bus.serialPortOrig = SlcanPort(bus.serialPortOrig)
    return bus


def _descriptor(bus: can.BusABC) -> int | None:
    with contextlib.suppress(NotImplementedError):
        return bus.fileno() if bus.fileno() >= 0 else None
    return None


class CanTransport:
    def __init__(self, bus: can.BusABC, link: CanLink, as_ecu: bool, traffic: Traffic) -> None:
        self._bus, self._link, self._traffic = bus, link, traffic
        self._descriptor = _descriptor(bus)
        send_id, self._receive_id = (link.state_id, link.command_id) if as_ecu else (link.command_id, link.state_id)
        self._inbox: deque[isotp.CanMessage] = deque()
        self._outbox: deque[isotp.CanMessage] = deque()
        self._sending_since = self._heard = 0.0
        mode = isotp.AddressingMode.Normal_29bits if link.extended else isotp.AddressingMode.Normal_11bits
        self._layer = isotp.TransportLayerLogic(
            lambda timeout: self._inbox.popleft() if self._inbox else None,
            self._outbox.append,
            isotp.Address(mode, txid=send_id, rxid=self._receive_id),
            error_handler=self._count_damage,
            params={
                "blocksize": 0,
                "tx_data_length": 64 if link.fd else 8,
                "tx_data_min_length": 8,
                "can_fd": link.fd,
                "max_frame_size": MAX_PACKET,
                # The library's timers run on the wall clock; `receive` times out on the caller's.
                "rx_flowcontrol_timeout": NEVER_MS,
                "rx_consecutive_frame_timeout": NEVER_MS,
            },
        )

    def _count_damage(self, error: Exception) -> None:
        self._traffic.damaged += 1

    def _sending(self) -> bool:
        return bool(self._outbox) or self._layer.transmitting()

    def _give_up_sending(self) -> None:
        self._traffic.dropped += 1
        self._layer.stop_sending()
        self._layer.clear_tx_queue()
        self._outbox.clear()

    def send(self, packet: bytes, now: float) -> None:
        if self._sending():
            self._give_up_sending()
        self._sending_since = now
        self._layer.send(packet)
        self._advance()

    def receive(self, now: float) -> list[bytes]:
        if now - self._sending_since > TIMEOUT and self._sending():
            self._give_up_sending()
        if now - self._heard > TIMEOUT:
            self._layer.stop_receiving()
        self._read_frames()
        if self._inbox:
            self._heard = now
        if self._inbox or self._sending():
            self._advance()
        packets = []
        while self._layer.available():
            packets.append(bytes(self._layer.recv() or b""))
        return packets

    def _read_frames(self) -> None:
        for _ in range(FRAMES_PER_CALL):
            try:
                frame = self._bus.recv(0)
            except (ValueError, IndexError):  # slcan, on a damaged line
                self._traffic.damaged += 1
                continue
            except (can.CanError, OSError) as error:
                if not isinstance(error.__cause__, UnicodeDecodeError):
                    raise LinkLost(f"{self._link.channel}: {error}") from error
                self._traffic.damaged += 1
                getattr(self._bus, "flush", lambda: None)()  # slcan keeps the bad bytes and would fail for ever
                continue
            if frame is None:
                return
            self._count_time(frame)
            if frame.is_error_frame:
                self._traffic.damaged += 1
            elif frame.is_rx and not frame.is_remote_frame and frame.arbitration_id == self._receive_id:
                data = bytes(frame.data)
                self._inbox.append(
                    isotp.CanMessage(frame.arbitration_id, len(data), data, frame.is_extended_id, frame.is_fd)
                )

    def _advance(self) -> None:
        self._layer.process()
        while self._inbox:
            self._layer.process()
        while self._outbox:
            out, fd = self._outbox[0], self._link.fd
            frame = can.Message(
                arbitration_id=out.arbitration_id,
                is_extended_id=out.is_extended_id,
                data=out.data,
                is_fd=fd,
                bitrate_switch=fd,
            )
            try:
                self._bus.send(frame, SEND_WAIT)
            except (can.CanError, OSError):
                return  # a full queue or bus-off: retried until the next packet; a lost port shows on reading
            self._outbox.popleft()
            self._count_time(frame)

    def _count_time(self, frame: can.Message) -> None:
        data_bitrate = self._link.data_bitrate if frame.is_fd else None
        self._traffic.busy += can_frame_seconds(len(frame.data), frame.is_extended_id, self._link.bitrate, data_bitrate)

    def fileno(self) -> int | None:
        unread = getattr(getattr(self._bus, "serialPortOrig", None), "buffered", 0)
        return None if unread or self._sending() else self._descriptor

    def close(self) -> None:
        with contextlib.suppress(can.CanError):
            self._bus.shutdown()
