"""Power statistics of antenna streams, and telling real overdrive from scatter."""

from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray


class PowerSums(NamedTuple):
    """One value an antenna."""

    energy: NDArray[np.float64]  # Σ|x|²
    peak: NDArray[np.float64]  # max |x|²
    clipped: NDArray[np.int64]  # samples with |x|² over the clipping level


def power_sums(samples: NDArray[np.complex64], clip_level: NDArray[np.float64]) -> PowerSums:
    """Statistics of (samples, antennas) in one pass. `clip_level` is a power for each antenna."""
    antennas = samples.shape[1]
    sums = PowerSums(np.zeros(antennas), np.zeros(antennas), np.zeros(antennas, dtype=np.int64))
    frozen = np.ascontiguousarray(samples, dtype=np.complex64).view()
    frozen.flags.writeable = False  # Numba would compile once more for writable arrays
    _accumulate(frozen, np.array(clip_level, dtype=np.float64), *sums)
    return sums


@numba.njit(cache=True, nogil=True)
def _accumulate(
    samples: NDArray[np.complex64],
    clip_level: NDArray[np.float64],
    energy: NDArray[np.float64],
    peak: NDArray[np.float64],
    clipped: NDArray[np.int64],
) -> None:
    for row in range(samples.shape[0]):
        for antenna in range(samples.shape[1]):
            value = samples[row, antenna]
            power = np.float64(value.real) ** 2 + np.float64(value.imag) ** 2
            energy[antenna] += power
            peak[antenna] = power if power > peak[antenna] else peak[antenna]
            clipped[antenna] += power > clip_level[antenna]


class OverdriveDetector:
    """Page's cumulative sum on each limit's load u (1 = at the limit): S ← max(0, S + n (u - 1 - δ)).

    A limit is overdriven while S > h. One sample's load has a variance of at most 1 (Gaussian symbols), so
    at the limit S gets there with probability about exp(-2δh) = 4e-18, whatever the frame size n.
    An excess of 50 % shows after 4,000 samples, and one of 3 % after 100,000.
    """

    TOLERANCE = 0.01  # δ
    THRESHOLD = 2000.0  # h

    def __init__(self) -> None:
        self._excess: NDArray[np.float64] | float = 0.0

    def update(self, loads: NDArray[np.float64], samples: int) -> NDArray[np.bool_]:
        """Take the mean loads of the next `samples` samples. Returns which limits are overdriven."""
        step = samples * (np.nan_to_num(loads, nan=2.0, posinf=2.0) - 1 - self.TOLERANCE)
        # The cap lets the alarm end soon after its cause.
        self._excess = np.clip(self._excess + step, 0, 1.5 * self.THRESHOLD)
        return self._excess > self.THRESHOLD
