import tempfile

import numpy as np
import pytest


@pytest.fixture
def ipc():
    """Names private endpoints. pytest's own folders can be too long for a socket's path."""
    with tempfile.TemporaryDirectory() as folder:
        yield lambda name: f"ipc://{folder}/{name}"


@pytest.fixture
def ramp():
    """(count, streams) samples that all differ, with real and imaginary parts unlike each other."""
    return lambda count, streams: np.complex64(np.arange(count * streams) * (1 - 2j)).reshape(count, streams)
