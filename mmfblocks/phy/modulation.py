"""Constellations of unit mean power, and hard decisions on them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_QAM_STEP = 2 / np.sqrt(10)
_QAM_LEVELS = _QAM_STEP * (np.arange(4) - 1.5)

CONSTELLATIONS: dict[str, NDArray[np.complex64]] = {
    "qpsk": np.exp(2j * np.pi * (np.arange(4) + 0.5) / 4).astype(np.complex64),
    "8psk": np.exp(2j * np.pi * np.arange(8) / 8).astype(np.complex64),
    "16qam": (_QAM_LEVELS[:, None] + 1j * _QAM_LEVELS).ravel().astype(np.complex64),
}


def random_symbols(
    modulation: str, shape: tuple[int, int], rng: np.random.Generator
) -> NDArray[np.complex64]:
    """(samples, streams) of equally likely symbols."""
    points = CONSTELLATIONS[modulation]
    return points[rng.integers(len(points), size=shape)]


def wrong_decisions(modulation: str, equalised: NDArray[Any], sent: NDArray[Any]) -> NDArray[np.bool_]:
    """True where the point nearest to `equalised` is not `sent`. Both have the same shape."""
    if modulation == "16qam":
        wrong = _qam_level(equalised.real) != _qam_level(sent.real)
        return np.asarray(wrong | (_qam_level(equalised.imag) != _qam_level(sent.imag)))
    # A PSK decision is right inside the wedge of ±π/M around the symbol.
    turned = equalised * sent.conj()
    return np.asarray(np.abs(turned.imag) >= turned.real * np.tan(np.pi / len(CONSTELLATIONS[modulation])))


def _qam_level(amplitude: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(np.clip(np.floor(amplitude / _QAM_STEP), -2, 1))
