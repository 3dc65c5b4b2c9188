"""Compile the kernels ahead of the first design, and tell whether that will take a while."""

from . import kernels
from .methods import design_precoder
from .tracking import Tracker


def is_compiled() -> bool:
    """Whether the kernels are in Numba's cache, so that `warm_up` only has to load them."""
    return all(kernels.is_cached(getattr(kernels, name)) for name in kernels.__all__ if name != "is_cached")


def warm_up() -> None:
    """Load every kernel, compiling those that are not in the cache. Later designs never wait for either."""
    channel = [[1, 0], [0, 1], [1, 1], [1, -1], [1, 1j], [1, -1j]]
    for method in ("refined", "local"):
        design_precoder(channel, 1, 1.0, method=method, seed=0)
    tracker = Tracker(1, 1.0, seed=0)
    for _ in range(2):
        tracker.update(channel)
