"""Packets over CAN or CAN FD, by ISO-TP, on any python-can interface."""

from __future__ import annotations

import contextlib
import logging
import select
import struct
import termios
from collections import deque

import can
import isotp

from firmware_bridge.can_adapters import Adapter
from firmware_bridge.can_strays import object_to_stray
from firmware_bridge.diagnosis import Cause
from firmware_bridge.errors import LinkLost
from firmware_bridge.messages import MAX_PACKET
from firmware_bridge.transport import Traffic
from firmware_bridge.url import CanLink
from firmware_bridge.wire_time import can_frame_seconds

TIMEOUT = 0.05  # for one packet, either way; the next packet also ends it
FRAMES_PER_CALL = 32  # so that a flooded bus cannot hold up the caller
SILENCE = 0.25  # s after which the interface is asked whether it is well
REMEMBERED_FRAMES = 64  # of our own, which some adapters echo
NEVER_MS = 10**9
_USE_FD = "the ECU sends CAN FD frames, and the link is classic CAN; use canfd://"
_USE_CLASSIC = "the ECU sends classic CAN frames, and the link is CAN FD; use can://"
_NO_MESSAGE = "frames arrive on state_id but form no message: check ISO-TP, and that the ECU hears command_id"

# Faults are counted here; the libraries' own logging would write to a terminal during a cycle.
for _name in ("isotp", "can"):
    logging.getLogger(_name).setLevel(logging.CRITICAL)


def _descriptor(bus: can.BusABC) -> int | None:
    with contextlib.suppress(NotImplementedError):
        return bus.fileno() if bus.fileno() >= 0 else None
    return None


class CanTransport:
    def __init__(
        self, bus: can.BusABC, link: CanLink, as_ecu: bool, traffic: Traffic, adapter: Adapter | None = None
    ) -> None:
        self._bus, self._link, self._traffic, self._adapter = bus, link, traffic, adapter or Adapter()
        self._as_ecu = as_ecu
        self._sent: deque[bytearray] = deque(maxlen=REMEMBERED_FRAMES)
        self._wiring = f"check the bit rate ({link.bitrate} here), the wiring and the termination"
        self._descriptor = _descriptor(bus)
        send_id, self._receive_id = (link.state_id, link.command_id) if as_ecu else (link.command_id, link.state_id)
        self._inbox: deque[isotp.CanMessage] = deque()
        self._outbox: deque[isotp.CanMessage] = deque()
        self._sending_since = self._heard = self._asked = 0.0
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
        self._traffic.objections[Cause.BROKEN_TRANSFER] = f"frames arrive that are not ISO-TP: {error}"

    def _count_garbled_line(self) -> None:
        self._traffic.damaged += 1
        self._traffic.objections[Cause.NOISE] = (
            "the adapter's output is garbled: check the baud rate of its serial port"
        )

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
            self._traffic.objections[Cause.NOISE] = _NO_MESSAGE
        elif now - max(self._heard, self._asked) > SILENCE:
            self._asked = now
            if trouble := self._adapter.trouble():
                self._traffic.objections[Cause.INTERFACE] = trouble
        if self._inbox or self._sending():
            self._advance()
        packets = []
        while self._layer.available():
            packets.append(bytes(self._layer.recv() or b""))
        return packets

    def _read_frames(self) -> None:
        wait, descriptor = self._adapter.rest_of_frame, self._descriptor
        for _ in range(FRAMES_PER_CALL):
            if wait and descriptor is not None and not select.select([descriptor], [], [], 0)[0]:
                return
            try:
                frame = self._bus.recv(wait)
            except (ValueError, IndexError, TypeError, struct.error):  # an adapter on a serial line, which is damaged
                self._count_garbled_line()
                continue
            except (can.CanError, OSError) as error:
                if not isinstance(error.__cause__, UnicodeDecodeError):
                    raise LinkLost(self._adapter.trouble() or f"{self._link.channel}: {error}") from error
                self._count_garbled_line()
                getattr(self._bus, "flush", lambda: None)()  # slcan keeps the bad bytes and would fail for ever
                continue
            if frame is None:
                return
            self._count_time(frame)
            self._sort(frame)

    def _sort(self, frame: can.Message) -> None:
        """By identifier, never by `is_rx`: SocketCAN clears that for the frames of every process on this host."""
        if frame.is_error_frame:
            self._traffic.damaged += 1
            self._traffic.objections[Cause.BUS_ERRORS] = f"the bus carries error frames: {self._wiring}"
        elif frame.is_remote_frame:
            return
        elif frame.arbitration_id == self._receive_id and frame.is_extended_id == self._link.extended:
            if frame.is_fd != self._link.fd:
                self._traffic.objections[Cause.FRAME_FORMAT] = _USE_FD if frame.is_fd else _USE_CLASSIC
            data = bytes(frame.data)
            self._inbox.append(
                isotp.CanMessage(frame.arbitration_id, len(data), data, frame.is_extended_id, frame.is_fd)
            )
        elif not self._as_ecu and not (frame.arbitration_id == self._link.command_id and frame.data in self._sent):
            self._traffic.objections |= object_to_stray(frame, self._link)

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
                self._bus.send(frame, self._adapter.send_wait)
            except (can.CanError, OSError) as error:
                self._traffic.objections[Cause.CANNOT_SEND] = f"frames cannot be sent ({error}): {self._wiring}"
                return  # a full queue or bus-off: retried until the next packet; a lost port shows on reading
            self._outbox.popleft()
            self._sent.append(frame.data)
            self._count_time(frame)

    def _count_time(self, frame: can.Message) -> None:
        data_bitrate = self._link.data_bitrate if frame.is_fd else None
        self._traffic.busy += can_frame_seconds(len(frame.data), frame.is_extended_id, self._link.bitrate, data_bitrate)

    def fileno(self) -> int | None:
        return None if self._adapter.has_unread() or self._sending() else self._descriptor

    def close(self) -> None:
        # python-can leaves the port open if its farewell to the adapter fails, as it does when that is unplugged.
        with self._adapter.resources, contextlib.suppress(can.CanError, termios.error):
            self._bus.shutdown()
