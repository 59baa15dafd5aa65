"""Whether the ECU's layout will do for the service's train. On a live link either may change first."""

from __future__ import annotations

from collections.abc import Sequence

from firmware_bridge.messages import FOLLOWS_TRAIN, MAX_TRAILERS, OFFER, Command, Flag, Layout, Mode, State


class Layouts:
    """`own` is the train's, and `spoken` that of the messages. While they disagree, the ECU is only told to hold."""

    def __init__(self, own: Layout, fixed: bool = False) -> None:
        """`fixed` says that an ECU with the channels of a longer train is meant."""
        self.own = self.spoken = own
        self._fixed = fixed
        self._agreed = False  # ever; until then another layout is a wrong vehicle file
        self._before_drop: Layout | None = None  # for as long as the ECU keeps it
        self._flags: int | None = None  # of this session's last STATE
        self.usable = False  # that STATE
        self.spare_joints: Sequence[float] = ()  # its joints that are not in the train

    def change(self, own: Layout) -> None:
        if self._agreed and self.own == self.spoken:
            self._before_drop = self.spoken
        self.own, self.spare_joints = own, ()
        self.usable = self.usable and not self.disagreement

    def speak(self, layout: Layout) -> bool:
        """Takes the ECU's layout for the next session, if there may be one."""
        possible = layout.trailers <= MAX_TRAILERS and not layout.steered >> layout.trailers
        if not (layout == self.own or (possible and (self._agreed or (self._fixed and self.own.leads(layout))))):
            return False
        if layout != self.spoken:
            self.spoken, self._before_drop = layout, None
        self._flags, self.usable = None, False
        return True

    @property
    def disagreement(self) -> str:
        own, spoken, flags = self.own, self.spoken, self._flags
        if own == spoken:
            return ""
        differ = f"the ECU has {spoken}, the service {own}"
        may_lead = own.leads(spoken) and (self._fixed or spoken == self._before_drop)
        if not may_lead or (flags or 0) & FOLLOWS_TRAIN:
            return f"{differ}: the vehicle is held until they agree"
        if flags is not None and not flags & Flag.TRACTOR_POSE:
            return f"{differ}: the vehicle is held until the ECU changes its layout, or sends the tractor's pose"
        return ""

    def narrowed(self, state: State) -> State | None:
        """With the train's channels only. None if it is not of this train."""
        self._flags = state.flags
        # An offer may be of FOLLOWS_TRAIN, which the next STATE will show.
        undecided = self.own != self.spoken and bool(state.flags & OFFER) and not self.usable
        self.usable = not (self.disagreement or undecided)
        self._agreed |= self.usable
        self.spare_joints = state.joints[self.own.trailers :] if self.usable else ()
        if not self.usable:
            return None
        return state._replace(joints=state.joints[: self.own.trailers], steering=state.steering[: self.own.inputs])

    def widened(self, command: Command) -> Command:
        """For the ECU's channels. Axles that are not in the train are told to stand straight."""
        if self.own == self.spoken:
            return command
        if not self.usable:
            return Command(Mode.HOLD, 0.0, [0.0] * self.spoken.inputs)
        return command._replace(steering=[*command.steering, *[0.0] * (self.spoken.inputs - self.own.inputs)])
