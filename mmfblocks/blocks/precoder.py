"""The linear precoder: x = W s, with W switched at exact samples and held within the limits."""

import math
from collections.abc import Iterator
from dataclasses import KW_ONLY
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmfblocks.design import MAX_ANTENNAS
from mmfblocks.errors import InputError
from mmfblocks.runtime import Input, Message, Output, setting
from mmfblocks.runtime.settings import one_of, positive, whole

from .design_log import DesignLog
from .guard import make_safe
from .kinds import SAMPLES, WEIGHTS
from .limited import LIMIT_SETTINGS, PowerLimited

SILENCE = -1  # in place of the number of a precoder or a snapshot

_NOTICEABLE_EXCESS = 1e-6
_EXCESS_ALARM_SECONDS = 5.0
_LONGEST_WAIT_SECONDS = 60.0  # weights for a later time than this come from another clock


class LinearPrecoder(PowerLimited):
    """Turns group symbols, (samples, groups), into antenna samples, (samples, antennas).

    New weights take effect at their sample index on all antennas at once or, if that has passed, at the next
    frame. In lock-step the block waits for them. Until the first ones, the output is silence.
    """

    symbols = Input(SAMPLES)
    weights = Input(WEIGHTS)
    out = Output(SAMPLES)

    antennas: int | None = setting(
        default=None, help="By default, as many as the first weights have", check=whole(1, MAX_ANTENNAS)
    )
    _: KW_ONLY
    max_age: float = setting(
        default=1.0, unit="s", help="Channel state older than this is stale", check=positive, live=True
    )
    when_stale: str = setting(default="hold", help="hold or mute", check=one_of("hold", "mute"), live=True)

    def validate(self) -> None:
        if self.antenna_count is None:
            listed = len(self.antenna_power) if isinstance(self.antenna_power, list) else None
            self.antenna_count = self.antennas or listed
        super().validate()

    def start(self) -> None:
        self._log = DesignLog()
        self._design: Message | None = None
        self._upcoming: Message | None = None
        self._matrix: NDArray[np.complex64] | None = None
        self._streams: int | None = None
        self._position = self._sent = self._limits_revision = 0
        self._decided_until = 0  # no other weights will come for samples before this
        self._ends_with_weights = False
        self._measured_at_sample = 0.0
        self._limits = self.limits(self.antenna_count) if self.antenna_count else None

    def changed(self, names: set[str]) -> None:
        if names & LIMIT_SETTINGS:
            self._limits_revision = self.runner.revision
            self._limits = self.limits(self.antenna_count) if self.antenna_count else None
            if self._design is not None:
                self._load(self._design)

    def work(self, frame: Message) -> Iterator[Message]:
        self._streams = self._streams or frame.data.shape[1]
        if frame.data.shape[1] != self._streams:
            self.refuse(f"symbols for {frame.data.shape[1]} groups, not {self._streams}")
            return
        self._position, end = frame.sample_index, frame.sample_index + len(frame.data)
        while self._position < end:
            self._take_due_weights()
            if self._weights_have_run_out():
                self.done()
                return
            until = min(end, self._next_change())
            piece = self._precode(
                frame, frame.data[self._position - frame.sample_index : until - frame.sample_index]
            )
            self._sent += until - self._position
            self._position = until
            yield piece

    def tick(self) -> None:
        # The symbols may stop at the very sample where the weights do, without their stream ending.
        if self._upcoming is None:
            self._upcoming = self.weights.read(0)
        if self._weights_have_run_out():
            self.done()

    def report(self) -> dict[str, Any]:
        return self._log.report() | {
            "role": "precoder",
            "precoder": self._matrix,
            "age_seconds": None if self._design is None else self._age(),
            "muted": self._design is None or (self._is_stale() and self.when_stale == "mute"),
            "samples_sent": self._sent,
        }

    def _take_due_weights(self) -> None:
        while True:
            if self._upcoming is None:
                undecided = self.runner.lockstep and self._position >= self._decided_until
                self._upcoming = self.weights.read(None if undecided or self.antenna_count is None else 0)
            if self._upcoming is None:
                return
            if self.antenna_count is None and not self._upcoming.tag("hold", False):
                self._learn_antennas(len(self._upcoming.data))
            if not self._is_due(self._upcoming) and self.antenna_count is not None:
                return
            weights, self._upcoming = self._upcoming, None
            self._adopt(weights)

    def _learn_antennas(self, antennas: int) -> None:
        self._limits = self.limits(antennas)
        self.antenna_count = antennas

    def _is_due(self, weights: Message) -> bool:
        lead = weights.sample_index - self._position
        from_another_clock = (
            not self.runner.lockstep and lead > _LONGEST_WAIT_SECONDS * self.runner.sample_rate
        )
        return lead <= 0 or from_another_clock or weights.tag("immediate", False)

    def _adopt(self, weights: Message) -> None:
        immediate, span = weights.tag("immediate", False), weights.tag("span", 0)
        self._ends_with_weights = span > 0 and not immediate
        self._decided_until = weights.sample_index + span if self._ends_with_weights else self._position
        if weights.tag("hold", False):
            return
        try:
            utilisation = self._load(weights)
        except InputError as error:
            self.refuse(str(error))
            return
        self._design = weights
        self._log.add(weights)
        self._measured_at_sample = (
            self._position - self._log.latency * self.runner.sample_rate
            if immediate
            else min(weights.sample_index, self._position)
        )
        # A design begun before a limit was lowered is bound to exceed it.
        if utilisation > 1 + _NOTICEABLE_EXCESS and weights.tag("revision", 0) >= self._limits_revision:
            cause = (
                f"weights were {10 * math.log10(utilisation):.2f} dB over the limits, and were scaled down"
            )
            self.alarm("over_limit", cause, seconds=_EXCESS_ALARM_SECONDS)

    def _load(self, weights: Message) -> float:
        shape = (self.antenna_count, self._streams)
        if weights.data.shape != shape or self._limits is None:
            raise InputError(
                f"weights of shape {weights.data.shape} for (antennas, symbol streams) = {shape}"
            )
        self._matrix, utilisation = make_safe(weights.data, self._limits, self.switched_on(len(weights.data)))
        # A product of real matrices on interleaved I and Q is several times as fast as the complex one.
        self._real_matrix = np.empty((2 * len(self._matrix.T), 2 * len(self._matrix)), dtype=np.float32)
        as_complex = self._real_matrix.view(np.complex64)
        as_complex[0::2], as_complex[1::2] = self._matrix.T, 1j * self._matrix.T
        return utilisation

    def _weights_have_run_out(self) -> bool:
        """The transmission ends with the span of the last snapshot. Weights with no span hold for ever."""
        spent = self._ends_with_weights and self._position >= self._decided_until
        return self._upcoming is None and self.weights.ended and (spent or self.antenna_count is None)

    def _next_change(self) -> int:
        changes = [self._decided_until, math.floor(self._measured_at_sample + self._max_age_samples()) + 1]
        if self._upcoming is not None:
            changes.append(self._upcoming.sample_index)
        return min((index for index in changes if index > self._position), default=2**63)

    def _age(self) -> float:
        return (self._position - self._measured_at_sample) / self.runner.sample_rate

    def _max_age_samples(self) -> float:
        # In lock-step a design is never late, however long its snapshot lasts.
        span = self._design.tag("span", 2**62) if self._design is not None and self.runner.lockstep else 0
        return min(max(self.max_age * self.runner.sample_rate, span), 2.0**62)

    def _is_stale(self) -> bool:
        return self._position - self._measured_at_sample > self._max_age_samples()

    def _precode(self, frame: Message, symbols: NDArray[np.complex64]) -> Message:
        stale = self._design is not None and self._is_stale()
        if stale:
            action = "muted" if self.when_stale == "mute" else "holding the last precoder"
            self.alarm(
                "stale", f"channel state is {self._age():.1f} s old, over {self.max_age:g} s: {action}"
            )
        else:
            self.clear_alarm("stale")
        tags = frame.meta | {"precoder": SILENCE, "snapshot": SILENCE, "revision": self._limits_revision}
        if self._design is None or (stale and self.when_stale == "mute"):
            return Message(
                np.zeros((len(symbols), self.antenna_count or 0), np.complex64), self._position, tags
            )
        tags |= {
            name: self._design.meta[name] for name in ("groups", "user_weights") if name in self._design.meta
        }
        tags |= {"precoder": self._log.count - 1, "snapshot": self._design.tag("snapshot", SILENCE)}
        samples = np.ascontiguousarray(symbols).view(np.float32) @ self._real_matrix
        return Message(samples.view(np.complex64), self._position, tags)
