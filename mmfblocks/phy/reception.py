"""What a user can measure from the samples that it received and the symbols that were meant for it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Reception(NamedTuple):
    """One value a user."""

    gain: NDArray[np.complex128]
    signal_energy: NDArray[np.float64]
    residual_energy: NDArray[np.float64]  # interference and noise


def fit_gain(received: NDArray[Any], sent: NDArray[Any]) -> Reception:
    """Split y = g s + r by least squares, g = Σ y s* / Σ|s|², so that SINR = |g|² Σ|s|² / Σ|r|².

    Both arrays are (samples, users). The channel and the precoder must hold still over them.
    """
    received, sent = received.astype(np.complex128), sent.astype(np.complex128)
    sent_energy = _energy(sent)
    correlation = np.einsum("su,su->u", received, sent.conj())
    gain = np.divide(correlation, sent_energy, out=np.zeros_like(correlation), where=sent_energy > 0)
    return Reception(gain, np.abs(gain) ** 2 * sent_energy, _energy(received - gain * sent))


def _energy(samples: NDArray[np.complex128]) -> NDArray[np.float64]:
    return np.asarray(
        np.einsum("su,su->u", samples.real, samples.real) + np.einsum("su,su->u", samples.imag, samples.imag)
    )
