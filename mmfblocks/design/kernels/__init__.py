"""The compiled numerical core. It works on a `Model`, checks nothing, and releases the GIL."""

from typing import Any

import lazy_loader

# The entry points are listed in __init__.pyi. Numba is imported when the first of them is used.
_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    globals()[name] = _load(name)  # Kept, because a look-up costs as much as a small kernel.
    return globals()[name]
