"""What the estimators on a stream of real samples have in common."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from mmfblocks.blocks.kinds import SAMPLES
from mmfblocks.phy.sounding import Sounding
from mmfblocks.runtime import Input, Message

from .buffer import SampleBuffer, Samples
from .snapshots import MeasuredChannel

MAX_PERIOD = 2**20


class WindowEstimator(MeasuredChannel):
    """Looks at one window of the received stream in each period, and tells what it heard."""

    received = Input(SAMPLES)

    def layout(self) -> tuple[int, int, int]:
        """Streams, and the samples in a window and in a period."""
        raise NotImplementedError

    def estimate(self, window: Samples) -> tuple[Sounding | None, int]:
        """What the window holds, and how far on the next one begins."""
        raise NotImplementedError

    def tags(self, sounding: Sounding) -> dict[str, Any]:
        return {}

    def start(self) -> None:
        super().start()
        self._buffer = SampleBuffer()
        self._sounding = Sounding.silence(self.users, self.antennas)
        self._rested_at = 0.0
        self._skipped = 0

    def work(self, frame: Message) -> Iterator[Message]:
        streams, window, period = self.layout()
        if frame.data.shape[1] != streams:
            self.refuse(f"received {frame.data.shape[1]} streams, not {streams}")
            return
        self._buffer.append(frame.data)
        while len(self._buffer) >= window and not self.is_done:
            # Against the clock, estimating takes half the time at most, so that the radio is not held up.
            if (began := time.monotonic()) < self._rested_at and not self.runner.lockstep:
                self._skipped += 1
                self._buffer.drop(period)
                continue
            sounding, advance = self.estimate(self._buffer.peek(window))
            self._buffer.drop(advance)
            self._rested_at = 2 * time.monotonic() - began
            if sounding is not None and self._tell(sounding):
                error_variance = np.repeat(sounding.error_variance[:, None], self.antennas, axis=1)
                yield self.snapshot(sounding.channel, error_variance=error_variance, **self.tags(sounding))

    def report(self) -> dict[str, Any]:
        sounding = self._sounding
        with np.errstate(divide="ignore"):
            snr_db = 10 * np.log10(sounding.snr)
        return super().report() | {
            "locked": sounding.locked,
            "silent_users": sounding.silent,
            "pilot_snr_db": snr_db,
            "noise": sounding.noise,
            "carrier_offset_hz": sounding.carrier_offset * self.runner.sample_rate,
            "soundings_skipped": self._skipped,
        }

    def _tell(self, sounding: Sounding) -> bool:
        self._sounding = sounding
        if not sounding.locked:
            self.alarm("lock", "no lock: no pilots found in the received samples")
        else:
            self.clear_alarm("lock")
        if sounding.locked and sounding.silent:
            users = ", ".join(map(str, sounding.silent))
            self.alarm("silent", f"silent: no pilots from user{'s' * (len(sounding.silent) > 1)} {users}")
        else:
            self.clear_alarm("silent")
        return sounding.locked
